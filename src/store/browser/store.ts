/**
 * The store for a browser: a ledger whose records are in an IndexedDB journal, beside its packs. docs/folder.md has
 * the rows.
 *
 * - A write is acknowledged once its entry is stored, after every piece that the entry rests on.
 * - Any number of handles may write, and none holds a lock that the others need.
 * - Packs are read as a folder's are, from the pieces in memory, and a read waits only for a piece that is not there.
 */
import type { Awaitable } from '../../base/awaitable.js'
import { importing } from '../../base/on-demand.js'
import { sharingRuns, type Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import { holding } from '../block-source.js'
import type { DocumentTableSink } from '../document-table.js'
import { checkpointing, joiningPacks, loggingWrites, replacingBlocks, savingTree, showingRoot } from '../log/changes.js'
import { type LedgerSnapshot, Snapshots } from '../log/snapshot.js'
import { packsToJoin } from '../log/thresholds.js'
import { loading } from '../pack/not-loaded.js'
import type { Pack } from '../pack/pack.js'
import {
  type Batch,
  type Head,
  type Quota,
  readOnlyError,
  type Replacement,
  type SaveOptions,
  type Store,
  type StoreLog,
  type TreeOptions,
  type UpkeepBatch,
  type Wait,
} from '../store.js'
import type { DocumentWrite } from '../write-log.js'
import type { Durability } from './database.js'
import { Journal } from './journal.js'
import { type BrowserPack, BrowserPacks, unlessReplaced } from './packs.js'
import { PieceCache } from './pieces.js'
import { Space } from './space.js'
import { BrowserStaging, type Purpose, type StagingHost } from './staging.js'
import { Tabs } from './tabs.js'
import { BrowserWriter } from './writer.js'

export interface IndexedDbOptions {
  readOnly?: boolean
  durability?: Durability
  /** For the pieces of packs. */
  cacheBytes?: number
}

export class IndexedDbStore implements Store, StoreLog {
  readonly trusted = true
  readonly canSweep = true
  readonly readOnly: boolean
  readonly log: StoreLog = this
  readonly quota: Quota
  readonly #host: StagingHost
  readonly #packs: BrowserPacks
  readonly #snapshots: Snapshots
  readonly #writer: BrowserWriter
  readonly #look: () => Promise<LedgerSnapshot>

  private constructor(name: string, { readOnly = false, durability = 'strict', cacheBytes = 0 }: IndexedDbOptions) {
    const journal = new Journal(name, !readOnly, durability)
    const [tabs, cache] = [new Tabs(name), new PieceCache(cacheBytes / 2)]
    const packs = new BrowserPacks(journal, tabs, cache, cacheBytes / 2, () =>
      journal.look().then(() => this.#latest()),
    )
    const space = new Space(journal, packs, tabs)
    const host = { journal, space, tabs, cache }
    const writer = new BrowserWriter(host, packs)
    this.readOnly = readOnly
    this.#host = host
    this.#packs = packs
    this.#writer = writer
    this.#snapshots = new Snapshots((layout) => packs.switchTo(layout))
    this.#look = sharingRuns(() => journal.lookForRead().then(() => this.#latest()))
    this.quota = {
      freeing: (kind, work) => space.freeing(kind, work),
      squeeze: async (base, kept, task) => {
        const { squeeze } = await importing('gc', import('./squeeze.js'))
        const parts = { host, writer, latest: () => this.#latest() }
        return space.freeing('upkeep', () => squeeze(parts, base as LedgerSnapshot, kept, task))
      },
    }
  }

  /** Opens the database of this name, and creates it unless `readOnly`. */
  static async open(name: string, options: IndexedDbOptions = {}): Promise<IndexedDbStore> {
    const store = new IndexedDbStore(name, options)
    try {
      await store.snapshot()
      return store
    } catch (error) {
      await store.close()
      throw error
    }
  }

  snapshot(): Awaitable<LedgerSnapshot> {
    return this.#host.journal.isCurrent ? this.#latest() : this.#look()
  }

  begin(): BrowserBatch {
    if (this.readOnly) throw readOnlyError()
    return new BrowserBatch(this.#host, this.#writer, 'write')
  }

  beginUpkeep(): BrowserBatch {
    return new BrowserBatch(this.#host, this.#writer, 'chore')
  }

  append(base: LedgerSnapshot, writes: readonly DocumentWrite[], wait?: Wait): Promise<boolean> {
    return this.#writer.save(loggingWrites(base, writes, true), { signal: wait?.signal, isWrite: true })
  }

  noteRoot({ stamp }: LedgerSnapshot, root: Digest): void {
    if (!this.readOnly) this.#host.journal.noteRoot(stamp, root)
  }

  /** What has been read is stored. Its writer may not yet have outlasted a lease, though. */
  async confirm(base: LedgerSnapshot): Promise<boolean> {
    await this.#host.journal.lease.outlastOthers()
    return this.#host.journal.ledger.stamp === base.stamp
  }

  async joinPacks(task: Task): Promise<boolean> {
    const base = await this.snapshot()
    const { packs: names, inherited } = base.layout
    const packs = base.lender.packs as BrowserPack[]
    const run = packsToJoin(packs.map(({ size, name }, at) => (at < inherited || 'from' in name ? Infinity : size)))
    if (!run) return false
    const staging = this.beginUpkeep()
    try {
      const joining = holding(base, async () => {
        for (const { opened } of packs.slice(run.start, run.end))
          await staging.packWriter().appendPack((await loading(opened)) as Pack, task, () => staging.drain())
        return this.#writer.save(joiningPacks(names.slice(run.start, run.end)), { staging })
      })
      return await unlessReplaced(packs, joining)
    } finally {
      staging.discard()
    }
  }

  takeTurn(signal?: AbortSignal, progress?: () => number): Promise<() => void> {
    return this.#host.tabs.takeTurn(signal, progress)
  }

  watch(listener: () => void): () => void {
    return this.#host.tabs.watch(listener)
  }

  /** Before the browser compresses it, and without the reserve or the rows of version 1. */
  async size(): Promise<number> {
    const { journal, space } = this.#host
    await space.settled()
    return (await this.snapshot()).log.usage.total + journal.ledger.logRecordBytes
  }

  async close(): Promise<void> {
    const { journal, space, tabs } = this.#host
    this.#packs.close()
    await this.#writer.settled()
    await space.settled()
    tabs.close()
    await journal.close()
  }

  #latest(): LedgerSnapshot {
    this.#snapshots.moveTo(this.#host.journal.ledger)
    return this.#snapshots.latest
  }
}

/** Staged blocks, and the ways to save them. */
class BrowserBatch extends BrowserStaging implements Batch, UpkeepBatch {
  readonly table: DocumentTableSink = this
  readonly #writer: BrowserWriter

  constructor(host: StagingHost, writer: BrowserWriter, purpose: Purpose) {
    super(host, purpose)
    this.#writer = writer
  }

  prepare(): Promise<void> {
    this.packWriter()
    return this.finish()
  }

  save(base: LedgerSnapshot, head: Head, options: SaveOptions = {}): Promise<boolean> {
    return this.#writer.save(savingTree(base, head, options), { staging: this, signal: options.signal, isWrite: true })
  }

  saveCheckpoint(base: LedgerSnapshot, head: Head, options: TreeOptions): Promise<boolean> {
    return this.#writer.save(checkpointing(base, head, options), { staging: this })
  }

  saveShownRoot(base: LedgerSnapshot, root: Digest): Promise<boolean> {
    return this.#writer.save(showingRoot(base, root), { staging: this })
  }

  replaceAll(base: LedgerSnapshot, replacement: Replacement): Promise<boolean> {
    this.packWriter()
    return this.#writer.save(replacingBlocks(base, replacement), { staging: this })
  }
}
