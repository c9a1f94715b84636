import { cloneRange } from '../../base/bytes.js'
import type { Digest } from '../../codec/digest.js'
import type { BlockSink, BlockSource } from '../../store/store.js'

/** Enough for a few hundred scattered changes to a large database. */
const MEMORY_BYTES = 8 * 2 ** 20
/** About what a map entry, its key and its array take. */
const ENTRY_BYTES = 256

/** The blocks of an incoming file. The first stay in memory, so that a delta needs no scratch file. */
export class StagedBlocks implements BlockSource, BlockSink {
  readonly #first = new Map<Digest, Uint8Array>()
  readonly #overflow: BlockSource & BlockSink
  #room = MEMORY_BYTES

  constructor(overflow: BlockSource & BlockSink) {
    this.#overflow = overflow
  }

  put(digest: Digest, bytes: Uint8Array): void {
    this.#room -= bytes.length + ENTRY_BYTES
    if (this.#room >= 0) this.#first.set(digest, cloneRange(bytes, 0, bytes.length))
    else this.#overflow.put(digest, bytes)
  }

  get(digest: Digest): ReturnType<BlockSource['get']> {
    return this.#first.get(digest) ?? this.#overflow.get(digest)
  }
}
