import { isBytes } from '../base/bytes.js'
import { invalidArgument } from '../base/errors.js'
import { type Budget, Meter } from '../base/limits.js'
import { checkOptions } from '../base/options.js'
import { writeCar } from './encoding.js'
import { PROOF_BUDGET, unpack } from './unpack.js'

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
