/**
 * The blocks of a local CAR, read where they lie, for work that takes nearly all of them in the order of the file.
 *
 * - A block is hashed each time that it is read, so a file that changes meanwhile can only fail.
 * - `hashRest` hashes those that nobody has asked for. The file is not known to be sound before that.
 */
import { NO_BYTES } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import { platform, type ReadableFile } from '../../base/platform.js'
import type { Task } from '../../base/task.js'
import { blockAt, type CarBlock, framedLength, sectionLength } from '../../codec/car/frame.js'
import { ScannedIndex } from '../../codec/car/scanned-index.js'
import { type Digest, DIGEST_BYTES, verified } from '../../codec/digest.js'
import type { BlockSource } from '../../store/block-source.js'
import { isRecordOf } from '../../store/pack/format.js'

const FIRST_READ = 2048
/** A block that is kept holds on to the whole read that it came in. */
const LONGEST_READ = 64 * 1024
const LONGEST_PREFIX = 9
/** Any more are forgotten, and so hashed again. */
const MAX_STRETCHES = 2 ** 16

/** Sections that lie together. */
interface Stretch {
  start: number
  end: number
}

export class FileBlocks implements BlockSource {
  readonly #file: ReadableFile
  readonly #name: string
  readonly #all: Stretch
  readonly #index = new ScannedIndex(() => platform.createScratchFile())
  readonly #hashed: Stretch[] = []
  /** The last of `#hashed`. The next block asked for is likely to start at its end. */
  #latest: Stretch = { start: 0, end: 0 }
  #window: Uint8Array = NO_BYTES
  #windowAt = 0

  /** Takes `file` over. Its sections begin at `start`. */
  constructor(file: ReadableFile, name: string, start: number) {
    this.#file = file
    this.#name = name
    this.#all = { start, end: start }
  }

  /** Hears of each section in turn, and then of the `end`. */
  add(block: CarBlock): void {
    this.#index.add(block, this.#all.end)
    this.#all.end += framedLength(block)
  }

  end(): void {
    this.#index.finish()
  }

  get(digest: Digest): Uint8Array | undefined {
    const next = this.#latest.end
    const following =
      next > 0 && next < this.#all.end && this.#lengthAt(next) <= LONGEST_READ && this.#readIf(digest, next)
    if (following) return following
    for (const offset of this.#index.offsetsOf(digest)) {
      const found = this.#readIf(digest, offset)
      if (found) return found
    }
    return undefined
  }

  async hashRest(task: Task): Promise<void> {
    const { start: first, end: last } = this.#all
    let offset = first
    for (const { start, end } of [...this.#hashed.sort((a, b) => a.start - b.start), { start: last, end: last }]) {
      while (offset < start) {
        const block = this.#blockAt(offset)
        if (!block.hasDigest) throw this.#changed(offset)
        verified(block.bytes, block.digest!, block.codec)
        offset += framedLength(block)
        if (task.tick()) await task.pause()
      }
      offset = Math.max(offset, end)
    }
  }

  close(): void {
    this.#index.close()
    this.#file.close()
  }

  /** The block in the section at `offset`, unless that claims another digest. */
  #readIf(digest: Digest, offset: number): Uint8Array | undefined {
    const block = this.#blockAt(offset)
    if (!block.hasDigest || !isRecordOf(block.source, block.start - DIGEST_BYTES, digest)) return undefined
    const bytes = verified(block.bytes, digest, block.codec)
    if (offset !== this.#latest.end) {
      this.#latest = { start: offset, end: offset }
      if (this.#hashed.length < MAX_STRETCHES) this.#hashed.push(this.#latest)
    }
    this.#latest.end += framedLength(block)
    return bytes
  }

  #blockAt(offset: number): CarBlock {
    const at = this.#load(offset, this.#lengthAt(offset))
    return blockAt(this.#window, at, this.#name, offset)
  }

  #lengthAt(offset: number): number {
    const left = this.#all.end - offset
    const at = this.#load(offset, Math.min(LONGEST_PREFIX, left))
    const length = sectionLength(this.#window, at, this.#name, offset)
    if (length === 0 || length > left) throw this.#changed(offset)
    return length
  }

  /** Brings a range into the window, and returns where it starts there. A read that carries on is twice as long. */
  #load(offset: number, length: number): number {
    const [at, held] = [offset - this.#windowAt, this.#window.length]
    if (at >= 0 && at + length <= held) return at
    const ahead = at >= 0 && at <= held ? Math.min(2 * held, LONGEST_READ) : 0
    const window = new Uint8Array(Math.min(Math.max(length, ahead, FIRST_READ), this.#all.end - offset))
    this.#file.read(window, offset)
    this.#window = window
    this.#windowAt = offset
    return 0
  }

  #changed(offset: number): Error {
    return corrupt(`${this.#name} changed at byte ${offset} while it was being read`)
  }
}
