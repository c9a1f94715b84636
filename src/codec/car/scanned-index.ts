import { type Digest, DIGEST_BYTES } from '../digest.js'
import { framedLength } from './frame.js'
import type { CarStream } from './read.js'

/**
 * An index in memory for a CAR that has none: a chained hash table in typed arrays, some 20 to 30 bytes a block.
 * It keeps a 32-bit tag in place of each digest, so it can name sections that hold other blocks.
 */
export class ScannedIndex {
  /** The digests in a file are unchecked claims. A secret seed keeps them from being chosen to collide. */
  readonly #seed = crypto.getRandomValues(new Uint32Array(1))[0]
  // Entries count from 1, so that 0 can end a chain.
  #count = 0
  #tags = new Uint32Array(1024)
  #offsets = new Float64Array(1024)
  #firstInChain = new Uint32Array(0)
  #nextInChain = new Uint32Array(0)

  /** Reads `car` to its end. */
  static async of(car: CarStream): Promise<ScannedIndex> {
    const index = new ScannedIndex()
    let offset = car.start
    for await (const batch of car.batches) {
      for (const block of batch) {
        if (block.digest !== undefined) index.#add(block.digest, offset)
        offset += framedLength(block)
      }
    }
    index.#link()
    return index
  }

  /** The offsets in the file of the sections that may hold the block. */
  offsetsOf(digest: Digest): number[] {
    const tag = this.#tag(digest)
    const offsets: number[] = []
    let entry = this.#firstInChain[tag % this.#firstInChain.length]
    for (; entry !== 0; entry = this.#nextInChain[entry]) {
      if (this.#tags[entry] === tag) offsets.push(this.#offsets[entry])
    }
    return offsets
  }

  #add(digest: Digest, offset: number): void {
    const entry = ++this.#count
    if (entry === this.#tags.length) {
      const tags = new Uint32Array(entry * 2)
      const offsets = new Float64Array(entry * 2)
      tags.set(this.#tags)
      offsets.set(this.#offsets)
      this.#tags = tags
      this.#offsets = offsets
    }
    this.#tags[entry] = this.#tag(digest)
    this.#offsets[entry] = offset
  }

  #link(): void {
    const slots = this.#count + 1
    this.#firstInChain = new Uint32Array(slots)
    this.#nextInChain = new Uint32Array(slots)
    for (let entry = this.#count; entry > 0; entry--) {
      const chain = this.#tags[entry] % slots
      this.#nextInChain[entry] = this.#firstInChain[chain]
      this.#firstInChain[chain] = entry
    }
  }

  #tag(digest: Digest): number {
    let tag = this.#seed
    for (let i = 0; i < DIGEST_BYTES; i++) {
      tag = Math.imul(tag ^ digest.charCodeAt(i), 0x9e3779b1)
      tag ^= tag >>> 15
    }
    return tag >>> 0
  }
}
