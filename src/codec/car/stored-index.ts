import { andThen, type Awaitable } from '../../base/awaitable.js'
import { firstWhere } from '../../base/search.js'
import { type Digest, DIGEST_BYTES } from '../digest.js'
import { type RangeReader, readExactly } from './range.js'
import { ENTRY_BYTES, type IndexLayout, readUint64LE } from './v2.js'

/** Among a million entries the second guess is off by a few dozen, so a page of this size usually holds the answer. */
const LOCAL_PAGE_ENTRIES = 128
/** A remote read takes as many pages as its guess calls for, so small ones waste less. */
const REMOTE_PAGE_ENTRIES = 32
const CACHED_ENTRIES = 128 * 1024
/** Digests that are not spread evenly were not made by hashing. Bisection bounds what they can cost. */
const GUESSES_BEFORE_BISECTING = 5
/**
 * Over a network, a guess also reads the pages within this many standard deviations of it, up to a limit on each side.
 * That nearly always saves a second round trip. Of many searches side by side the slowest counts, so those read more.
 */
const DEVIATIONS = { alone: 2, amongMany: 3 }
const WIDEST_MARGIN = 544
const MAX_LANDMARKS = 8192
/** With the read of the index's header, as many requests as a browser sends to one host at once. */
const SURVEYED_PAGES = 5
/** In a smaller index even the first guess is close. */
const LARGE_FROM_ENTRIES = 200_000

/** The ranks at the ends of a page that has been read. */
interface Landmark {
  number: number
  firstRank: number
  lastRank: number
}

/** Entries `low` up to `high` may hold the digest, and their ranks lie between `lowRank` and `highRank`. */
interface Span {
  low: number
  high: number
  lowRank: number
  highRank: number
  isAmongMany?: boolean
}

/**
 * Searches the index of a CARv2 where it lies. Hashes are uniform, so interpolation takes two or three reads of a
 * page, or one wider read. Over a network, each page that is read makes the later guesses closer.
 */
export class StoredIndex {
  readonly #file: RangeReader
  readonly #layout: IndexLayout
  readonly #dataStart: number
  readonly #pageEntries: number
  /** Oldest first. A page on its way is here too, so that concurrent searches share the read. */
  readonly #pages = new Map<number, Awaitable<Uint8Array>>()
  /** In order. Kept for remote files only. */
  readonly #landmarks: Landmark[] = []

  constructor(file: RangeReader, layout: IndexLayout, dataStart: number) {
    this.#file = file
    this.#layout = layout
    this.#dataStart = dataStart
    this.#pageEntries = file.remote ? REMOTE_PAGE_ENTRIES : LOCAL_PAGE_ENTRIES
  }

