/** Sorts matches that no index has in order. Ties are broken by id, so the order is total and pages can resume. */
import { ByteWriter, compareBytes } from '../../base/bytes.js'
import { LimitError } from '../../base/errors.js'
import { platform } from '../../base/platform.js'
import { type SortedRecords, Sorter } from '../../base/sorter.js'
import { invertSortKey, writeSortKey } from '../../codec/cbor/sort-key.js'
import { writeFolded } from '../../codec/fold/item.js'
import { MISSING } from '../../codec/path/field-path.js'
import { describeFields } from '../../index/fields.js'
import { hold } from '../../store/block-source.js'
import type { ParsedQuery, SortField } from '../query.js'
import { BATCH_BYTES, type QueryContext, type Row, type Rows } from './scan.js'
import * as cbor from '../../codec/cbor/item.js'

/** The memory for sort values and ids. Documents are not kept, but read again as they are returned. */
const SORT_BUDGET = 64 * 2 ** 20
/** Up to this many rows are selected in a heap, which is emptied into the sorter if it passes the budget. */
const MAX_HEAP = 10_000
const BATCH_ROWS = 64

type ForEachMatch = (visit: (row: Row) => void) => Promise<void>

interface Candidate {
  key: Uint8Array
  id: Uint8Array
}

export class SortedRows implements Rows {
  readonly #context: QueryContext
  readonly #forEachMatch: ForEachMatch
  readonly #query: ParsedQuery
  readonly #sorter = new Sorter(SORT_BUDGET)
  readonly #release: () => void
  #sorted: SortedRecords | undefined
  #limit: number

  constructor(context: QueryContext, forEachMatch: ForEachMatch, query: ParsedQuery) {
    this.#context = context
    this.#forEachMatch = forEachMatch
    this.#query = query
    this.#limit = query.limit
    this.#release = hold(context.view.tree.nodes.source)
  }

  async next(): Promise<Row[] | undefined> {
    if (this.#limit === 0) return undefined
    const sorted = (this.#sorted ??= await this.#sort())
    const rows: Row[] = []
    for (
      let size = 0;
      rows.length < BATCH_ROWS && size < BATCH_BYTES && this.#limit > 0 && sorted.next();
      this.#limit--
    ) {
      const { bytes, valueStart, valueEnd } = sorted
      const id = bytes.slice(valueStart, valueEnd)
      const loaded = this.#context.view.document(id)
      const document = (loaded instanceof Promise ? await loaded : loaded)!
      writePosition(this.#query.sort, document, id)
      rows.push({ id, document, position: position.take() })
      size += document.length
    }
    return rows.length > 0 ? rows : undefined
  }

  close(): void {
    this.#sorter.close()
    this.#release()
  }

  async #sort(): Promise<SortedRecords> {
    const { sort, skip, limit, after } = this.#query
    const resume = after && sortKeyOf(sort, after.position).slice()
    const heap = skip + limit <= MAX_HEAP ? new Heap(skip + limit) : undefined
    await this.#forEachMatch(({ id, document }) => {
      writePosition(sort, document, id)
      const key = sortKeyOf(sort, position.bytes)
      if (resume && compareBytes(key, resume) <= 0) return
      if (!heap) return this.#add({ key, id })
      heap.add(key, id)
      if (heap.bytes > SORT_BUDGET) for (const candidate of heap.take()) this.#add(candidate)
    })
    for (const candidate of heap?.take() ?? []) this.#add(candidate)
    const sorted = this.#sorter.read()
    for (let skipped = 0; skipped < skip && sorted.next();) skipped++
    return sorted
  }

  #add({ key, id }: Candidate): void {
    this.#sorter.beginKey().append(key)
    this.#sorter.beginValue().append(id)
    this.#sorter.end()
    if (this.#sorter.spilled && !platform.spillsToDisk) {
      const fields = describeFields(this.#query.sort.map(({ path }) => path.text))
      throw new LimitError(`the sort is over its memory budget of 64 MiB; add a limit, or create the index ${fields}`)
    }
  }
}

const position = new ByteWriter()
const sortKey = new ByteWriter()

/** Writes `[sort value, ..., id]`. */
function writePosition(sort: SortField[], document: Uint8Array, id: Uint8Array): void {
  position.length = 0
  cbor.writeHead(position, cbor.LIST, sort.length + 1)
  for (const { path, fold } of sort) {
    const found = path.locate(document, 0)
    if (found === MISSING) position.byte(cbor.NULL)
    else if (fold) writeFolded(position, document, found)
    else position.range(document, found, cbor.skipItem(document, found))
  }
  cbor.writeHead(position, cbor.BYTES, id.length)
  position.append(id)
}

/** Bytes that order documents as the sort does, and ties by id in the direction of its last field. */
export function rankOf(sort: SortField[], document: Uint8Array, id: Uint8Array): Uint8Array {
  writePosition(sort, document, id)
  return sortKeyOf(sort, position.bytes, sort.at(-1)?.descending).slice()
}

/** Valid until the next call. */
function sortKeyOf(sort: SortField[], tuple: Uint8Array, isIdDescending = false): Uint8Array {
  sortKey.length = 0
  for (let i = 0, at = cbor.headLength(tuple[0]); i <= sort.length; i++) {
    const start = sortKey.length
    at = writeSortKey(sortKey, tuple, at)
    if (sort[i]?.descending ?? isIdDescending) invertSortKey(sortKey, start)
  }
  return sortKey.view()
}

/** Keeps the lowest of the keys that it is given, with the highest of those on top. */
class Heap {
  /** Of the keys that it holds, each of which includes its id. */
  bytes = 0
  readonly #items: Candidate[] = []
  readonly #capacity: number

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  take(): Candidate[] {
    this.bytes = 0
    return this.#items.splice(0)
  }

  add(key: Uint8Array, id: Uint8Array): void {
    const items = this.#items
    let hole = items.length < this.#capacity ? items.length : 0
    if (hole < items.length) {
      if (!isAbove(items[0].key, key)) return
      this.bytes -= items[0].key.length
      for (let child = 1; child < items.length; hole = child, child = 2 * hole + 1) {
        if (child + 1 < items.length && isAbove(items[child + 1].key, items[child].key)) child++
        if (!isAbove(items[child].key, key)) break
        items[hole] = items[child]
      }
    } else {
      for (; hole > 0 && isAbove(key, items[(hole - 1) >> 1].key); hole = (hole - 1) >> 1)
        items[hole] = items[(hole - 1) >> 1]
    }
    items[hole] = { key: key.slice(), id: id.slice() }
    this.bytes += key.length
  }
}

function isAbove(a: Uint8Array, b: Uint8Array): boolean {
  return compareBytes(a, b) > 0
}
