/**
 * Finds the groups of an encoded document, and what it adds to each.
 *
 * A document is in a group for each element of a list that `by` goes through, and counts once in each. Fields that go
 * through the same list are read from the same element, measured ones too; different lists give every combination.
 */
import { ByteWriter } from '../../base/bytes.js'
import { LimitError } from '../../base/errors.js'
import { toBinaryString } from '../../base/text.js'
import { LIST, NULL, writeHead } from '../../codec/cbor/item.js'
import { folded } from '../../codec/fold/item.js'
import { FieldPath, MISSING } from '../../codec/path/field-path.js'
import { ListPath, NO_LIST, spellSegments } from '../../codec/path/list-path.js'
import { type Bucket, writeBucket } from './bucket.js'
import { below, type GroupField, listOf } from './grouping.js'
import type { Tallied } from './query.js'
import type { GroupTable } from './table.js'
import type { Tally } from './tally.js'

/** For one document, when `by` goes through several lists. */
const MAX_COMBINATIONS = 2 ** 16

/** A field, as a path from the document or from an element of one of the lists. */
interface Reading {
  /** Zero for the document, or one more than the position of the list. */
  origin: number
  path: FieldPath | ListPath
  bucket: Bucket | undefined
}

export class Tallier {
  readonly #table: GroupTable
  readonly #fold: boolean
  readonly #lists: ListPath[]
  readonly #by: Reading[]
  /** The sums and then the extremes. */
  readonly #measured: Reading[]
  readonly #key = new ByteWriter()
  /** The offsets of the document and of the current element of each list. */
  readonly #origins = [0]

  constructor({ by, summed, min, max, fold }: Tallied, table: GroupTable) {
    this.#table = table
    this.#fold = fold
    this.#lists = listsOf(by)
    this.#by = by.map((field) => this.#readingOf(field))
    this.#measured = [...summed, ...min, ...max].map((field) => this.#readingOf(field))
  }

  /** Tallies the document at `at`. With no lists and nothing measured, it may stand for `count` documents. */
  add(bytes: Uint8Array, at: number, count = 1): void {
    this.#origins[0] = at
    if (this.#lists.length > 0) return this.#addElements(bytes, at)
    const tally = this.#tallyOf(bytes)
    tally.count += count
    for (let i = 0; i < this.#measured.length; i++) this.#measure(tally, i, bytes)
  }

  #addElements(bytes: Uint8Array, at: number): void {
    const elements = this.#lists.map((list) => list.locateAll(bytes, at).filter((found) => found !== NO_LIST))
    const combinations = elements.reduce((product, { length }) => product * length, 1)
    if (combinations > Math.max(MAX_COMBINATIONS, ...elements.map(({ length }) => length))) {
      const lists = this.#lists.map(({ text }) => text).join(' and ')
      throw new LimitError(`a document has more than the limit of 65,536 combinations of ${lists}`)
    }
    // The document, and each of its elements, adds to a group once however many combinations lead there.
    const met = new Set<string>()
    const isFirstMeeting = (name: string): boolean => met.size < met.add(name).size
    // Those of a list that makes all the combinations come up once each, and need not be remembered.
    const recurs = elements.map(({ length }, i) => length < combinations && this.#isMeasured(i + 1))
    for (let combination = 0; combination < combinations; combination++) {
      for (let i = 0, rest = combination; i < elements.length; rest = Math.floor(rest / elements[i++].length)) {
        this.#origins[i + 1] = elements[i][rest % elements[i].length]
      }
      const tally = this.#tallyOf(bytes)
      const name = toBinaryString(this.#fold ? folded(tally.key, 0) : tally.key)
      const isNew = this.#origins.map((offset, origin) =>
        origin === 0 ? isFirstMeeting(name) : !recurs[origin - 1] || isFirstMeeting(`${origin} ${offset} ${name}`),
      )
      if (isNew[0]) tally.count++
      this.#measured.forEach(({ origin }, i) => isNew[origin] && this.#measure(tally, i, bytes))
    }
  }

  #isMeasured(origin: number): boolean {
    return this.#measured.some((reading) => reading.origin === origin)
  }

  #tallyOf(bytes: Uint8Array): Tally {
    const key = this.#key
    key.length = 0
    writeHead(key, LIST, this.#by.length)
    for (const { origin, path, bucket } of this.#by) {
      const from = this.#origins[origin]
      const found = from === MISSING ? MISSING : (path as FieldPath).locate(bytes, from)
      if (found === MISSING) key.byte(NULL)
      else writeBucket(key, bucket, bytes, found)
    }
    return this.#table.tallyOf(key)
  }

  #measure(tally: Tally, position: number, bytes: Uint8Array): void {
    const { origin, path } = this.#measured[position]
    const from = this.#origins[origin]
    if (from === MISSING) return
    if (path instanceof FieldPath) this.#take(tally, position, bytes, path.locate(bytes, from))
    else for (const found of path.locateAll(bytes, from)) this.#take(tally, position, bytes, found)
  }

  #take(tally: Tally, position: number, bytes: Uint8Array, at: number): void {
    if (at < 0) return
    if (position < tally.sums.length) tally.sums[position].add(bytes, at)
    else this.#table.bytes += tally.offer(position - tally.sums.length, bytes, at)
  }

  #readingOf({ segments, bucket }: GroupField): Reading {
    const list = this.#lists.findIndex((list) => below(segments, list.segments))
    const rest = list < 0 ? segments : segments.slice(this.#lists[list].segments.length)
    const path = rest.some(({ lists }) => lists > 0) ? new ListPath(rest) : new FieldPath(rest.map(({ name }) => name))
    return { origin: list + 1, path, bucket }
  }
}

/** The innermost lists of these fields, each once. */
export function listsOf(fields: readonly GroupField[]): ListPath[] {
  const lists = new Map(fields.map(listOf).map((list) => [spellSegments(list), list]))
  lists.delete('')
  return [...lists.values()].map((list) => new ListPath(list))
}
