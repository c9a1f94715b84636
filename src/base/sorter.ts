import { ByteWriter, compareRanges, NO_BYTES, readUint32LE, writeUint32LE } from './bytes.js'
import { StoreError } from './errors.js'
import { type AppendableFile, platform } from './platform.js'
import { firstDropped, RECORD_HEADER, sortRun } from './sort-run.js'

const SPILL_CHUNK = 256 * 1024
/** Past this size the arena grows straight to the whole budget: untouched pages are free, and copying is not. */
const GRADUAL_GROWTH = 4 * 2 ** 20

/** Whole records in a scratch file, which are written, read and checked together. */
interface Chunk {
  start: number
  length: number
  checksum: number | undefined
}

/** Records in key order. After `next()` returns true the fields describe one, until the next call. */
export abstract class SortedRecords {
  bytes: Uint8Array = NO_BYTES
  keyStart = 0
  valueStart = 0
  valueEnd = 0

  abstract next(): boolean

  protected show(bytes: Uint8Array, record: number): true {
    this.bytes = bytes
    this.keyStart = record + RECORD_HEADER
    this.valueStart = this.keyStart + readUint32LE(bytes, record)
    this.valueEnd = this.valueStart + readUint32LE(bytes, record + 4)
    return true
  }
}

/**
 * Sorts records by byte keys within a memory budget, spilling sorted runs to a scratch file.
 * No key may be a prefix of another. Of records with one key, the last added wins.
 *
 * To add a record: write its key to `beginKey()`, its value to `beginValue()`, then call `end()`.
 */
export class Sorter {
  /** Records added, superseded ones included. */
  added = 0
  readonly #budget: number
  #arena = new ByteWriter()
  #complete = 0
  #valueStart = 0
  #count = 0
  #order: Uint32Array | undefined
  #file: AppendableFile | undefined
  #fileBytes = 0
  readonly #runs: Chunk[][] = []
  #onRepeat: ((record: SortedRecords) => void) | undefined

  /** `onRepeat` is shown one record whose key was added twice, if there is any, by the end of the first whole reading. */
  constructor(budget: number, onRepeat?: (record: SortedRecords) => void) {
    this.#onRepeat = onRepeat
    this.#budget = budget
  }

  get spilled(): boolean {
    return this.#file !== undefined
  }

  /** Starts a record, dropping any that was started and not ended. */
  beginKey(): ByteWriter {
    const arena = this.#arena
    arena.length = this.#complete
    arena.reserve(RECORD_HEADER)
    arena.length += RECORD_HEADER
    return arena
  }

  beginValue(): ByteWriter {
    this.#valueStart = this.#arena.length
    return this.#arena
  }

