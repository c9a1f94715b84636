/** New blocks on their way into IndexedDB. The pieces of their packs are stored as they fill, so memory stays flat. */
import type { Awaitable } from '../../base/awaitable.js'
import { randomToken } from '../../base/bytes.js'
import { StoreError } from '../../base/errors.js'
import type { AppendableFile } from '../../base/platform.js'
import { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import type { BlockSource } from '../block-source.js'
import { PackStaging } from '../log/staging.js'
import { loading } from '../pack/not-loaded.js'
import { PackWriter } from '../pack/writer.js'
import type { Connection } from './connection.js'
import { PACKS, PIECES } from './database.js'
import type { Journal } from './journal.js'
import { PIECE_BYTES, type PieceCache, PieceFile } from './pieces.js'
import { BEGUN, type Space, type Unlisted } from './space.js'
import type { Claim, Tabs } from './tabs.js'

/** Past this many pieces that are still being stored, a writer waits. */
const MAX_UNSTORED = 16

/** The parts of a store that staging needs. */
export interface StagingHost {
  journal: Journal
  space: Space
  tabs: Tabs
  cache: PieceCache
}

/** A chore gives way to a write that finds the quota full. A step is upkeep that others are waiting for. */
export type Purpose = 'write' | 'chore' | 'step'

export class BrowserStaging extends PackStaging implements BlockSource, Unlisted {
  readonly files: NewPieceFile[] = []
  readonly giveUp: ((error: StoreError) => void) | undefined
  /** While an entry that lists the packs may be on its way, it is too late to give them up. */
  isBeingListed = false
  readonly #host: StagingHost
  readonly #isWrite: boolean
  #storing: Promise<void> = Promise.resolve()
  #unstored = 0
  #failure: Error | undefined

  constructor(host: StagingHost, purpose: Purpose) {
    super()
    this.#host = host
    this.#isWrite = purpose === 'write'
    if (purpose === 'chore') this.giveUp = (error) => void (this.isBeingListed || this.#fail(error))
  }

  get ids(): string[] {
    return this.files.map(({ id }) => id)
  }

  get isDiscarded(): boolean {
    return this.writer !== undefined ? this.#failure !== undefined : this.#unstored > 0
  }

  /** What the blocks add to the store. */
  get bytes(): number {
    return this.memory?.bytes ?? this.files.reduce((sum, { size }) => sum + size, 0)
  }

  get(digest: Digest): Awaitable<Uint8Array | undefined> {
    this.throwIfFailed()
    if (this.memory) return this.memory.get(digest)
    return loading(() => this.sink.get(digest))
  }

  drain(): Awaitable<void> {
    this.throwIfFailed()
    if (this.writer?.isNearlyFull) return this.finish()
    if (this.#unstored > MAX_UNSTORED) return this.#storing
  }

  /** Finishes the packs, if the blocks are in any, and stores the rest of their pieces. */
  async finish(): Promise<void> {
    await this.writer?.finishPack(Task.inBackground())
    for (const file of this.files) file.end()
    await this.#storing
    this.throwIfFailed()
  }

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure
  }

  /** For when the packs may have been marked as ended by an entry that did not count. */
  lose(): void {
    const message =
      'this write was held up for so long that another tab cleared it away; nothing was written, so try again'
    this.#fail(new StoreError('BUSY', message))
  }

  /** Says that an entry lists the packs, or may, so that `discard` leaves them. */
  handOver(): void {
    for (const file of this.files.splice(0)) file.claim.release()
  }

  protected createWriter(): PackWriter {
    const { space, tabs, journal, cache } = this.#host
    space.unlisted.add(this)
    return new PackWriter(() => {
      // It starts with the time, which tells an abandoned pack where there are no locks.
      const id = `${Date.now().toString(36)}-${randomToken()}`
      const file = new NewPieceFile(id, journal.connection, cache, tabs.claim(id), (indexes) =>
        this.#store(file, indexes),
      )
      this.files.push(file)
      return file
    }, 0)
  }

  protected removePacks(): void {
    const { space } = this.#host
    for (const { id, claim } of this.files.splice(0)) space.discard(id, this.#storing, claim)
    space.unlisted.delete(this)
  }

  #fail(error: Error): void {
    this.#failure ??= error
    this.removePacks()
  }

  #store(file: NewPieceFile, indexes: number[]): void {
    this.throwIfFailed()
    const { journal, space, tabs, cache } = this.#host
    const write = async (): Promise<void> => {
      if (!this.files.includes(file)) return
      // Even for a relaxed handle, since an entry must never reach the disk before its pieces.
      await journal.connection.transact([PIECES, PACKS], 'strict', (pieces, packs) => {
        for (const index of indexes) pieces.put(file.pieces.get(index), [file.id, index])
        packs.put(true, [file.id, BEGUN])
      })
    }
    this.#unstored += indexes.length
    this.#storing = this.#storing.then(async () => {
      try {
        await file.claim.made
        await space.adding(write, this.#isWrite, this)
        for (const index of indexes) cache.add(file, index)
        cache.makeRoom()
        tabs.progress++
      } catch (error) {
        this.#fail(error as Error)
      }
      this.#unstored -= indexes.length
    })
  }
}

/** A pack while it is written. Each piece stays in memory at least until it is stored. */
class NewPieceFile extends PieceFile implements AppendableFile {
  readonly claim: Claim
  size = 0
  readonly #store: (indexes: number[]) => void
  #isEnded = false

  constructor(id: string, connection: Connection, cache: PieceCache, claim: Claim, store: (indexes: number[]) => void) {
    super(id, connection, cache)
    this.claim = claim
    this.#store = store
  }

  append(bytes: Uint8Array): void {
    const full: number[] = []
    for (let done = 0; done < bytes.length;) {
      const [index, at] = [Math.floor(this.size / PIECE_BYTES), this.size % PIECE_BYTES]
      if (at === 0) this.pieces.set(index, new Uint8Array(PIECE_BYTES))
      const part = bytes.subarray(done, done + PIECE_BYTES - at)
      this.pieces.get(index)!.set(part, at)
      done += part.length
      if ((this.size += part.length) % PIECE_BYTES === 0) full.push(index)
    }
    if (full.length > 0) this.#store(full)
  }

  end(): void {
    const [index, length] = [Math.floor(this.size / PIECE_BYTES), this.size % PIECE_BYTES]
    if (this.#isEnded || length === 0) return
    this.#isEnded = true
    this.pieces.set(index, this.pieces.get(index)!.slice(0, length))
    this.#store([index])
  }
}
