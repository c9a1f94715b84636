/** A folder at one moment. */
import type { Digest } from '../../codec/digest.js'
import type { DocumentTable, Located } from '../document-table.js'
import type { LoggingSnapshot, Usage } from '../logging.js'
import { Segments } from '../pack/segments.js'
import type { BlockSource, Head, Lender, Span } from '../store.js'
import type { WriteLog } from '../write-log.js'
import type { PackFile } from './files/pack-files.js'
import type { Layout, Ledger } from './ledger.js'

/** The blocks under one layout, which all the snapshots that differ only in their logs share. */
export class LayoutBlocks implements BlockSource, Lender, DocumentTable {
  readonly layout: Layout
  readonly packs: readonly PackFile[]
  readonly usage: Usage
  readonly #ledger: Ledger
  readonly #segments: Segments
  readonly #latest: () => LayoutBlocks

  constructor(ledger: Ledger, packs: readonly PackFile[], latest: () => LayoutBlocks) {
    const { garbage, shownGarbage, inherited } = (this.layout = ledger.layout)
    this.packs = packs
    this.#ledger = ledger
    this.#segments = new Segments([...packs.map(({ pack }) => pack), ledger.recent])
    this.#latest = latest
    const total = packs.reduce((sum, { size }) => sum + size, ledger.recent.bytes)
    this.usage = { total, garbage, shownGarbage, packs: packs.length - inherited }
  }

  /** A snapshot that was not held while its packs were replaced reads their successors, which have all that is live. */
  get(digest: Digest): Uint8Array | undefined {
    return this.#isOpen() ? this.#segments.get(digest) : this.#latest().get(digest)
  }

  borrow(digest: Digest): Uint8Array | undefined {
    return this.#isOpen() ? this.#segments.borrow(digest) : undefined
  }

  borrowFollowing(link: Uint8Array, digestAt: number, span: Span): boolean {
    return this.#isOpen() && this.#segments.borrowFollowing(link, digestAt, span)
  }

  /** The journal's tables change in place, so they serve only its latest tree. */
  locate(collection: string, id: Uint8Array): Located {
    return this.#hasTable() ? this.#segments.locate(collection, id) : 'unknown'
  }

  count(collection: string): number {
    return this.#hasTable() ? this.#segments.count(collection) : 0
  }

  uncached(): BlockSource {
    return new Segments([...this.packs.map((pack) => pack.open({ bytes: 0 }).forAudit()), this.#ledger.recent])
  }

  #hasTable(): boolean {
    return this.#ledger.layout.treeStamp === this.layout.treeStamp && this.#isOpen()
  }

  #isOpen(): boolean {
    if (this.#latest() === this) return true
    return !this.packs.some(({ isClosed }) => isClosed)
  }
}

export class DiskSnapshot implements LoggingSnapshot {
  readonly version: number
  readonly stamp: number
  readonly firstWrite: number | undefined
  readonly log: WriteLog
  readonly logLength: number
  readonly table: LayoutBlocks
  readonly lender: Lender

  constructor(blocks: LayoutBlocks, { stamp, firstWrite, log }: Ledger, version: number) {
    this.version = version
    this.stamp = stamp
    this.firstWrite = firstWrite
    this.log = log
    this.logLength = log.writes.length
    this.table = this.lender = blocks
  }

  get layout(): Layout {
    return this.table.layout
  }

  get head(): Head | undefined {
    return this.layout.head
  }

  get isShown(): boolean {
    return this.layout.shownRoot === this.head?.root
  }

  get shown(): Digest | undefined {
    return this.layout.shown
  }

  get sweepStamp(): number {
    return this.layout.sweepStamp
  }

  get usage(): Usage {
    return this.table.usage
  }

  get(digest: Digest): Uint8Array | undefined {
    return this.table.get(digest)
  }

  uncached(): BlockSource {
    return this.table.uncached()
  }

  hold(): () => void {
    const { packs } = this.table
    for (const pack of packs) pack.holds++
    let held = packs
    return () => {
      for (const pack of held) if (--pack.holds === 0) pack.closeIfUnused()
      held = []
    }
  }
}
