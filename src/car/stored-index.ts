import { andThen, type Awaitable } from '../base/awaitable.js'
import { type Digest, DIGEST_BYTES } from '../codec/digest.js'
import { type RangeReader, readExactly } from './range.js'
import { ENTRY_BYTES, type IndexLayout, readUint64LE } from './v2.js'

/** Among a million entries the second guess is off by a few dozen, so a page of this size usually holds the answer. */
const PAGE_ENTRIES = 128
const CACHED_PAGES = 1024
/** Digests that are not spread evenly were not made by hashing. Bisection bounds what they can cost. */
const GUESSES_BEFORE_BISECTING = 5

/** Entries `low` up to `high` may hold the digest, and their ranks lie between `lowRank` and `highRank`. */
interface Span {
  low: number
  high: number
  lowRank: number
  highRank: number
}

/** Searches the index of a CARv2 where it lies. Hashes are uniform, so interpolation takes two or three reads. */
export class StoredIndex {
  readonly #file: RangeReader
  readonly #layout: IndexLayout
  readonly #dataStart: number
  /** Oldest first. A page on its way is here too, so that concurrent searches share the read. */
  readonly #pages = new Map<number, Awaitable<Uint8Array>>()

  constructor(file: RangeReader, layout: IndexLayout, dataStart: number) {
    this.#file = file
    this.#layout = layout
    this.#dataStart = dataStart
  }

  /** The offset in the file that the index gives for the block's section, or none. */
  offsetsOf(digest: Digest): Awaitable<number[]> {
    return this.#search(digest, { low: 0, high: this.#layout.count, lowRank: 0, highRank: 1 }, 0)
  }

  #search(digest: Digest, span: Span, guesses: number): Awaitable<number[]> {
    const { low, high, lowRank, highRank } = span
    if (low >= high) return []
    const fraction = (rank((i) => digest.charCodeAt(i)) - lowRank) / (highRank - lowRank)
    const share = guesses < GUESSES_BEFORE_BISECTING && fraction >= 0 && fraction < 1 ? fraction : 0.5
    const number = Math.floor((low + Math.floor(share * (high - low))) / PAGE_ENTRIES)
    const first = number * PAGE_ENTRIES
    return andThen(this.#page(number), (page) => {
      const last = page.length - ENTRY_BYTES
      if (compare(digest, page, 0) < 0) {
        return this.#search(digest, { ...span, high: first, highRank: rank((i) => page[i]) }, guesses + 1)
      }
      if (compare(digest, page, last) > 0) {
        const rest = { ...span, low: first + PAGE_ENTRIES, lowRank: rank((i) => page[last + i]) }
        return this.#search(digest, rest, guesses + 1)
      }
      for (let at = 0; at <= last; at += ENTRY_BYTES) {
        if (compare(digest, page, at) === 0) return [this.#dataStart + readUint64LE(page, at + DIGEST_BYTES)]
      }
      return []
    })
  }

  #page(number: number): Awaitable<Uint8Array> {
    const pages = this.#pages
    let page = pages.get(number)
    if (page) return page
    const first = number * PAGE_ENTRIES
    const entries = Math.min(PAGE_ENTRIES, this.#layout.count - first)
    page = readExactly(this.#file, this.#layout.start + first * ENTRY_BYTES, entries * ENTRY_BYTES)
    if (page instanceof Promise) page.catch(() => pages.delete(number))
    if (pages.size >= CACHED_PAGES) pages.delete(pages.keys().next().value!)
    pages.set(number, page)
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
