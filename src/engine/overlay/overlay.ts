/**
 * Contents together with writes that their tree does not have yet: a folder's log, or the single writes of a draft.
 * Equal contents give an equal root however they were written, so the writes can enter the tree later and all at once.
 * Until then, reads merge them in. A write costs nothing here; what it means for an ordering is worked out when a query
 * first reads that ordering.
 *
 * An overlay never changes. The writes concern documents only, so `contents` are right about collections and indexes.
 */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { ByteWriter } from '../../base/bytes.js'
import { onFirstUse } from '../../base/on-demand.js'
import { toBinaryString } from '../../base/text.js'
import { decodeStored } from '../../codec/cbor/decode-stored.js'
import type { Doc } from '../../codec/value.js'
import type { CollectionSpec, Contents } from '../../index/contents.js'
import { findDocument } from '../../index/documents.js'
import { elementsOf, writeTuple } from '../../index/entries.js'
import { Index, isIdOf, type Ordering } from '../../index/index.js'
import { join } from '../../index/keyspace.js'
import { CollectionView, type LeafScan } from '../../index/view.js'
import { READ_AHEAD } from '../../query/ahead/on-demand.js'
import type { Gains, SummaryChanges } from '../../query/summary/changes.js'
import type { WithGains } from '../../query/summary/source.js'
import type { Summary } from '../../query/summary/summary.js'
import { holdDuring } from '../../store/block-source.js'
import type { DocumentTable, Located } from '../../store/document-table.js'
import { type DocumentWrite, WriteLog } from '../../store/write-log.js'
import type { KeyRange } from '../../tree/tree.js'
import { growthBy, type KeyChange, KeyChanges } from './key-changes.js'
import { OverlaidScan } from './overlaid-scan.js'

export interface OverlayParts {
  /** The first `length` writes of `log` count. Each must have its `before`, unless the tree's reads are immediate. */
  log?: WriteLog
  length?: number
  /** Writes that come before these ones. */
  below?: Overlay
  /** Of the tree, without any writes. */
  table?: DocumentTable
}

interface Derived {
  /** How many of the log's writes `changes` cover. */
  length: number
  changes: KeyChanges
}

const scratch = new ByteWriter()

export class Overlay {
  readonly contents: Contents
  readonly log: WriteLog
  readonly length: number
  readonly below: Overlay | undefined
  readonly #table: DocumentTable | undefined
  /** By the prefix of an ordering's keys. */
  readonly #derived: Map<string, Derived>
  /** Likewise for summaries, with how many of the log's writes each covers. */
  readonly #gains: Map<string, { length: number; gains: Gains }>
  #view: OverlaidView | undefined

  /** What `earlier` has worked out is reused, if it has the same log and no more of it. */
  constructor(
    contents: Contents,
    { log = new WriteLog(), length = 0, below, table }: OverlayParts = {},
    earlier?: Overlay,
  ) {
    this.contents = contents
    this.log = log
    this.length = length
    this.below = below
    this.#table = table
    const reusable = earlier?.log === log && earlier.length <= length ? earlier : undefined
    this.#derived = new Map(reusable && reusable.#derived)
    this.#gains = new Map(reusable && reusable.#gains)
  }

  get isEmpty(): boolean {
    return this.length === 0 && (this.below?.isEmpty ?? true)
  }

