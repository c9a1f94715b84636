/** Reads part of a file by whole pages, and checks each against its checksum before it is used. */
import { NO_BYTES } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import type { ReadableFile } from '../../base/platform.js'
import { PAGE_BYTES, pageChecksum } from './format.js'
import type { PooledRecords } from './page-pool.js'

/** A region that is kept is read in pieces of up to this many pages. */
const PIECE_PAGES = 8
/** Reads this close to the one before count as a scan. A leaf is written after its documents, so scans step back too. */
const NEARBY = 48 * 1024
const MAX_READ_AHEAD = 512 * 1024
/** Enough for most records, whose length is not known until their start has been read. */
const FIRST_READ = 3072

const [UNREAD, UNCHECKED, SOUND, DAMAGED] = [0, 1, 2, 3]

/** The memory that regions may take to keep all that they read. */
export interface PageBudget {
  bytes: number
  /** For the records of a pack that is too large to keep. */
  pooled?: (file: ReadableFile, end: number, checksumOf: (page: number) => number) => PooledRecords
}

export class Region {
  /** After `load`. Unless the region `isKept`, the next `load` overwrites them. */
  bytes: Uint8Array = NO_BYTES
  isKept = false
  /** Set by a `load` that meets a page which fails its check. The caller clears it. */
  sawDamage = false
  end: number
  readonly #file: ReadableFile
  readonly #start: number
  readonly #checksumOf: ((page: number) => number) | undefined
  /** The offsets in the file of the first byte of `bytes`, and of the one after the last. */
  #from = 0
  #to = 0
  /** What is known of each page of `bytes`. */
  #pages: Uint8Array = NO_BYTES
  #view: DataView = new DataView(NO_BYTES.buffer)
  #previous = -Infinity
  #streak = 0

  /** `start` must be that of a page. With no `checksumOf`, nothing is checked. */
  constructor(file: ReadableFile, start: number, end: number, checksumOf?: (page: number) => number) {
    this.#file = file
    this.#start = start
    this.end = end
    this.#checksumOf = checksumOf
  }

  get size(): number {
    return this.end - this.#start
  }

  protected get isOversized(): boolean {
    return this.bytes.length > 4 * MAX_READ_AHEAD
  }

  /** From now on every page that is read stays in memory. */
  keep(): void {
    this.isKept = true
    this.#cover(this.#start, this.end)
    this.#pages.fill(UNREAD)
  }

  /** Whether `load` could give this range without turning away from what it has. */
  isAtHand(offset: number, length: number): boolean {
    return offset >= this.#from && offset + length <= this.#to
  }

  /** Makes a range of the region readable in `bytes`, and returns where it starts there. */
  load(offset: number, length: number, expected = FIRST_READ): number {
    if (offset < this.#from || offset + length > this.#to) this.#moveTo(offset, length, expected)
    this.#previous = offset
    const at = offset - this.#from
    for (let page = at >>> 12, last = (at + length - 1) >>> 12; page <= last; page++) {
      if (this.#pages[page] !== SOUND) this.#check(page)
    }
    return at
  }

  #moveTo(offset: number, length: number, expected: number): void {
    if (offset < this.#start || offset + length > this.end) throw corrupt("a pack's table points past its blocks")
    this.#streak = Math.abs(offset - this.#previous) < NEARBY ? Math.min(this.#streak + 1, 16) : 0
    const ahead = this.#streak < 3 ? 0 : Math.min(2048 << this.#streak, MAX_READ_AHEAD)
    const from = Math.max(this.#start, offset - Math.min(ahead >> 2, NEARBY))
    const to = Math.ceil((offset + Math.max(length, expected) + ahead) / PAGE_BYTES) * PAGE_BYTES
    const start = from - (from % PAGE_BYTES)
    const end = Math.min(to, this.end)
    this.#cover(start, end)
    this.#to = start
    this.#file.read(this.bytes.subarray(0, end - start), start)
    this.#to = end
    for (let page = (end - start - 1) >>> 12; page >= 0; page--) this.#pages[page] = UNCHECKED
  }

  #cover(from: number, to: number): void {
    this.#from = from
    this.#to = to
    // The room that one huge block needed is not kept.
    if (this.bytes.length >= to - from && !this.isOversized) return
    this.bytes = new Uint8Array(to - from)
    this.#view = new DataView(this.bytes.buffer)
    this.#pages = new Uint8Array(Math.ceil((to - from) / PAGE_BYTES))
  }

  /** A page is read alone unless the two before it have been used, so a few scattered lookups fill little memory. */
  #readFrom(page: number): void {
    const isRun = page > 1 && this.#pages[page - 1] > UNCHECKED && this.#pages[page - 2] > UNCHECKED
    const limit = isRun ? page + PIECE_PAGES : page + 1
    let end = page + 1
    while (end < limit && this.#pages[end] === UNREAD) end++
    const piece = this.bytes.subarray(page * PAGE_BYTES, Math.min(end * PAGE_BYTES, this.#to - this.#from))
    this.#file.read(piece, this.#from + page * PAGE_BYTES)
    this.#pages.fill(UNCHECKED, page, end)
  }

  #check(page: number): void {
    if (this.#pages[page] === UNREAD) this.#readFrom(page)
    if (this.#pages[page] === UNCHECKED) {
      const expected = this.#checksumOf?.(this.#from / PAGE_BYTES + page)
      const isSound = expected === undefined || pageChecksum(this.#view, page * PAGE_BYTES) === expected
      this.#pages[page] = isSound ? SOUND : DAMAGED
    }
    if (this.#pages[page] === DAMAGED) this.sawDamage = true
  }
}
