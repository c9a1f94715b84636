/**
 * The one queue of a database's writes. It applies them to a draft of the latest state, and has the store save that.
 *
 * - Writes take effect in the order asked for, and none is answered before it is durable.
 * - Short writes that wait together are saved together, and each fails alone. A long one, which has a task, goes alone.
 * - If another process saves first, the draft is thrown away and the writes are applied again.
 */
import type { Awaitable } from '../../base/awaitable.js'
import { AbortError, closedError, invalidArgument, StoreError } from '../../base/errors.js'
import { platform } from '../../base/platform.js'
import { sleep, Task } from '../../base/task.js'
import { hold } from '../../store/block-source.js'
import { readOnlyError, wasFreedUnder } from '../../store/store.js'
import { CallbackGuard } from '../draft/callback-guard.js'
import { Draft } from '../draft/draft.js'
import type { StateReader } from '../state/state-reader.js'
import { applyWrite, loadCapture } from './apply.js'
import { DraftSaver } from './save.js'
import { onlyRemoves, type Outcomes, type Procedure, type Write, type Writer } from './write.js'

const MAX_ATTEMPTS = 100
/** A folder's writes wait for nothing, so a loop of them lets the event loop turn this often. */
const MAX_BUSY_MS = 2

interface Queued {
  write: Write
  resolve(outcome: unknown): void
  reject(error: unknown): void
  onStart?(): void
}

/** Work that a store needs done between writes. */
export interface Upkeep {
  /** Work that must end before the next write starts, if there is any. It does not use the queue, and never rejects. */
  beforeWrite(): Promise<void> | undefined
  afterWrite(): void
  /** The error to report for a write that failed with this one. */
  explain(error: unknown): unknown
  /** Runs work that replaces the store's packs, while no other such work does. */
  alone<T>(work: () => Promise<T>): Promise<T>
  /** Called once, when the last write has ended. */
  finish(): Promise<void>
}

export class WriteQueue implements Writer {
  readonly states: StateReader
  readonly readOnly: boolean
  upkeep: Upkeep | undefined
  author: string | undefined
  /** Undefined for the main one. */
  readonly branch: string | undefined
  readonly #saver: DraftSaver
  #turnedAt = 0
  readonly #waiting: Queued[] = []
  readonly #guard = new CallbackGuard()
  #running: Promise<void> | undefined
  /** The write being applied, if it may call the caller's code. */
  #callingBack: Write | undefined

  constructor(states: StateReader, readOnly = false) {
    this.states = states
    this.#saver = new DraftSaver(states)
    this.readOnly = readOnly || states.store.readOnly
  }

  /** The queue of the whole store. */
  get main(): WriteQueue {
    return this
  }

  get isIdle(): boolean {
    return this.#running === undefined
  }

  submit<Kind extends Write['kind']>(write: Write & { kind: Kind }): Promise<Outcomes[Kind]> {
    return new Promise((resolve, reject) => {
      this.checkWritable()
      this.#enqueue({ write, resolve, reject })
    })
  }

  /** Submits a procedure. */
  run<T>(run: (draft: Draft) => Promise<T>, task?: Task, options?: Omit<Procedure, 'kind' | 'run'>): Promise<T> {
    return this.submit({ kind: 'procedure', run, task, ...options }) as Promise<T>
  }

  /** Runs `work` while no write does, here or in another process. It may be called while the database is closing. */
  runUpkeep<T>(work: () => Promise<T>, task = new Task()): Promise<T> {
    const write: Write = { kind: 'procedure', run: work, leavesPending: true, task }
    return new Promise((resolve, reject) => this.#enqueue({ write, resolve, reject }))
  }

  checkWritable(): void {
    if (this.states.isClosed) throw closedError()
    if (this.readOnly) throw readOnlyError()
    if (!this.#isInsideCallback()) return
    throw invalidArgument(
      'this write would wait for ever for the one whose callback made it; make it afterwards, or inside a transaction, write through its own collections: await tx.collection(name)',
    )
  }

  /** Finishes the writes already asked for, then closes the store. */
  async close(): Promise<void> {
    if (this.#isInsideCallback()) {
      throw invalidArgument("a database cannot be closed inside its own transaction, or a write's callback")
    }
    return this.#guard.limitClose(this.states.close(() => this.#finish()))
  }

  async #finish(): Promise<void> {
    await this.#running
    await this.upkeep?.finish()
    await this.#running
  }

  #enqueue(queued: Queued): void {
    this.#waiting.push(queued)
    this.#leaveOnAbort(queued)
    this.#guard.limitWrite(this.#waiting)
    this.#running ??= this.#runAll()
  }

