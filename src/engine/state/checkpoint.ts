/**
 * Gives a store's latest state a tree, by applying its log to the head's. The result is saved as a checkpoint, so that
 * the work is done once and the root can be asked for again. Where the store cannot be written, or another writer is
 * holding it, the result stays in memory.
 */
import { type Awaitable, awaited, finishSteps, type Steps } from '../../base/awaitable.js'
import { StoreError } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import type { Contents } from '../../index/contents.js'
import { type BlockSource, hold, layered } from '../../store/block-source.js'
import { MemoryPack } from '../../store/pack/memory-pack.js'
import type { Head, Snapshot, Store, StoreLog } from '../../store/store.js'
import type { NodeReader } from '../../tree/node-reader.js'
import { Tree } from '../../tree/tree.js'
import { LocalRecords } from '../local/records.js'
import { type Applied, applyOverlay } from '../overlay/apply-overlay.js'
import { Overlay } from '../overlay/overlay.js'
import type { BlockOutput } from '../overlay/write-collection.js'
import { rooted, type RootedState, rootOf, type State } from './state.js'

/** What a checkpoint needs of the reader that owns it. */
interface States {
  readonly store: Store
  moveTo(snapshot: Snapshot): Awaitable<State>
  nodesOver(source: BlockSource): NodeReader
}

interface Checkpoint extends Applied {
  head: Head
  replacedLocalBytes?: number
}

interface Request {
  /** Whether a caller will see the root, which must then stay readable until `gc`. */
  isShown: boolean
  /** With none, it holds the thread until it is done. */
  task?: Task
}

/** How many roots that were shown but not saved a handle can still give views of. */
const KEPT_UNSAVED = 16

export class Checkpoints {
  /** Present while roots that have been shown are still being saved. It never rejects. */
  keeping: Promise<void> | undefined
  readonly #log: StoreLog
  readonly #states: States
  /** The last result that was not saved, and whether a save of it has failed. */
  #inMemory: { of: State; state: RootedState; cannotSave: boolean } | undefined
  /** Shown roots that are only in memory, oldest first. */
  #unsaved: RootedState[] = []
  #underWay: Promise<unknown> | undefined
  #lastShown: { of: State; kept: Promise<RootedState> } | undefined

  constructor(log: StoreLog, states: States) {
    this.#log = log
    this.#states = states
  }