  /** This overlay and the writes that have since been added to its log. */
  extended(): Overlay {
    const { log, below } = this
    return new Overlay(this.contents, { log, length: log.writes.length, below, table: this.#table }, this)
  }

  /** Every write, oldest first. */
  writes(): DocumentWrite[] {
    return [...(this.below?.writes() ?? []), ...this.log.writes.slice(0, this.length)]
  }

  view(name: string): Awaitable<CollectionView> {
    if (this.#view?.spec.name === name) return this.#view
    return andThen(this.contents.mustGet(name), (spec) => (this.#view = new OverlaidView(this, spec)))
  }

  /** The document as it is after the first `length` writes. */
  document(spec: CollectionSpec, id: Uint8Array, length = this.length): Awaitable<Uint8Array | undefined> {
    const write = this.log.find(spec.name, id, length)
    if (write) return write.document
    if (this.below) return this.below.document(spec, id)
    const located = this.#table?.locate(spec.name, id) ?? 'unknown'
    return located instanceof Promise
      ? located.then((found) => this.#inTree(spec, id, found))
      : this.#inTree(spec, id, located)
  }

  /** Starts to fetch a document that will soon be read, if the table has to wait for it. */
  expect(spec: CollectionSpec, id: Uint8Array): void {
    if (this.below) return this.below.expect(spec, id)
    const located = this.#table?.locate(spec.name, id)
    // The read will meet a failure again, and report it.
    if (located instanceof Promise) located.catch(() => {})
  }

  /** What the writes do to an ordering. A `length` short of all of them lets a caller do the work in parts. */
  changes(spec: CollectionSpec, ordering: Ordering, length = this.length): KeyChanges {
    if (this.length === 0) return this.below?.changes(spec, ordering) ?? KeyChanges.NONE
    const prefix = ordering.range.start
    const name = toBinaryString(prefix)
    const known = this.#derived.get(name) ?? {
      length: 0,
      changes: this.below?.changes(spec, ordering) ?? KeyChanges.NONE,
    }
    if (known.length >= length) return known.changes
    const added: KeyChange[] = []
    for (let at = known.length; at < length; at++) {
      const write = this.#writeTo(spec, at)
      if (!write) continue
      const { id, document } = write
      const before = write.before ?? undefined
      if (ordering instanceof Index) addEntryChanges(added, ordering, write)
      else added.push({ key: join(prefix, id), was: !!before, is: !!document, document, before })
    }
    const changes = known.changes.with(added, prefix.length)
    this.#derived.set(name, { length, changes })
    return changes
  }

  /** What the writes add to the groups of a summary. The caller brings the class, since it loads on first use. */
  gains(spec: CollectionSpec, summary: Summary, Changes: typeof SummaryChanges): Gains {
    if (this.length === 0) return this.below?.gains(spec, summary, Changes) ?? new Map()
    const name = toBinaryString(summary.range.start)
    const known = this.#gains.get(name) ?? { length: 0, gains: this.below?.gains(spec, summary, Changes) ?? new Map() }
    if (known.length === this.length) return known.gains
    const changes = new Changes(summary)
    try {
      for (let at = known.length; at < this.length; at++) {
        const write = this.#writeTo(spec, at)
        if (write) changes.change(write.before ?? undefined, write.document)
      }
      const gains = changes.addedTo(known.gains)
      this.#gains.set(name, { length: this.length, gains })
      return gains
    } finally {
      changes.close()
    }
  }

  #inTree(spec: CollectionSpec, id: Uint8Array, located: Located): Awaitable<Uint8Array | undefined> {
    if (located === 'absent') return undefined
    return located !== 'unknown' && isIdOf(spec.primaryKey, id, located)
      ? located
      : findDocument(this.contents.tree, spec, id)
  }

  /** The write at this place in the log, with its `before`, unless it is to another collection. */
  #writeTo(spec: CollectionSpec, at: number): DocumentWrite | undefined {
    const write = this.log.writes[at]
    if (write.collection !== spec.name) return undefined
    if (write.before === undefined) write.before = (this.document(spec, write.id, at) as Uint8Array | undefined) ?? null
    return write
  }
}

function addEntryChanges(changes: KeyChange[], index: Index, { id, before, document }: DocumentWrite): void {
  for (const key of before ? entryKeys(index, id, before) : [])
    changes.push({ key, was: true, is: false, document: undefined })
  for (const key of document ? entryKeys(index, id, document) : [])
    changes.push({ key, was: false, is: true, document: undefined })
}

/** The different keys that a document has in an index. */
export function entryKeys(index: Index, id: Uint8Array, document: Uint8Array): Uint8Array[] {
  const keys = Array.from(elementsOf(index, document), (element) => {
    scratch.length = 0
    scratch.append(index.range.start)
    writeTuple(index, scratch, document, id, element)
    return scratch.take()
  })
  return keys.length > 1 ? [...new Map(keys.map((key) => [toBinaryString(key), key])).values()] : keys
}

const loadBareNulls = onFirstUse('indexes of version 1', () => import('./bare-nulls.js'))

class OverlaidView extends CollectionView implements WithGains {
  readonly #overlay: Overlay

  constructor(overlay: Overlay, spec: CollectionSpec) {
    super(overlay.contents, spec)
    this.#overlay = overlay
    this.readAhead = this.tree.nodes.source.roundTrips && READ_AHEAD
  }

  override viewOf(spec: CollectionSpec): CollectionView {
    return new OverlaidView(this.#overlay, spec)
  }

  override document(id: Uint8Array): Awaitable<Uint8Array | undefined> {
    return this.#overlay.document(this.spec, id)
  }

  override expect(id: Uint8Array): void {
    this.#overlay.expect(this.spec, id)
  }

  /** Its documents were made here, or checked as they were loaded. */
  override decode(document: Uint8Array): Doc {
    return decodeStored(document)
  }

  override async hasBareNulls(index: Index): Promise<boolean> {
    // A yes only spares reads, so a query goes on without the code if it cannot be fetched.
    const loading = Promise.resolve(loadBareNulls()).catch(() => undefined)
    const code = await holdDuring(this.tree.nodes.source, loading)
    return code !== undefined && code.hasBareNulls(this.tree, this.#overlay, this.spec, index)
  }

  gains(summary: Summary, Changes: typeof SummaryChanges): Gains {
    return this.#overlay.gains(this.spec, summary, Changes)
  }

  override count(ordering: Ordering, range: KeyRange): Awaitable<number> {
    return andThen(this.tree.count(range), (count) => count + growthBy(this.changesIn(ordering, range)))
  }

  override scan(ordering: Ordering, range: KeyRange, reverse: boolean): LeafScan {
    const scan = super.scan(ordering, range, reverse)
    if (this.#overlay.isEmpty) return scan
    const changes = this.changesIn(ordering, range)
    return changes.length > 0 ? new OverlaidScan(scan, changes, reverse) : scan
  }

  /** Halves its way to the last change within the skip. From there on it skips entries of the tree alone. */
  override async scanSkipping(ordering: Ordering, range: KeyRange, reverse: boolean, skip: number): Promise<LeafScan> {
    const changes = this.changesIn(ordering, range)
    if (reverse) changes.reverse()
    // The entries up to and including a change, in the direction of the scan.
    const countThrough = async (at: number): Promise<number> => {
      const { key, was } = changes[at]
      const inTree = reverse
        ? await this.tree.count({ start: key, end: range.end })
        : (await this.tree.count({ start: range.start, end: key })) + Number(was)
      return inTree + growthBy(changes.slice(0, at + 1))
    }
    let passed = 0
    for (let high = changes.length; passed < high;) {
      const middle = (passed + high) >> 1
      if ((await countThrough(middle)) <= skip) passed = middle + 1
      else high = middle
    }
    const rest = changes.slice(passed)
    const inTree = skip - growthBy(changes.slice(0, passed))
    const scan =
      inTree < (await this.tree.count(range))
        ? await super.scanSkipping(ordering, range, reverse, inTree)
        : super.scan(ordering, { start: range.end, end: range.end }, false)
    return new OverlaidScan(scan, reverse ? rest.reverse() : rest, reverse)
  }

  override changesIn(ordering: Ordering, range: KeyRange): KeyChange[] {
    return this.#overlay.changes(this.spec, ordering).within(range)
  }
}