  end(): void {
    const arena = this.#arena
    writeUint32LE(arena.bytes, this.#complete, this.#valueStart - this.#complete - RECORD_HEADER)
    writeUint32LE(arena.bytes, this.#complete + 4, arena.length - this.#valueStart)
    this.#complete = arena.length
    this.#count++
    this.added++
    if (arena.length >= this.#budget) this.#spill()
    else if (arena.length > GRADUAL_GROWTH && arena.bytes.length < this.#budget) arena.reserve(this.#budget)
  }

  /** Reads the records in order; may be called again. No more may be added. */
  read(): SortedRecords {
    const file = this.#file
    if (!file) return new MemoryRun(this.#arena.bytes, (this.#order ??= this.#sort()))
    if (this.#count > 0) this.#spill()
    this.#arena = new ByteWriter()
    return new MergedRuns(
      this.#runs.map((chunks) => new FileRun(file, chunks)),
      (record) => this.#noteRepeat(record),
    )
  }

  close(): void {
    this.#file?.close()
    this.#file = this.#order = undefined
    this.#arena = new ByteWriter()
  }

  #sort(): Uint32Array {
    const { bytes } = this.#arena
    const order = sortRun(bytes, this.#count)
    if (this.#onRepeat && order.length < this.#count) {
      const dropped = new MemoryRun(bytes, Uint32Array.of(firstDropped(bytes, order)))
      dropped.next()
      this.#noteRepeat(dropped)
    }
    return order
  }

  #noteRepeat(record: SortedRecords): void {
    this.#onRepeat?.(record)
    this.#onRepeat = undefined
  }

  #spill(): void {
    const file = (this.#file ??= platform.createScratchFile())
    const { bytes } = this.#arena
    const chunk = new ByteWriter(2 * SPILL_CHUNK)
    const run: Chunk[] = []
    const records = new MemoryRun(bytes, this.#sort())
    for (let more = records.next(); more;) {
      chunk.range(bytes, records.keyStart - RECORD_HEADER, records.valueEnd)
      more = records.next()
      if (more && chunk.length < SPILL_CHUNK) continue
      file.append(chunk.view())
      run.push({ start: this.#fileBytes, length: chunk.length, checksum: platform.crc32?.(chunk.view()) })
      this.#fileBytes += chunk.length
      chunk.length = 0
    }
    this.#runs.push(run)
    this.#arena.length = this.#complete = this.#count = 0
  }
}

const TOUCH_AHEAD = 32

/**
 * Reads a byte from each cache line that the next records start with. In sorted order they lie far apart, and the
 * processor overlaps these misses, which one record at a time it would wait for in turn.
 */
function touch(bytes: Uint8Array, order: Uint32Array, from: number): number {
  let sum = 0
  for (let i = from, to = Math.min(from + TOUCH_AHEAD, order.length); i < to; i++) {
    if (order[i] + 128 < bytes.length) sum += bytes[order[i]] + bytes[order[i] + 64] + bytes[order[i] + 128]
  }
  return sum
}

class MemoryRun extends SortedRecords {
  /** Kept so that the reads are not optimised away. */
  touched = 0
  readonly #order: Uint32Array
  #index = 0

  constructor(bytes: Uint8Array, order: Uint32Array) {
    super()
    this.bytes = bytes
    this.#order = order
  }

  next(): boolean {
    if (this.#index % TOUCH_AHEAD === 0) this.touched = touch(this.bytes, this.#order, this.#index)
    return this.#index < this.#order.length && this.show(this.bytes, this.#order[this.#index++])
  }
}

class FileRun extends SortedRecords {
  /** Where the run starts in the file, which also tells newer runs from older. */
  readonly start: number
  readonly #file: AppendableFile
  /** Those not read yet, with the next one last. */
  readonly #chunks: Chunk[]
  #filled = 0

  constructor(file: AppendableFile, chunks: Chunk[]) {
    super()
    this.#file = file
    this.start = chunks[0].start
    this.#chunks = chunks.toReversed()
  }

  next(): boolean {
    if (this.valueEnd < this.#filled) return this.show(this.bytes, this.valueEnd)
    const chunk = this.#chunks.pop()
    if (!chunk) return false
    // Chunks differ a little in length, and the spare room saves a new buffer for each.
    if (this.bytes.length < chunk.length) this.bytes = new Uint8Array(chunk.length + 4096)
    const bytes = this.bytes.subarray(0, (this.#filled = chunk.length))
    this.#file.read(bytes, chunk.start)
    if (platform.crc32?.(bytes) !== chunk.checksum) throw new StoreError('IO', 'a temporary file of a sort is damaged')
    return this.show(this.bytes, 0)
  }
}

class MergedRuns extends SortedRecords {
  /** Runs with a record waiting, the next to be read last. */
  readonly #waiting: FileRun[] = []
  #current: FileRun | undefined
  readonly #onRepeat: (record: SortedRecords) => void

  constructor(runs: FileRun[], onRepeat: (record: SortedRecords) => void) {
    super()
    this.#onRepeat = onRepeat
    for (const run of runs) this.#advance(run)
  }

  next(): boolean {
    if (this.#current) this.#advance(this.#current)
    const run = (this.#current = this.#waiting.pop())
    return run !== undefined && this.show(run.bytes, run.keyStart - RECORD_HEADER)
  }

  /** Moves `run` to its next record and files it by binary search. Of two equal keys, the older run moves on. */
  #advance(run: FileRun): void {
    const waiting = this.#waiting
    next: while (run.next()) {
      let low = 0
      for (let high = waiting.length; low < high;) {
        const middle = (low + high) >> 1
        const other = waiting[middle]
        const order = compareRanges(
          other.bytes,
          other.keyStart,
          other.valueStart,
          run.bytes,
          run.keyStart,
          run.valueStart,
        )
        if (order === 0) {
          this.#onRepeat(run)
          if (other.start < run.start) [waiting[middle], run] = [run, other]
          continue next
        }
        if (order > 0) low = middle + 1
        else high = middle
      }
      for (let i = waiting.length; i > low; i--) waiting[i] = waiting[i - 1]
      waiting[low] = run
      return
    }
  }
}
