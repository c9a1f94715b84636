/** Reads the matching documents in the order of a plan's index. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { ByteWriter, cloneRange, NO_BYTES } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import { firstWhere } from '../../base/search.js'
import { toBinaryString } from '../../base/text.js'
import { payloadOf } from '../../codec/cbor/item.js'
import { DIGEST_BYTES, LINK_BYTES, readOwnLink } from '../../codec/digest.js'
import { loadDocument } from '../../index/documents.js'
import { elementsOf, writeTuple } from '../../index/entries.js'
import { describeFields } from '../../index/fields.js'
import { Index } from '../../index/index.js'
import { join } from '../../index/keyspace.js'
import type { LeafScan } from '../../index/view.js'
import { hold, type Span } from '../../store/block-source.js'
import { fetchLinks } from '../../tree/read-ahead.js'
import type { KeyRange } from '../../tree/tree.js'
import { matches } from '../filter/condition.js'
import { compareBounds, type IndexPlan, isExact, needsNoDocument } from '../plan/plan.js'
import type { QueryContext } from '../query.js'
import type { Scout, Window } from './read-ahead.js'

export interface Row {
  id: Uint8Array
  document: Uint8Array
  /** Where the next page starts after this row. */
  position: Uint8Array
}

/** Rows in order, some at a time. `next` gives undefined at the end; a batch may be empty. */
export interface Rows {
  next(): Awaitable<Row[] | undefined>
  close(): void
}

export type { QueryContext }

/** A batch of rows ends once its documents have this many bytes. */
export const BATCH_BYTES = 2 ** 20

/** Judging a document at each of its entries takes time in the square of their number. Past this many, it is done once. */
const MANY_ENTRIES = 8
const MAX_MET = 2 ** 19

export class IndexScan implements Rows {
  /** How many matches are still to be passed over. */
  skip: number
  readonly #context: QueryContext
  readonly #plan: IndexPlan
  /** The ranges not yet started, with the next one last. */
  readonly #ranges: KeyRange[]
  readonly #index: Index | undefined
  /** The ids of documents with many entries that have been met, which their later entries need not load again. */
  #met: Set<string> | undefined
  readonly #scout: Scout | undefined
  #limit: number
  #batchBytes = 0
  #scan: LeafScan | undefined
  #expected: LeafScan['leaf'] | undefined
  readonly close: () => void

  constructor(context: QueryContext, plan: IndexPlan, window: Window) {
    const { ranges, skip, limit } = window
    this.#scout = context.view.readAhead?.scoutFor(context, plan, window)
    this.#context = context
    this.#plan = plan
    this.#index = plan.ordering instanceof Index ? plan.ordering : undefined
    this.#ranges = plan.reverse ? [...ranges] : ranges.toReversed()
    this.skip = skip
    this.#limit = limit
    this.close = hold(context.view.tree.nodes.source)
  }

