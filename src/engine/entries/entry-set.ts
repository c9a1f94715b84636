import type { Awaitable } from '../../base/awaitable.js'
import { ByteWriter, compareRanges } from '../../base/bytes.js'
import { type SortedRecords, Sorter } from '../../base/sorter.js'
import { writeTupleSortKey } from '../../codec/cbor/sort-key.js'
import { elementsOf, writeTuple } from '../../index/entries.js'
import type { Index } from '../../index/index.js'
import type { EntryReader } from '../overlay/write-collection.js'

/** Small enough that a thread sorts most entries as they come, rather than all at the end while the writer waits. */
const BUDGET = 32 * 2 ** 20

const tuple = new ByteWriter()

/** The index entries that some document changes add and remove, sorted into key order. */
export interface Entries {
  readonly size: number
  /** Records that the document under `id` went from `before` to `after`; undefined means absent. */
  change(id: Uint8Array, before: Uint8Array | undefined, after: Uint8Array | undefined): Awaitable<void>
  /** The entries, in order, through one reader after another. May be called again. */
  readInParts(): AsyncIterable<EntryReader> | Iterable<EntryReader>
  close(): void
}

/** The Node entry point fills this in. `start` gives undefined where it cannot start a thread. */
export const entryThreads: { start?(indexes: readonly Index[]): Promise<Entries | undefined> } = {}

export class EntrySet implements Entries {
  readonly #indexes: readonly Index[]
  /** One for each index, so that the first can be read before the others are sorted. */
  readonly #sorters: Sorter[]

  /** `indexes` must be in key order. */
  constructor(indexes: readonly Index[]) {
    this.#indexes = indexes
    this.#sorters = indexes.map(() => new Sorter(Math.floor(BUDGET / indexes.length)))
  }

  get size(): number {
    return this.#sorters.reduce((sum, { added }) => sum + added, 0)
  }

  change(id: Uint8Array, before: Uint8Array | undefined, after: Uint8Array | undefined): void {
    for (let ordinal = 0; ordinal < this.#indexes.length; ordinal++) {
      if (before && after && yieldSameEntry(this.#indexes[ordinal], id, before, after)) continue
      // An entry that both yield is added last, and so stays.
      if (before) this.#record(ordinal, id, before, false)
      if (after) this.#record(ordinal, id, after, true)
    }
  }

  read(): EntryReader {
    return new SortedEntries(this.#indexes, this.#sorters)
  }

  readInParts(): EntryReader[] {
    return [this.read()]
  }

  close(): void {
    for (const sorter of this.#sorters) sorter.close()
  }

  #record(ordinal: number, id: Uint8Array, document: Uint8Array, present: boolean): void {
    const index = this.#indexes[ordinal]
    const sorter = this.#sorters[ordinal]
    for (const element of elementsOf(index, document)) {
      tuple.length = 0
      writeTuple(index, tuple, document, id, element)
      writeTupleSortKey(sorter.beginKey(), tuple.bytes)
      const value = sorter.beginValue()
      value.byte(Number(present))
      value.range(tuple.bytes, 0, tuple.length)
      sorter.end()
    }
  }
}

/** Spares an update the indexes whose fields it left alone. Lists are not worth comparing. */
function yieldSameEntry(index: Index, id: Uint8Array, before: Uint8Array, after: Uint8Array): boolean {
  if (index.listAt >= 0) return false
  tuple.length = 0
  writeTuple(index, tuple, before, id)
  const middle = tuple.length
  writeTuple(index, tuple, after, id)
  return compareRanges(tuple.bytes, 0, middle, tuple.bytes, middle, tuple.length) === 0
}

class SortedEntries implements EntryReader {
  index!: Index
  key!: Uint8Array
  present = false
  idAt = 0
  readonly #indexes: readonly Index[]
  readonly #sorters: readonly Sorter[]
  #ordinal = -1
  #records: SortedRecords | undefined
  readonly #key = new ByteWriter()

  constructor(indexes: readonly Index[], sorters: readonly Sorter[]) {
    this.#indexes = indexes
    this.#sorters = sorters
  }

  next(): boolean {
    while (!this.#records?.next()) {
      if (this.#ordinal + 1 === this.#indexes.length) return false
      this.index = this.#indexes[++this.#ordinal]
      this.#records = this.#sorters[this.#ordinal].read()
      this.#key.length = 0
      this.#key.append(this.index.range.start)
    }
    const { bytes, valueStart, valueEnd } = this.#records
    const prefix = (this.#key.length = this.index.range.start.length)
    this.#key.range(bytes, valueStart + 1, valueEnd)
    this.key = this.#key.view()
    this.present = bytes[valueStart] === 1
    this.idAt = this.index.locateId(this.key, prefix)
    return true
  }
}
