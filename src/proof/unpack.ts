/** From the bytes of a proof, in either encoding, to its blocks. */
import { corrupt, DataError, ProofError } from '../base/errors.js'
import type { Meter } from '../base/limits.js'
import { parseCar } from '../codec/car/frame.js'
import { DAG_CBOR, type Digest, ownDigest, verified } from '../codec/digest.js'
import type { ProofBlocks } from './compact/format.js'
import { readCompact } from './compact/read.js'

export const PROOF_BUDGET = { blocks: 1_000_000, bytes: 256 * 2 ** 20 }

/** Hashes every block before anything in it is parsed. */
export async function unpack(proof: Uint8Array, meter: Meter): Promise<ProofBlocks> {
  try {
    // A CAR starts with the length of its header, which is never zero.
    return proof[0] === 0 ? await readCompact(proof, meter) : readCar(proof, meter)
  } catch (error) {
    throw asProofError(error, 'PROOF_MALFORMED')
  }
}

function readCar(proof: Uint8Array, meter: Meter): ProofBlocks {
  const car = parseCar(proof)
  const blocks = new Map<Digest, Uint8Array>()
  for (const { digest, codec, bytes } of car.blocks) {
    meter.charge(bytes.length)
    if (digest === undefined || codec !== DAG_CBOR) throw corrupt('a block is not dag-cbor under a full SHA-256')
    blocks.set(digest, verified(bytes, digest))
  }
  const [root, plan] = car.roots.map(ownDigest)
  if (car.roots.length !== 2 || !root || !plan) throw corrupt('it does not name a root and a plan')
  return { root, plan, blocks }
}

export function malformed(problem: string): ProofError {
  return new ProofError('PROOF_MALFORMED', `the proof is malformed: ${problem}`)
}

/** Restates what the ordinary readers report as a fault of the proof. */
export function asProofError(error: unknown, otherwise: 'PROOF_MALFORMED' | 'PROOF_BAD_BLOCK'): unknown {
  if (!(error instanceof DataError) || error.code === 'UNKNOWN_VERSION') return error
  if (error.code === 'MISSING_BLOCK') {
    const message = `the proof is incomplete, or was made for another query: ${error.message}`
    return new ProofError('PROOF_INCOMPLETE', message, { cause: error })
  }
  const code = error.code === 'HASH_MISMATCH' ? 'PROOF_BAD_BLOCK' : otherwise
  return new ProofError(code, `the proof is invalid: ${error.message}`, { cause: error })
}
