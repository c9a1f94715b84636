import type { AppendableFile } from '../../base/platform.js'
import { fromBinaryString } from '../../base/text.js'
import { type Digest, DIGEST_BYTES } from '../digest.js'
import { type CarBlock, framedLength } from './frame.js'
import type { CarStream } from './read.js'

/** An entry is a tag, and the low and the high word of an offset. */
const ENTRY_WORDS = 3
const BUCKET_BITS = 12

export interface IndexLimits {
  /** How many entries are sorted together. */
  runEntries: number
  /** How many runs stay in memory, where there is a file for the rest. */
  keptRuns: number
}

/** Entries in the order of their buckets. */
interface Run {
  /** The first word of each bucket, and the end of the last. */
  starts: Uint32Array
  /** Or else where they start in the scratch file. */
  words: Uint32Array | number
}

/**
 * An index for a CAR that has none, of 12 bytes a block. It keeps a 32-bit tag in place of each digest, so it can name
 * sections that hold other blocks. Building it takes linear time however often a digest repeats.
 */
export class ScannedIndex {
  /** The digests in a file are unchecked claims. A secret factor for each byte keeps them from being chosen to collide. */
  readonly #factors = crypto.getRandomValues(new Int32Array(DIGEST_BYTES))
  readonly #runs: Run[] = []
  readonly #createFile: (() => AppendableFile) | undefined
  readonly #limits: IndexLimits
  #file: AppendableFile | undefined
  #fileBytes = 0
  #unsorted = new Uint32Array(0)
  #filled = 0

  /** With `createFile`, its memory is flat. */
  constructor(createFile?: () => AppendableFile, limits: IndexLimits = { runEntries: 2 ** 19, keptRuns: 3 }) {
    this.#createFile = createFile
    this.#limits = limits
  }

  /** Reads `car` to its end. */
  static async of(car: CarStream): Promise<ScannedIndex> {
    const index = new ScannedIndex()
    let offset = car.start
    for await (const batch of car.batches) {
      for (const block of batch) {
        if (block.hasDigest) index.add(block, offset)
        offset += framedLength(block)
      }
    }
    index.finish()
    return index
  }

  add({ source, start }: CarBlock, offset: number): void {
    if (this.#filled === this.#unsorted.length) this.#makeRoom()
    const words = this.#unsorted
    words[this.#filled++] = this.#tag(source, start - DIGEST_BYTES)
    words[this.#filled++] = offset
    words[this.#filled++] = offset / 2 ** 32
  }

  /** Call it after the last `add`. */
  finish(): void {
    this.#endRun()
    this.#unsorted = new Uint32Array(0)
  }

  /** The offsets in the file of the sections that may hold the block, in order. */
  *offsetsOf(digest: Digest): Generator<number> {
    const tag = this.#tag(fromBinaryString(digest), 0)
    for (const run of this.#runs) {
      const words = this.#bucket(run, bucketOf(tag))
      for (let at = 0; at < words.length; at += ENTRY_WORDS)
        if (words[at] === tag) yield words[at + 1] + words[at + 2] * 2 ** 32
    }
  }

  close(): void {
    this.#file?.close()
  }

  #bucket({ starts, words }: Run, bucket: number): Uint32Array {
    if (typeof words !== 'number') return words.subarray(starts[bucket], starts[bucket + 1])
    const read = new Uint32Array(starts[bucket + 1] - starts[bucket])
    this.#file!.read(new Uint8Array(read.buffer), words + 4 * starts[bucket])
    return read
  }

  #makeRoom(): void {
    const most = this.#limits.runEntries * ENTRY_WORDS
    if (this.#filled === most) return this.#endRun()
    const grown = new Uint32Array(Math.min(Math.max(4 * this.#filled, 1024 * ENTRY_WORDS), most))
    grown.set(this.#unsorted)
    this.#unsorted = grown
  }

  /** A counting sort, which keeps each bucket in the order of the file. */
  #endRun(): void {
    const [unsorted, filled] = [this.#unsorted, this.#filled]
    const starts = new Uint32Array(2 ** BUCKET_BITS + 1)
    for (let at = 0; at < filled; at += ENTRY_WORDS) starts[bucketOf(unsorted[at]) + 1] += ENTRY_WORDS
    for (let bucket = 1; bucket < starts.length; bucket++) starts[bucket] += starts[bucket - 1]
    const [words, next] = [new Uint32Array(filled), starts.slice()]
    for (let at = 0; at < filled;) {
      const bucket = bucketOf(unsorted[at])
      for (let i = 0; i < ENTRY_WORDS; i++) words[next[bucket]++] = unsorted[at++]
    }
    this.#filled = 0
    if (!this.#createFile || this.#runs.length < this.#limits.keptRuns) return void this.#runs.push({ starts, words })
    this.#file ??= this.#createFile()
    this.#file.append(new Uint8Array(words.buffer))
    this.#runs.push({ starts, words: this.#fileBytes })
    this.#fileBytes += words.byteLength
  }

  #tag(bytes: Uint8Array, digestAt: number): number {
    let tag = 0
    for (let i = 0; i < DIGEST_BYTES; i++) tag = (tag + Math.imul(this.#factors[i], bytes[digestAt + i])) | 0
    return tag >>> 0
  }
}

function bucketOf(tag: number): number {
  return tag >>> (32 - BUCKET_BITS)
}
