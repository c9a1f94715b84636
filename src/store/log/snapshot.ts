/** A ledger at one moment. A ledger changes in place, so a snapshot takes its layout and the length of its log. */
import type { Awaitable } from '../../base/awaitable.js'
import type { Digest } from '../../codec/digest.js'
import type { BlockSource, Lender, RoundTrips, Span } from '../block-source.js'
import type { DocumentTable, Located } from '../document-table.js'
import { ignoreNotLoaded, loading, onceLoaded } from '../pack/not-loaded.js'
import type { Segment } from '../pack/pack.js'
import { Segments } from '../pack/segments.js'
import type { Head, LoggedSnapshot, LogState, Usage } from '../store.js'
import type { Layout, Ledger } from './ledger.js'

/** A pack that a layout lists, wherever it is stored. Once no longer listed, it closes unless it is held. */
export interface StoredPack {
  readonly pack: Segment
  readonly size: number
  readonly isClosed: boolean
  /** Present where its blocks are fetched one by one. */
  readonly roundTrips?: RoundTrips
  hold(): void
  release(): void
  /** The same pack, with nothing in memory. */
  uncached(): Segment
}

/** Gives one handle its snapshots, and the same one for as long as no record is added. */
export class Snapshots {
  latest!: LedgerSnapshot
  readonly #openPacks: (layout: Layout) => StoredPack[]
  #ledger: Ledger | undefined
  #records = 0

  constructor(openPacks: (layout: Layout) => StoredPack[]) {
    this.#openPacks = openPacks
  }

  /** Changes nothing if the packs cannot be opened. */
  moveTo(ledger: Ledger): void {
    const isSameLedger = ledger === this.#ledger
    if (isSameLedger && ledger.records === this.#records) return
    const blocks =
      isSameLedger && ledger.layout === this.latest.layout
        ? this.latest.lender
        : new LayoutBlocks(ledger, this.#openPacks(ledger.layout), this)
    this.latest = new LedgerSnapshot(ledger, blocks, this.latest)
    this.#ledger = ledger
    this.#records = ledger.records
  }
}

export class LedgerSnapshot implements LoggedSnapshot {
  readonly version: number
  readonly stamp: number
  readonly layout: Layout
  readonly head: Head | undefined
  readonly lender: LayoutBlocks
  readonly roundTrips: RoundTrips | undefined
  readonly log: LogState

  constructor(
    { stamp, layout, log, noted, firstWrite, firstLogged }: Ledger,
    blocks: LayoutBlocks,
    previous: LedgerSnapshot | undefined,
  ) {
    const { head, shown, shownRoot, sweepStamp } = layout
    const { length } = log.writes
    const isShown = shownRoot === head?.root
    const hasInheritedWrites = previous?.log.hasInheritedWrites ?? (!isShown || firstLogged !== undefined)
    const { usage, uncached } = blocks
    this.version = (previous?.version ?? 0) + 1
    this.stamp = stamp
    this.layout = layout
    this.head = head
    this.lender = blocks
    this.roundTrips = blocks.packs[0]?.roundTrips
    this.log = {
      writes: log,
      length,
      root: length > 0 && noted?.stamp === stamp ? noted.root : undefined,
      table: blocks,
      isShown,
      shown,
      firstWrite,
      hasInheritedWrites,
      sweepStamp,
      usage,
      uncached,
    }
  }

  get(digest: Digest): Awaitable<Uint8Array | undefined> {
    return this.lender.get(digest)
  }

  hold(): () => void {
    let held = this.lender.packs
    for (const pack of held) pack.hold()
    return () => {
      for (const pack of held) pack.release()
      held = []
    }
  }
}

/** The blocks under one layout, which all the snapshots that differ only in their logs share. */
class LayoutBlocks implements BlockSource, Lender, DocumentTable {
  readonly packs: readonly StoredPack[]
  readonly usage: Usage
  readonly #ledger: Ledger
  readonly #treeStamp: number
  readonly #segments: Segments
  readonly #snapshots: Snapshots

  constructor(ledger: Ledger, packs: readonly StoredPack[], snapshots: Snapshots) {
    const { garbage, shownGarbage, inherited, treeStamp } = ledger.layout
    this.packs = packs
    this.#ledger = ledger
    this.#treeStamp = treeStamp
    this.#segments = new Segments([...packs.map(({ pack }) => pack), ledger.recent])
    this.#snapshots = snapshots
    const total = packs.reduce((sum, { size }) => sum + size, ledger.recent.bytes)
    this.usage = { total, garbage, shownGarbage, packs: packs.length - inherited }
  }

  get(digest: Digest): Awaitable<Uint8Array | undefined> {
    try {
      return this.#get(digest)
    } catch (error) {
      return onceLoaded(error, () => this.#get(digest))
    }
  }

  borrow(digest: Digest): Uint8Array | undefined {
    try {
      return this.#isOpen() ? this.#segments.borrow(digest) : undefined
    } catch (error) {
      return ignoreNotLoaded(error)
    }
  }

  borrowFollowing(link: Uint8Array, digestAt: number, span: Span): boolean {
    try {
      return this.#isOpen() && this.#segments.borrowFollowing(link, digestAt, span)
    } catch (error) {
      return ignoreNotLoaded(error) ?? false
    }
  }

  locate(collection: string, id: Uint8Array): Awaitable<Located> {
    try {
      return this.#locate(collection, id)
    } catch (error) {
      return onceLoaded(error, () => this.#locate(collection, id))
    }
  }

  count(collection: string): Awaitable<number> {
    return loading(() => (this.#hasTable() ? this.#segments.count(collection) : 0))
  }

  readonly uncached = (): BlockSource => {
    const segments = new Segments([...this.packs.map((pack) => pack.uncached()), this.#ledger.recent])
    return { get: (digest) => loading(() => (this.#isOpen() ? segments.get(digest) : undefined)) }
  }

  /** A snapshot that was not held while its packs were replaced reads their successors, which have all that is live. */
  #get(digest: Digest): Uint8Array | undefined {
    return this.#isOpen() ? this.#segments.get(digest) : this.#snapshots.latest.lender.#get(digest)
  }

  #locate(collection: string, id: Uint8Array): Located {
    return this.#hasTable() ? this.#segments.locate(collection, id) : 'unknown'
  }

  /** The ledger's own tables change in place, so they serve only its latest tree. */
  #hasTable(): boolean {
    return this.#ledger.layout.treeStamp === this.#treeStamp && this.#isOpen()
  }

  #isOpen(): boolean {
    return this.#snapshots.latest.lender === this || !this.packs.some(({ isClosed }) => isClosed)
  }
}