  /** Only for a log that is immediate. */
  now(isShown: boolean): RootedState {
    return finishSteps(this.#steps({ isShown })) as RootedState
  }

  /** Lets the event loop run as it goes. Callers take turns, so that they share one checkpoint's work. */
  soon(isShown: boolean): Promise<RootedState> {
    return this.#inTurn(this.#steps({ isShown, task: Task.inBackground() }))
  }

  /** Keeps the root of a state that a caller has been shown already, because its log named it. */
  keepShown(state: State): Promise<RootedState> {
    if (this.#lastShown?.of === state) return this.#lastShown.kept
    const release = hold(state.snapshot)
    const kept = this.#inTurn(this.#keepShown(state, { isShown: true, task: Task.inBackground() })).finally(release)
    this.#lastShown = { of: state, kept }
    const all = (this.keeping = Promise.allSettled([this.keeping, kept]).then(() => {
      if (this.keeping === all) this.keeping = undefined
    }))
    return kept
  }

  /** The state of a root that was shown without being saved, unless its blocks may have been dropped since. */
  unsaved(root: Digest, latest: Snapshot): RootedState | undefined {
    if (this.#unsaved.length === 0) return undefined
    const { sweepStamp } = (this.#log.immediate?.snapshot() ?? latest).log!
    this.#unsaved = this.#unsaved.filter(({ snapshot }) => snapshot.log?.sweepStamp === sweepStamp)
    return this.#unsaved.find(({ head }) => head.root === root)
  }

  /** Resolves when none is under way. */
  async finish(): Promise<void> {
    while (this.#underWay ?? this.keeping) await (this.#underWay ?? this.keeping)
  }

  async #inTurn(steps: Steps<RootedState>): Promise<RootedState> {
    while (this.#underWay) await this.#underWay
    const result = finishSteps(steps)
    const end = (): void => (this.#underWay = undefined)
    if (result instanceof Promise) this.#underWay = result.then(end, end)
    return result
  }

  /** By a checkpoint while the state is the latest, and otherwise beside the head. */
  *#keepShown(shown: State, request: Request): Steps<RootedState> {
    try {
      for (;;) {
        const state = yield* awaited(this.#states.moveTo(yield* awaited(this.#log.snapshot())))
        if (rootOf(state) !== rootOf(shown)) break
        if (state.overlay.isEmpty && state.snapshot.log!.isShown) return rooted(state)
        const saved = yield* this.#save(state, request)
        if (saved) return saved
      }
      const batch = this.#log.beginUpkeep()
      try {
        const blocks = { get: batch.get.bind(batch), put: batch.put.bind(batch), drain: batch.drain.bind(batch) }
        const applied = yield* this.#apply(shown, blocks, request.task)
        if (yield* awaited(batch.saveShownRoot!(shown.snapshot, rootOf(shown))))
          return this.#over(yield* awaited(this.#log.snapshot()), applied, shown.snapshot)
      } finally {
        void batch.discard()
      }
    } catch (error) {
      if (!(error instanceof StoreError)) throw error
    }
    return this.#keepInMemory(yield* this.#applyInMemory(shown, request))
  }

  #keepInMemory(state: RootedState): RootedState {
    if (this.#unsaved.at(-1) !== state) this.#unsaved = [...this.#unsaved.slice(1 - KEPT_UNSAVED), state]
    return state
  }

  /** The state of a tree whose blocks are now in `source`. */
  #over(source: BlockSource, { head, contents }: Checkpoint, snapshot: Snapshot): RootedState {
    const tree = new Tree(this.#states.nodesOver(source), contents.tree.root)
    return stateOf(snapshot, head, contents.withTree(tree))
  }

  *#steps(request: Request): Steps<RootedState> {
    for (;;) {
      const snapshot = yield* awaited(this.#log.snapshot())
      const state = yield* awaited(this.#states.moveTo(snapshot))
      if (state.overlay.isEmpty && (!request.isShown || snapshot.log.isShown)) {
        if (!request.isShown || (yield* this.#confirm(snapshot, request))) return rooted(state)
        continue
      }
      const known = this.#inMemory?.of === state ? this.#inMemory : undefined
      const release = hold(snapshot)
      try {
        let cannotSave = known?.cannotSave ?? false
        // A read-only handle writes only to keep the promise that goes with a shown root.
        if (!cannotSave && (request.isShown || !this.#states.store.readOnly)) {
          try {
            const saved = yield* this.#save(state, request)
            if (saved) return saved
            continue
          } catch (error) {
            if (!(error instanceof StoreError)) throw error
            cannotSave = error.code !== 'BUSY'
          }
        }
        const applied = known?.state ?? (yield* this.#applyInMemory(state, request))
        this.#inMemory = { of: state, state: applied, cannotSave }
        return request.isShown && !state.overlay.isEmpty ? this.#keepInMemory(applied) : applied
      } finally {
        release()
      }
    }
  }

  /** The writer that marked a root as shown may have died before its sync. False if the contents have changed. */
  *#confirm(snapshot: Snapshot, { task }: Request): Steps<boolean> {
    try {
      return yield* awaited(this.#log.confirm(snapshot, { blocking: !task, isBrief: true }))
    } catch (error) {
      // A folder that cannot be written still has a root to show.
      if (error instanceof StoreError) return true
      throw error
    }
  }

  /** Undefined if another writer has moved the head meanwhile. */
  *#save(state: State, { isShown, task }: Request): Steps<RootedState | undefined> {
    const batch = this.#log.beginUpkeep(!task)
    try {
      const applied = yield* this.#apply(state, batch, task)
      const { head } = applied
      const isSaved = yield* awaited(batch.saveCheckpoint(state.snapshot, head, { ...applied, isShown }))
      if (!isSaved) return undefined
      this.#inMemory = undefined
      const snapshot = yield* awaited(this.#log.snapshot())
      // Since the save, other processes may have written and then collected these very trees.
      for (const tree of ['root', 'local'] as const) {
        const digest = head[tree]
        if (digest && snapshot.head?.[tree] !== digest && !(yield* awaited(snapshot.get(digest)))) return undefined
      }
      return this.#over(snapshot, applied, snapshot)
    } finally {
      void batch.discard()
    }
  }

  *#applyInMemory(state: State, { task }: Request): Steps<RootedState> {
    const { head, contents } = yield* this.#apply(state, new MemoryPack(), task)
    return stateOf(state.snapshot, head, contents)
  }

  *#apply({ overlay, snapshot, head }: State, blocks: BlockOutput, task: Task | undefined): Steps<Checkpoint> {
    if (overlay.isEmpty) return { contents: overlay.contents, replacedBytes: 0, head }
    const nodes = this.#states.nodesOver(layered(blocks, snapshot))
    const { contents, replacedBytes } = yield* applyOverlay(overlay, nodes, blocks, task)
    const local = new LocalRecords(head.local, overlay, nodes, blocks)
    yield* local.flush()
    const next = { ...head, root: contents.tree.root.digest, local: local.root }
    return { contents, replacedBytes, replacedLocalBytes: local.replacedBytes, head: next }
  }
}

function stateOf(snapshot: Snapshot, head: Head, contents: Contents): RootedState {
  return { snapshot, head, overlay: new Overlay(contents), contents }
}
