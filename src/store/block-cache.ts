import type { Digest } from '../codec/digest.js'

/** Roughly what a map entry, its digest and its view cost beside the bytes. */
const ENTRY_OVERHEAD = 200

/**
 * The blocks most lately added, within about `capacity` bytes. The older half goes all at once, and reading a block
 * does not renew it, so views of one large buffer leave together and release it. `NodeCache` keeps parsed
 * nodes for a whole database; this keeps the raw blocks that one source has fetched ahead.
 */
export class BlockCache {
  readonly #capacity: number
  #young = new Map<Digest, Uint8Array>()
  #old = new Map<Digest, Uint8Array>()
  #youngBytes = 0

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  get(digest: Digest): Uint8Array | undefined {
    return this.#young.get(digest) ?? this.#old.get(digest)
  }

  set(digest: Digest, bytes: Uint8Array): void {
    if (this.#youngBytes > this.#capacity / 2) {
      this.#old = this.#young
      this.#young = new Map()
      this.#youngBytes = 0
    }
    this.#young.set(digest, bytes)
    this.#youngBytes += bytes.length + ENTRY_OVERHEAD
  }
}