  /** Reads a few pages, evenly spread over a large remote index, so that the first guesses are closer. Never rejects. */
  async survey(): Promise<void> {
    const { count } = this.#layout
    if (!this.#file.remote || count < LARGE_FROM_ENTRIES) return
    const entries = Array.from({ length: SURVEYED_PAGES }, (_, i) => (count * (i + 1)) / (SURVEYED_PAGES + 1))
    await Promise.allSettled(entries.map(async (entry) => this.#page(this.#pageOf(entry))))
  }

  /** The offset in the file that the index gives for the block's section, or none. */
  offsetsOf(digest: Digest, isAmongMany = false): Awaitable<number[]> {
    const target = rank((i) => digest.charCodeAt(i))
    const landmarks = this.#landmarks
    const before = landmarks[firstWhere(landmarks, ({ lastRank }) => lastRank >= target) - 1] as Landmark | undefined
    const next = firstWhere(landmarks, ({ firstRank }) => firstRank > target)
    const [within, after] = [landmarks[next - 1], landmarks[next]] as (Landmark | undefined)[]
    if (within && within.firstRank < target && target < within.lastRank) {
      const low = within.number * this.#pageEntries
      return this.#search(digest, { low, high: low + 1, lowRank: within.firstRank, highRank: within.lastRank }, 0)
    }
    const span = {
      low: before ? (before.number + 1) * this.#pageEntries : 0,
      high: after ? after.number * this.#pageEntries : this.#layout.count,
      lowRank: before?.lastRank ?? 0,
      highRank: after?.firstRank ?? 1,
      isAmongMany,
    }
    return this.#search(digest, span, 0)
  }

  #search(digest: Digest, span: Span, guesses: number): Awaitable<number[]> {
    const { low, high, lowRank, highRank } = span
    if (low >= high) return []
    const fraction = (rank((i) => digest.charCodeAt(i)) - lowRank) / (highRank - lowRank)
    const share = guesses < GUESSES_BEFORE_BISECTING && fraction >= 0 && fraction < 1 ? fraction : 0.5
    const guess = low + Math.floor(share * (high - low))
    const number = this.#pageOf(guess)
    if (this.#file.remote) {
      const deviations = span.isAmongMany ? DEVIATIONS.amongMany : DEVIATIONS.alone
      const margin = Math.min(deviations * Math.sqrt((high - low) * share * (1 - share)), WIDEST_MARGIN)
      this.#load(this.#pageOf(Math.max(low, guess - margin)), this.#pageOf(Math.min(high - 1, guess + margin)))
    }
    const first = number * this.#pageEntries
    return andThen(this.#page(number), (page) => {
      const last = page.length - ENTRY_BYTES
      if (compare(digest, page, 0) < 0) {
        return this.#search(digest, { ...span, high: first, highRank: rank((i) => page[i]) }, guesses + 1)
      }
      if (compare(digest, page, last) > 0) {
        const rest = { ...span, low: first + this.#pageEntries, lowRank: rank((i) => page[last + i]) }
        return this.#search(digest, rest, guesses + 1)
      }
      for (let at = 0; at <= last; at += ENTRY_BYTES) {
        if (compare(digest, page, at) === 0) return [this.#dataStart + readUint64LE(page, at + DIGEST_BYTES)]
      }
      return []
    })
  }

  #page(number: number): Awaitable<Uint8Array> {
    if (!this.#pages.has(number)) this.#load(number, number)
    return this.#pages.get(number)!
  }

  /** Starts one read for those of these pages that are lacking. */
  #load(first: number, last: number): void {
    const pages = this.#pages
    while (first <= last && pages.has(first)) first++
    while (first <= last && pages.has(last)) last--
    if (first > last) return
    const pageBytes = this.#pageEntries * ENTRY_BYTES
    const entries = Math.min((last + 1) * this.#pageEntries, this.#layout.count) - first * this.#pageEntries
    const read = readExactly(this.#file, this.#layout.start + first * pageBytes, entries * ENTRY_BYTES)
    for (let number = first; number <= last; number++) {
      const at = (number - first) * pageBytes
      const page = andThen(read, (bytes) => this.#note(number, bytes.subarray(at, at + pageBytes)))
      if (page instanceof Promise) page.catch(() => pages.delete(number))
      if (pages.size * this.#pageEntries >= CACHED_ENTRIES) pages.delete(pages.keys().next().value!)
      pages.set(number, page)
    }
  }

  #pageOf(entry: number): number {
    return Math.floor(entry / this.#pageEntries)
  }

  #note(number: number, page: Uint8Array): Uint8Array {
    const landmarks = this.#landmarks
    if (!this.#file.remote || landmarks.length >= MAX_LANDMARKS) return page
    const at = firstWhere(landmarks, (landmark) => landmark.number >= number)
    const last = page.length - ENTRY_BYTES
    const landmark = { number, firstRank: rank((i) => page[i]), lastRank: rank((i) => page[last + i]) }
    landmarks.splice(at, Number(landmarks[at]?.number === number), landmark)
    return page
  }
}

/** A digest as a fraction from 0 up to 1. */
function rank(byteAt: (index: number) => number): number {
  let fraction = 0
  for (let i = 5; i >= 0; i--) fraction = (fraction + byteAt(i)) / 256
  return fraction
}

function compare(digest: Digest, page: Uint8Array, at: number): number {
  for (let i = 0; i < DIGEST_BYTES; i++) {
    const difference = digest.charCodeAt(i) - page[at + i]
    if (difference !== 0) return difference
  }
  return 0
}
