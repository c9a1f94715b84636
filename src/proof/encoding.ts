/** Changes how a proof is written. It works on blocks alone, and so serves every kind of question. */
import { ByteWriter, isBytes } from '../base/bytes.js'
import { invalidArgument } from '../base/errors.js'
import { type Budget, Meter } from '../base/limits.js'
import { checkFlag, checkOptions } from '../base/options.js'
import { parseCar, writeCarBlock, writeCarHeader } from '../codec/car/frame.js'
import { DAG_CBOR, digestIn, toCid } from '../codec/digest.js'
import { MAX_NAMED, NAME_BYTES } from './compact/cache.js'
import type { ProofBlocks } from './compact/format.js'
import { writeCompact } from './compact/write.js'
import { PROOF_BUDGET, unpack } from './unpack.js'

/** Ways to make a proof smaller. Either may be used alone. */
export interface ProofEncoding {
  /** Writes the compact encoding in place of a CAR. A release of format 1 cannot verify it. */
  compact?: boolean
  /** What a verifier's `ProofCache.held()` gave. Those blocks are left out, so the proof needs that cache. */
  held?: string
}

export const ENCODING_OPTIONS = ['compact', 'held']

/** Checks the options at once, and returns what applies them to a CAR that was made here. */
export function encoderFor({ compact = false, held = '' }: ProofEncoding): (car: Uint8Array) => Promise<Uint8Array> {
  checkFlag('compact', compact)
  const names = parseHeld(held)
  return async (car) => {
    if (!compact && names.size === 0) return car
    const parsed = parseCar(car)
    const [root, plan] = parsed.roots.map((cid) => digestIn(cid)!)
    const proof: ProofBlocks = { root, plan, blocks: new Map() }
    for (const { digest, bytes } of parsed.blocks)
      if (digest === plan || !names.has(digest!.slice(0, NAME_BYTES))) proof.blocks.set(digest!, bytes)
    return compact ? writeCompact(proof) : writeCar(proof)
  }
}

/**
 * Converts a proof of either encoding to a CAR file, for IPFS tools or a release of format 1. It does not verify the
 * proof.
 * @throws `PROOF_MALFORMED` or `PROOF_BAD_BLOCK` if the bytes are not a proof, or are damaged.
 * @example const car = await expandProof(await books.prove({ get: '1' }, { compact: true }))
 */
export async function expandProof(
  proof: Uint8Array,
  options: {
    /** The largest proof to accept. By default 1,000,000 blocks and 256 MiB. */
    budget?: Budget
  } = {},
): Promise<Uint8Array> {
  if (!isBytes(proof)) throw invalidArgument('a proof must be a Uint8Array')
  checkOptions('expandProof', options, ['budget'])
  return writeCar(await unpack(new Uint8Array(proof), new Meter(options.budget, PROOF_BUDGET)))
}

export function writeCar({ root, plan, blocks }: ProofBlocks): Uint8Array {
  const out = new ByteWriter(32 * 1024)
  writeCarHeader(out, [toCid(root), toCid(plan)])
  for (const [digest, bytes] of blocks) writeCarBlock(out, digest, DAG_CBOR, bytes)
  return out.view().slice()
}

function parseHeld(held: unknown): Set<string> {
  const joined = typeof held === 'string' ? fromBase64(held) : undefined
  if (joined === undefined || joined.length % NAME_BYTES !== 0 || joined.length > MAX_NAMED * NAME_BYTES)
    throw invalidArgument(`held must be the text from a ProofCache's held(), which names at most ${MAX_NAMED} blocks`)
  const names = new Set<string>()
  for (let at = 0; at < joined.length; at += NAME_BYTES) names.add(joined.slice(at, at + NAME_BYTES))
  return names
}

function fromBase64(text: string): string | undefined {
  try {
    return atob(text)
  } catch {
    return undefined
  }
}