  /** The matches in the next leaf. */
  next(): Awaitable<Row[] | undefined> {
    if (this.#limit === 0) return undefined
    const found = this.#nextEntries()
    return found instanceof Promise ? found.then((scan) => scan && this.#readRun(scan)) : found && this.#readRun(found)
  }

  #readRun(scan: LeafScan): Awaitable<Row[]> {
    const { view, task } = this.#context
    this.#batchBytes = 0
    let waiting = task?.step(scan.to - scan.from) ? task.pause() : undefined
    // A proof has no scout, whose reads of nodes it would record. The leaf at hand still names the documents to come.
    const { source } = view.tree.nodes
    const { onTuple, onDocument, reverse } = this.#plan
    if (source.roundTrips && !this.#scout && !this.#index && !scan.document && !onTuple && this.skip === 0) {
      const count = Math.min(scan.to - scan.from, onDocument ? Infinity : this.#limit)
      const from = reverse ? scan.to - count : scan.from
      if (count > 1) waiting = Promise.resolve(waiting).then(() => fetchLinks(source, scan.leaf, from, from + count))
    }
    return waiting ? waiting.then(() => this.#readEntries(scan, [])) : this.#readEntries(scan, [])
  }

  #readEntries(scan: LeafScan, rows: Row[]): Awaitable<Row[]> {
    const { view } = this.#context
    const { source } = view.tree.nodes
    const { lender } = source
    const { ordering, onTuple, onDocument, reverse } = this.#plan
    const { leaf } = scan
    const index = this.#index
    const covered = needsNoDocument(this.#plan)
    while (scan.from < scan.to && this.#limit > 0 && this.#batchBytes < BATCH_BYTES) {
      const scouting = this.#scout?.beforeEntry(scan, this.skip, this.#limit)
      if (scouting) return scouting.then(() => this.#readEntries(scan, rows))
      const entry = reverse ? --scan.to : scan.from++
      const tuple = leaf.keyStart(entry) + ordering.range.start.length
      const value = leaf.keyEnd(entry)
      if (onTuple && !matches(onTuple, leaf.bytes, tuple)) continue
      if (covered && this.skip > 0) {
        this.skip--
        continue
      }
      // Most documents of a scan do not match, and are judged where they lie.
      const isBorrowed =
        !index && !scan.document && lender?.borrowFollowing(leaf.bytes, value + LINK_BYTES - DIGEST_BYTES, span)
      if (isBorrowed && onDocument && !matches(onDocument, span.bytes, span.start)) continue
      const position = leaf.bytes.subarray(tuple, value)
      const id = index ? payloadOf(leaf.bytes, index.locateId(leaf.bytes, tuple)) : position
      if (this.#met?.has(toBinaryString(id))) continue
      if (isBorrowed) {
        this.#accept(rows, { id, document: cloneRange(span.bytes, span.start, span.end), position })
        continue
      }
      const loaded = index
        ? view.document(id)
        : (scan.document ?? loadDocument(view.tree, view.spec, id, readOwnLink(leaf.bytes, value)))
      if (loaded instanceof Promise) {
        if (index && !this.#scout && !onTuple) this.#expectRest(scan, index)
        return loaded.then((document) => (this.#judge(rows, id, document, position), this.#readEntries(scan, rows)))
      }
      this.#judge(rows, id, loaded, position)
    }
    return rows
  }

  /** Where one document had to be waited for, the next ones will too, and may as well come together. */
  #expectRest({ leaf, from, to }: LeafScan, index: Index): void {
    const { view } = this.#context
    if (!view.expect || this.#expected === leaf) return
    this.#expected = leaf
    for (let i = 0; i < Math.min(to - from, this.skip + this.#limit - 1); i++) {
      const tuple = leaf.keyStart(this.#plan.reverse ? to - 1 - i : from + i) + index.range.start.length
      view.expect(payloadOf(leaf.bytes, index.locateId(leaf.bytes, tuple)))
    }
  }

  #judge(rows: Row[], id: Uint8Array, document: Uint8Array | undefined, position: Uint8Array): void {
    const { onDocument, repeats, leap } = this.#plan
    const index = this.#index
    if (!document) throw this.#strayEntry()
    if (index && (repeats || this.#context.view.tree.nodes.strict)) {
      if (!this.#isFirstEntry(index, document, id, join(index.range.start, position))) return
      if (leap && !matches(leap.implies, document, 0)) throw this.#strayEntry()
    }
    if (!onDocument || matches(onDocument, document, 0)) this.#accept(rows, { id, document, position })
  }

  #accept(rows: Row[], row: Row): void {
    if (this.skip > 0) this.skip--
    else {
      rows.push(row)
      this.#batchBytes += row.document.length
      this.#limit--
    }
  }

  /** A scan with entries left in its leaf, or undefined at the end. */
  #nextEntries(): Awaitable<LeafScan | undefined> {
    for (;;) {
      const scan = this.#scan
      if (scan && scan.from < scan.to) return scan
      if (!scan && this.#ranges.length === 0) return undefined
      const waiting = scan
        ? andThen(scan.next(), (more) => void (more || (this.#scan = undefined)))
        : this.#startRange()
      if (waiting) return waiting.then(() => this.#nextEntries())
    }
  }

  #startRange(): Awaitable<void> {
    const range = this.#ranges.pop()!
    if (this.skip > 0 && isExact(this.#plan)) return this.#skipByRank(range)
    const { leap, ordering, reverse } = this.#plan
    this.#scan = leap?.scan(this.#context, range) ?? this.#context.view.scan(ordering, range, reverse)
    return this.#scout?.beforeRange(range, this.skip, this.#limit)
  }

  async #skipByRank(range: KeyRange): Promise<void> {
    const { view } = this.#context
    const { ordering, reverse } = this.#plan
    await view.readAhead?.fetchEnds(view.tree, [range])
    const count = await view.count(ordering, range)
    if (this.skip < count) this.#scan = await view.scanSkipping(ordering, range, reverse, this.skip)
    this.skip -= Math.min(count, this.skip)
  }

  /**
   * Whether this is the document's first entry in the plan's ranges, which is where it is returned. That needs no
   * memory of earlier rows, so it holds across pages. Throws if the document does not yield the entry at all.
   */
  #isFirstEntry(index: Index, document: Uint8Array, id: Uint8Array, key: Uint8Array): boolean {
    const { ranges, reverse, repeats } = this.#plan
    let yielded = false
    const elements = elementsOf(index, document)
    if (repeats && elements.length > MANY_ENTRIES && (this.#met ??= new Set()).size < MAX_MET)
      this.#met.add(toBinaryString(id))
    for (const element of elements) {
      scratch.length = 0
      scratch.append(index.range.start)
      writeTuple(index, scratch, document, id, element)
      const other = scratch.view()
      const order = compareBounds(other, key)
      if (order === 0) yielded = true
      else if (order > 0 === reverse && isInRanges(ranges, other)) return false
    }
    if (!yielded) throw this.#strayEntry()
    return true
  }

  #strayEntry(): Error {
    const { spec } = this.#context.view
    const index = describeFields(this.#plan.ordering.names)
    // Printing the key would add a JSON printer to the verifier.
    return corrupt(`the index ${index} of "${spec.name}" has a wrong entry; run check, which names it`)
  }
}

const scratch = new ByteWriter()
const span: Span = { bytes: NO_BYTES, start: 0, end: 0 }

function isInRanges(ranges: readonly KeyRange[], key: Uint8Array): boolean {
  const from = firstWhere(ranges, ({ end }) => compareBounds(end, key) > 0)
  return from < ranges.length && compareBounds(ranges[from].start, key) <= 0
}

/** Calls `visit` for every row, and closes them. */
export async function forEachRow(rows: Rows, visit: (row: Row) => Awaitable<void>): Promise<void> {
  try {
    for (;;) {
      const next = rows.next()
      const batch = next instanceof Promise ? await next : next
      if (!batch) return
      for (const row of batch) {
        const waiting = visit(row)
        if (waiting) await waiting
      }
    }
  } finally {
    rows.close()
  }
}
