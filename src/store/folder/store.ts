/**
 * The store for a folder: a ledger whose records are in a journal file, beside its packs. docs/folder.md has the files.
 *
 * - A write is acknowledged only once its record, and all that the record rests on, is synced.
 * - Readers take no lock. The journal with the highest number is the state; it appears whole, and then only grows.
 * - One writer at a time holds a journal's lock. One that is ousted finds out before it acknowledges anything.
 */
import { type Awaitable, finishSteps } from '../../base/awaitable.js'
import { isOutOfSpace } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import { joiningPacks, loggingWrites } from '../log/changes.js'
import type { LedgerSnapshot } from '../log/snapshot.js'
import { packsToJoin } from '../log/thresholds.js'
import type { Pack } from '../pack/pack.js'
import { type ImmediateLog, readOnlyError, type Store, type StoreLog, type Wait } from '../store.js'
import type { DocumentWrite } from '../write-log.js'
import { FolderBatch } from './batch.js'
import { copyFolder } from './copy.js'
import { Folder } from './files/folder.js'
import type { PackMemory } from './files/pack-files.js'
import { Turn } from './lock/turn.js'
import { FolderReader, LEASE_MS, NAMES_LEASE_MS } from './reader.js'
import { Staging } from './staging.js'
import { watchFolder } from './watch.js'
import { FolderWriter } from './writer.js'

export class FolderStore implements Store, StoreLog, ImmediateLog {
  readonly trusted = true
  readonly canSweep = true
  readonly readOnly: boolean
  readonly log: StoreLog = this
  readonly immediate: ImmediateLog = this
  readonly #folder: Folder
  readonly #reader: FolderReader
  readonly #writer: FolderWriter
  readonly #turn: Turn
  #lookedAt = -Infinity
  #lookedForNamesAt = -Infinity

  private constructor(path: string, readOnly: boolean, memory: PackMemory) {
    this.readOnly = readOnly
    this.#folder = new Folder(path)
    this.#reader = new FolderReader(this.#folder, memory)
    this.#turn = new Turn(this.#folder)
    this.#writer = new FolderWriter(this.#folder, this.#reader, this.#turn)
  }

  /** Creates nothing: the folder is made by the first write. */
  static async open(
    path: string,
    { readOnly = false, ...memory }: PackMemory & { readOnly?: boolean } = {},
  ): Promise<FolderStore> {
    const store = new FolderStore(path, readOnly, memory)
    try {
      store.snapshot()
      return store
    } catch (error) {
      await store.close()
      throw error
    }
  }

  snapshot(): LedgerSnapshot {
    const now = performance.now()
    if (now - this.#lookedForNamesAt >= NAMES_LEASE_MS) {
      this.#reader.refresh()
      this.#lookedAt = this.#lookedForNamesAt = now
    } else if (now - Math.max(this.#lookedAt, this.#writer.currentAt) >= LEASE_MS) {
      this.#reader.catchUp()
      this.#lookedAt = now
    } else this.#reader.takeSnapshot()
    return this.#reader.snapshots.latest
  }

  begin(): FolderBatch {
    if (this.readOnly) throw readOnlyError()
    return this.beginUpkeep()
  }

  beginUpkeep(blocking = false): FolderBatch {
    return new FolderBatch(this.#folder, this.#writer, blocking)
  }

  append(base: LedgerSnapshot, writes: readonly DocumentWrite[], wait?: Wait): Awaitable<boolean> {
    return finishSteps(this.#writer.save(loggingWrites(base, writes), wait))
  }

  confirm(base: LedgerSnapshot, wait: Wait = {}): Awaitable<boolean> {
    return finishSteps(this.#writer.confirm(base.stamp, wait))
  }

  async expectFree(signal?: AbortSignal): Promise<void> {
    if (this.snapshot().head) await finishSteps(this.#writer.interrupt({ isBrief: true, signal }, true))
  }

  async joinPacks(task: Task): Promise<boolean> {
    const base = this.snapshot()
    const { packs: ids, inherited } = base.layout
    const packs = this.#reader.packs.current
    const run = packsToJoin(packs.map(({ size }, at) => (at < inherited ? Infinity : size)))
    if (!run) return false
    const staging = new Staging(this.#folder)
    const release = base.hold()
    try {
      // Only inherited packs can be of format 1.
      for (const { pack } of packs.slice(run.start, run.end)) await staging.packWriter().appendPack(pack as Pack, task)
      await finishSteps(staging.sync())
      return await finishSteps(this.#writer.save(joiningPacks(ids.slice(run.start, run.end)), {}, staging))
    } finally {
      release()
      staging.discard()
    }
  }

  /** Writes the latest state to a folder that nobody else is using. */
  copyTo(target: Folder, task: Task): Promise<void> {
    this.snapshot()
    return copyFolder(this.#reader, target, task)
  }

  async takeTurn(signal?: AbortSignal): Promise<() => void> {
    // Before the first save there is no folder to hold a turn in, and a failed write must not leave one.
    if (!this.snapshot().head) return () => {}
    const endTurn = await this.#turn.take(new Task({ signal })).catch((error: unknown) => {
      // A turn is only advice, and a deletion may still fit in the room that the journal has.
      if (isOutOfSpace(error)) return (): void => {}
      throw error
    })
    try {
      await finishSteps(this.#writer.interrupt({ signal }))
      return endTurn
    } catch (error) {
      endTurn()
      throw error
    }
  }

  watch(listener: () => void): () => void {
    return watchFolder(this.#folder.path, listener)
  }

  reopen(): FolderStore {
    return new FolderStore(this.#folder.path, this.readOnly, {})
  }

  size(): number {
    return this.#folder.size()
  }

  close(): Promise<void> {
    this.#reader.close()
    this.#writer.close()
    this.#folder.unmakeIfEmpty()
    return Promise.resolve()
  }
}
