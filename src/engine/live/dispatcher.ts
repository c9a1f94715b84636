/** Follows a database for all the live queries of one handle, and marks those that each change may concern. */
import { equalBytes } from '../../base/bytes.js'
import { platform } from '../../base/platform.js'
import { sharingRuns, Task } from '../../base/task.js'
import type { Condition } from '../../query/filter/condition.js'
import { hold } from '../../store/block-source.js'
import { onChange } from '../state/changes.js'
import type { StateReader } from '../state/state-reader.js'
import type { State } from '../state/state.js'
import { changedIds } from './changed-ids.js'
import { ConditionIndex } from './condition-index.js'

/** A live query, as its dispatcher knows it. */
export interface Follower {
  readonly collection: string
  readonly condition: Condition
  /** Called when its last answer may no longer be that of the dispatcher's `state`. */
  concern(): void
  /** Called when the database closes. */
  stop(): void
}

/** How many changed documents are worth reading to spare one query a run. Elsewhere each is a round trip. */
const DOCUMENTS_PER_QUERY = { local: 256, remote: 8 }

const dispatchers = new WeakMap<StateReader, Dispatcher>()

export class Dispatcher {
  /** The state up to which followers have been marked. It is held, so that the next one can be compared with it. */
  state: State | undefined
  /** Set if the last look at the store failed. */
  failure: { error: unknown } | undefined
  readonly #states: StateReader
  readonly #collections = new Map<string, ConditionIndex<Follower>>()
  readonly #unlisten: () => void
  #release = (): void => {}
  #isScheduled = false
  #isMoving = false

  private constructor(states: StateReader) {
    this.#states = states
    this.#unlisten = onChange(states, () => this.#hear())
    dispatchers.set(states, this)
  }

  /** It lasts until its last follower is removed. */
  static of(states: StateReader): Dispatcher {
    return dispatchers.get(states) ?? new Dispatcher(states)
  }

  /** The follower must wait for `catchUp` before its first run. */
  add(follower: Follower): void {
    const index = this.#collections.get(follower.collection) ?? new ConditionIndex()
    this.#collections.set(follower.collection, index)
    index.add(follower)
  }

  remove(follower: Follower): void {
    const index = this.#collections.get(follower.collection)
    if (!index?.delete(follower)) return
    if (index.size === 0) this.#collections.delete(follower.collection)
    if (this.#collections.size > 0) return
    dispatchers.delete(this.#states)
    this.#unlisten()
    this.#release()
  }

  /** Whether it has moved on from this state, or begun to. */
  hasLeft(state: State): boolean {
    return this.#isMoving || this.state !== state
  }

  /** Moves on to a state that has every write acknowledged before the call, or sets `failure`. Never rejects. */
  readonly catchUp = sharingRuns(() => this.#look())

  /** Waiting a turn answers the writer first, and takes a run of writes as one change. */
  #hear(): void {
    if (this.#states.isClosed) for (const follower of this.#everyone()) follower.stop()
    else if (!this.#isScheduled) {
      this.#isScheduled = true
      void platform.nextTurn().then(() => ((this.#isScheduled = false), this.catchUp()))
    }
  }

  async #look(): Promise<void> {
    let release = (): void => {}
    let concerned: Iterable<Follower>
    try {
      const latest = this.#states.latest()
      const state = latest instanceof Promise ? await latest : latest
      this.failure = undefined
      if (state.snapshot === this.state?.snapshot) return
      this.#isMoving = true
      release = hold(state.snapshot)
      // The earlier state may have been swept. If it is the later one that is unreadable, the queries say so.
      concerned = this.state ? await this.#concernedBy(this.state, state).catch(() => this.#everyone()) : []
      this.state = state
      if (this.#collections.size > 0) [release, this.#release] = [this.#release, release]
    } catch (error) {
      this.failure = { error }
      concerned = this.#everyone()
    } finally {
      this.#isMoving = false
      release()
    }
    // Marks go with the move of `state`. One made earlier could be cleared by a run on the old state.
    for (const follower of concerned) follower.concern()
  }

  async #concernedBy(from: State, to: State): Promise<Set<Follower>> {
    const concerned = new Set<Follower>()
    const task = Task.inBackground()
    const perQuery = DOCUMENTS_PER_QUERY[this.#states.isLocal ? 'local' : 'remote']
    const limitOf = (name: string): number => perQuery * (this.#collections.get(name)?.size ?? 0)
    for (const [name, ids] of await changedIds(from.overlay, to.overlay, limitOf, task)) {
      const index = this.#collections.get(name)
      if (!index) continue
      if (ids === 'all') {
        for (const follower of index) concerned.add(follower)
        continue
      }
      const spec = await to.overlay.contents.mustGet(name)
      for (const id of ids) {
        const [before, after] = [await from.overlay.document(spec, id), await to.overlay.document(spec, id)]
        if (!(before && after && equalBytes(before, after))) {
          if (before) index.collectMatching(before, concerned)
          if (after) index.collectMatching(after, concerned)
        }
        if (task.step()) await task.pause()
      }
    }
    return concerned
  }

  #everyone(): Follower[] {
    return [...this.#collections.values()].flatMap((index) => [...index])
  }
}
