import { invalidArgument } from '../../base/errors.js'
import type { Digest } from '../../codec/digest.js'
import { MAX_NAMED, NAME_BYTES } from './held.js'

/** More are kept than named, so that a proof on its way still finds its blocks after others were verified. */
const MAX_KEPT = 2 * MAX_NAMED
/** A read starts at the top of the tree, which is what recurs. The rest of a long one must not push that out. */
const KEPT_OF_A_PROOF = 16
const MAX_KEPT_BYTES = 32 * 1024

/**
 * The blocks that a verifier keeps between proofs: at most 256 and 8 MiB. One cache serves any number of roots. Make
 * one with `new ProofCache()`. See docs/proofs.md#smaller-proofs.
 */
export class ProofCache {
  /** The least recently read first. */
  readonly #blocks = new Map<Digest, Uint8Array>()

  /**
   * Names the blocks that a proof may leave out, as text for the `held` option of `prove`.
   * @throws Nothing.
   * @example
   * const cache = new ProofCache()
   * const proof = await books.prove({ get: '1' }, { held: cache.held() })
   * await verify(proof, { root: db.root, collection: 'books', get: '1', cache })
   */
  held(): string {
    const newest = [...this.#blocks.keys()].slice(-MAX_NAMED)
    return btoa(newest.map((digest) => digest.slice(0, NAME_BYTES)).join(''))
  }

  /** @internal What a caller's cache holds now, whatever it drops later. */
  static blocksOf(cache: ProofCache | undefined): Map<Digest, Uint8Array> {
    if (cache !== undefined && !(cache instanceof ProofCache)) throw invalidArgument('cache must be a ProofCache')
    return new Map(cache && cache.#blocks)
  }

  /** @internal Takes the checked blocks of one proof, in the order of reading. */
  keep(read: Map<Digest, Uint8Array>): void {
    const blocks = this.#blocks
    for (const [digest, bytes] of [...read].slice(0, KEPT_OF_A_PROOF)) {
      blocks.delete(digest)
      // A view would keep the whole proof in memory.
      if (bytes.length <= MAX_KEPT_BYTES) blocks.set(digest, bytes.slice())
      if (blocks.size > MAX_KEPT) blocks.delete(blocks.keys().next().value!)
    }
  }
}
