/**
 * The store for a folder. A small write is one log record in the journal, and a small save of the tree one tree record.
 * A large save writes packs first, and its record names them. docs/folder.md describes the files.
 */
import type { Awaitable } from '../../base/awaitable.js'
import { finishSteps } from '../../base/steps.js'
import { Task } from '../../base/task.js'
import type { LoggingStore } from '../logging.js'
import { readOnlyError, type Snapshot } from '../store.js'
import type { DocumentWrite } from '../write-log.js'
import { DiskBatch, isBasedOn } from './batch.js'
import { copyFolder } from './copy.js'
import { Folder } from './files/folder.js'
import { joinPacks } from './join.js'
import { encodeLogRecord } from './ledger.js'
import { Turn } from './lock/turn.js'
import { DiskReader } from './reader.js'
import type { DiskSnapshot } from './snapshot.js'
import { watchFolder } from './watch.js'
import { DiskWriter, LEASE_MS, NAMES_LEASE_MS } from './writer.js'

export class DiskStore implements LoggingStore {
  readonly trusted = true
  readonly canSweep = true
  readonly readOnly: boolean
  hasInheritedWrites = true
  readonly #folder: Folder
  readonly #reader: DiskReader
  readonly #writer: DiskWriter
  readonly #turn: Turn
  #lookedAt = -Infinity
  #lookedForNamesAt = -Infinity

  private constructor(path: string, readOnly: boolean, cacheBytes: number) {
    this.readOnly = readOnly
    this.#folder = new Folder(path)
    this.#reader = new DiskReader(this.#folder, cacheBytes)
    this.#turn = new Turn(this.#folder)
    this.#writer = new DiskWriter(this.#folder, this.#reader, this.#turn)
  }

  /** Creates nothing: the folder is made by the first write. `cacheBytes` is for the pages of packs. */
  static async open(path: string, { readOnly = false, cacheBytes = 0 } = {}): Promise<DiskStore> {
    const store = new DiskStore(path, readOnly, cacheBytes)
    try {
      const { isShown, logLength } = store.snapshot()
      store.hasInheritedWrites = !isShown || logLength > 0
      return store
    } catch (error) {
      await store.close()
      throw error
    }
  }

  snapshot(): DiskSnapshot {
    const now = performance.now()
    if (now - this.#lookedForNamesAt >= NAMES_LEASE_MS) {
      this.#reader.refresh()
      this.#lookedAt = this.#lookedForNamesAt = now
    } else if (now - Math.max(this.#lookedAt, this.#writer.currentAt) >= LEASE_MS) {
      this.#reader.catchUp()
      this.#lookedAt = now
    } else this.#reader.takeSnapshot()
    return this.#reader.snapshot
  }

  begin(): DiskBatch {
    if (this.readOnly) throw readOnlyError()
    return this.beginCheckpoint(false)
  }

  beginCheckpoint(blocking: boolean): DiskBatch {
    return new DiskBatch(this.#folder, this.#writer, blocking, this.hasInheritedWrites)
  }

  append(base: Snapshot, writes: readonly DocumentWrite[]): Awaitable<boolean> {
    const records = [encodeLogRecord(writes)]
    return finishSteps(
      this.#writer.save({
        yieldsToTurns: true,
        appliesTo: (ledger) => isBasedOn(ledger, base),
        records: () => records,
      }),
    )
  }

  confirm(base: Snapshot, blocking = false): Awaitable<boolean> {
    return finishSteps(this.#writer.confirm(({ stamp }) => stamp === (base as DiskSnapshot).stamp, blocking))
  }

  joinPacks(task: Task): Promise<boolean> {
    return joinPacks(this.#folder, this.#writer, this.snapshot(), task)
  }

  /** Writes the latest state to a folder that nobody else is using. */
  copyTo(target: Folder, task: Task): Promise<void> {
    return copyFolder(this.snapshot(), this.#reader.ledger, target, task)
  }

  async takeTurn(signal?: AbortSignal): Promise<() => void> {
    // Before the first save there is no folder to hold a turn in, and a failed write must not leave one.
    if (!this.snapshot().head) return () => {}
    const endTurn = await this.#turn.take(new Task({ signal }))
    try {
      await finishSteps(this.#writer.interrupt())
      return endTurn
    } catch (error) {
      endTurn()
      throw error
    }
  }

  watch(listener: () => void): () => void {
    return watchFolder(this.#folder.path, listener)
  }

  reopen(): DiskStore {
    return new DiskStore(this.#folder.path, this.readOnly, 0)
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