  /** The writes ahead may be waiting for another process. */
  #leaveOnAbort(queued: Queued): void {
    const signal = queued.write.task?.signal
    if (!signal) return
    const leave = (): void => {
      const at = this.#waiting.indexOf(queued)
      if (at >= 0) this.#waiting.splice(at, 1)[0].reject(new AbortError(signal.reason))
    }
    signal.addEventListener('abort', leave)
    queued.onStart = () => signal.removeEventListener('abort', leave)
  }

  #isInsideCallback(): boolean {
    return this.#guard.isOnStack || (this.#callingBack !== undefined && platform.isInside(this.#callingBack))
  }

  async #runAll(): Promise<void> {
    // Short writes that are asked for in the same tick are saved together.
    await Promise.resolve()
    while (this.#waiting.length > 0) {
      if (this.states.store.log?.immediate && performance.now() - this.#turnedAt > MAX_BUSY_MS) {
        await platform.nextTurn()
        this.#turnedAt = performance.now()
      }
      const firstLong = this.#waiting.findIndex(({ write }) => write.task)
      const group = this.#waiting.splice(0, firstLong < 0 ? Infinity : Math.max(1, firstLong))
      // Those that were waiting may all have been aborted.
      if (group.length === 0) break
      group[0].onStart?.()
      try {
        const { quota } = this.states.store
        const save = (): Promise<(() => void)[]> => this.#applyAndSave(group)
        const isFreeing = quota && group.every(({ write }) => onlyRemoves(write))
        for (const answer of await (isFreeing ? quota.freeing('writes', save) : save())) answer()
      } catch (error) {
        for (const queued of group) queued.reject(this.upkeep?.explain(error) ?? error)
      }
    }
    this.#running = undefined
  }

  /** Starts again whenever another process saves first. Returns the calls that tell each caller its outcome. */
  async #applyAndSave(group: Queued[]): Promise<(() => void)[]> {
    const { store } = this.states
    const [{ write: first }] = group
    const { task } = first
    const staged = first.kind === 'procedure' ? first.staged : undefined
    const overdue = this.upkeep?.beforeWrite()
    if (overdue) await (task?.race(overdue) ?? overdue)
    if (this.states.keepingShown) await this.states.keepingShown
    let endTurn: (() => Awaitable<void>) | undefined
    try {
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        if (task || attempt > 0)
          endTurn ??= await store.takeTurn?.(task?.signal, () => this.#guard.progress + (task?.pauses ?? 0))
        if (attempt > 0 && !endTurn) await sleep(Math.random() * Math.min(2 ** attempt, 100))
        task?.throwIfAborted()
        const base = await (task ? task.race(Promise.resolve(this.states.refresh())) : this.states.refresh())
        const release = hold(base.snapshot)
        const batch = staged ?? store.begin()
        const draft = new Draft(base.overlay, batch, base.head, this.#guard)
        try {
          draft.snapshot = base.snapshot
          draft.author = this.author
          // With options, the save is never a record in the log, which could not carry the staged blocks.
          if (staged) draft.saveOptions = {}
          const answers: (() => void)[] = []
          for (const queued of group) answers.push(await this.#apply(draft, queued, group.length === 1))
          const outcome = await this.#saver.save(draft, batch, base, task)
          if (outcome === 'saved') this.upkeep?.afterWrite()
          if (outcome !== 'overtaken') return answers
        } catch (error) {
          if (!(await wasFreedUnder(base.snapshot, store, error))) throw error
        } finally {
          release()
          if (!staged) await batch.discard()
        }
        if (!draft.repeatable) break
        // A staged batch serves the next attempt too, when the documents that this one filed may be out of date.
        if (staged && draft.documentEdits > 0) draft.blocks.table?.forgetDocuments()
      }
      throw new StoreError('BUSY', 'another writer changed the database first, and nothing was written; try again')
    } finally {
      await endTurn?.()
    }
  }

  #applyAndCapture(draft: Draft, write: Write): Promise<unknown> {
    const { overlay } = draft
    return draft.attempt(async () => {
      const outcome = await applyWrite(draft, write)
      await (await loadCapture()).capture(draft, overlay, this, write.kind === 'procedure' ? write : {})
      return outcome
    })
  }

  async #apply(draft: Draft, queued: Queued, isAlone: boolean): Promise<() => void> {
    const { write } = queued
    const apply = (): Promise<unknown> =>
      draft.local.isUnused ? applyWrite(draft, write) : this.#applyAndCapture(draft, write)
    const callsBack = write.kind === 'procedure' ? write.callsBack : write.kind === 'rewrite'
    this.#callingBack = write.task || callsBack ? write : undefined
    try {
      const outcome = await (this.#callingBack ? platform.runInside(write, apply) : apply())
      return () => queued.resolve(outcome)
    } catch (error) {
      if (isAlone) throw error
      return () => queued.reject(error)
    } finally {
      this.#callingBack = undefined
      this.#guard.release()
    }
  }
}
