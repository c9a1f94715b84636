/**
 * Keeps the pages of large packs in which documents are often looked up, in whatever memory the handle can spare. It is
 * only a shortcut: where it gives nothing, as at damage, the pack reads as usual.
 */
import { allocate, copyBytes, readUint32LE } from '../../base/bytes.js'
import type { ReadableFile } from '../../base/platform.js'
import { DIGEST_BYTES } from '../../codec/digest.js'
import type { SpareMemory } from '../spare-memory.js'
import { PAGE_BYTES, pageChecksum, RECORD_HEADER } from './format.js'

const CHUNK_BITS = 8
const CHUNK_PAGES = 2 ** CHUNK_BITS
const CHUNK_BYTES = CHUNK_PAGES * PAGE_BYTES
/** A longer document would push out many pages, and its read costs little beside its decoding. */
const MAX_DOCUMENT_BYTES = 4 * PAGE_BYTES
/** Filling a frame costs more than a plain read, so a page must show that it is wanted again and again. */
const MISSES_BEFORE_KEEPING = 3

/** For each page of one pack, one more than the number of the frame that holds it, or else minus its misses. */
type PageMap = Int32Array

interface Chunk {
  bytes: Uint8Array
  view: DataView
  /** What each frame holds. */
  maps: (PageMap | undefined)[]
  pages: Int32Array
}

/** Frames are used again in the order in which they were filled. */
export class PagePool {
  readonly chunks: Chunk[] = []
  readonly #spare: SpareMemory
  #next = 0

  constructor(spare: SpareMemory) {
    this.#spare = spare
    spare.recall = () => {
      for (; spare.bytes < 0 && this.chunks.length > 0; spare.bytes += CHUNK_BYTES) {
        const chunk = this.chunks.pop()!
        for (let at = 0; at < CHUNK_PAGES; at++) vacate(chunk, at)
      }
    }
  }

  /** The first of `count` empty frames that lie together, or -1 if there is no memory. */
  take(count: number): number {
    const left = CHUNK_PAGES - (this.#next % CHUNK_PAGES)
    if (left < count) this.#next += left
    if (this.#next >= this.chunks.length * CHUNK_PAGES) this.#next = this.#grow()
    if (this.chunks.length === 0) return -1
    const first = this.#next
    for (; this.#next < first + count; this.#next++) vacate(this.chunks[first >> CHUNK_BITS], this.#next % CHUNK_PAGES)
    return first
  }

  /** Returns the frame to go on from. */
  #grow(): number {
    if (this.#spare.bytes < CHUNK_BYTES) return 0
    this.#spare.bytes -= CHUNK_BYTES
    const bytes = new Uint8Array(CHUNK_BYTES)
    const chunk = { bytes, view: new DataView(bytes.buffer), maps: [], pages: new Int32Array(CHUNK_PAGES) }
    return (this.chunks.push(chunk) - 1) * CHUNK_PAGES
  }
}

function vacate({ maps, pages }: Chunk, at: number): void {
  const map = maps[at]
  if (map) map[pages[at]] = 0
  maps[at] = undefined
}

const lengthField = new Uint8Array(4)

/** The records of one pack, read through the pool. */
export class PooledRecords {
  readonly #pool: PagePool
  readonly #file: ReadableFile
  readonly #end: number
  readonly #checksumOf: (page: number) => number
  readonly #frames: PageMap

  /** The records end at `end`, which is that of a page. */
  constructor(pool: PagePool, file: ReadableFile, end: number, checksumOf: (page: number) => number) {
    this.#pool = pool
    this.#file = file
    this.#end = end
    this.#checksumOf = checksumOf
    this.#frames = new Int32Array(end / PAGE_BYTES)
  }

  /** A copy of the block of the record at `offset`. `expected` is about its length. */
  blockAt(offset: number, expected: number): Uint8Array | undefined {
    const page = offset >>> 12
    if (this.#frames[page] <= 0 && this.#frames[page]-- > -MISSES_BEFORE_KEEPING) return undefined
    if (!this.#copy(offset + DIGEST_BYTES, lengthField, expected)) return undefined
    const length = readUint32LE(lengthField, 0)
    const block = length > MAX_DOCUMENT_BYTES ? undefined : allocate(length)
    return block && this.#copy(offset + RECORD_HEADER, block, length) ? block : undefined
  }

  #copy(offset: number, target: Uint8Array, expected: number): boolean {
    if (offset < 0 || offset + target.length > this.#end) return false
    for (let filled = 0; filled < target.length;) {
      const page = (offset + filled) >>> 12
      if (this.#frames[page] <= 0 && !this.#read(page, (offset + expected) >>> 12)) return false
      const [frame, within] = [this.#frames[page] - 1, (offset + filled) & (PAGE_BYTES - 1)]
      const start = (frame % CHUNK_PAGES) * PAGE_BYTES + within
      const length = Math.min(target.length - filled, PAGE_BYTES - within)
      copyBytes(this.#pool.chunks[frame >> CHUNK_BITS].bytes, start, start + length, target, filled)
      filled += length
    }
    return true
  }

  /** Reads this page, and with it any that are missing up to `last`. Returns whether it has the first. */
  #read(page: number, last: number): boolean {
    let count = 1
    while (page + count <= last && this.#frames[page + count] <= 0) count++
    const first = this.#pool.take(count)
    if (first < 0) return false
    const [chunk, at] = [this.#pool.chunks[first >> CHUNK_BITS], first % CHUNK_PAGES]
    this.#file.read(chunk.bytes.subarray(at * PAGE_BYTES, (at + count) * PAGE_BYTES), page * PAGE_BYTES)
    for (let i = 0; i < count; i++) {
      if (pageChecksum(chunk.view, (at + i) * PAGE_BYTES) !== this.#checksumOf(page + i)) continue
      chunk.maps[at + i] = this.#frames
      chunk.pages[at + i] = page + i
      this.#frames[page + i] = first + i + 1
    }
    return this.#frames[page] > 0
  }
}
