/**
 * The reading side of an open database: it follows the store from one state to the next.
 *
 * - A state never changes, and the latest has every write acknowledged before it was asked for, in any process.
 * - Where the store has a log, a state has no root until a checkpoint gives it one. Reads need none.
 */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { closedError } from '../../base/errors.js'
import type { Digest } from '../../codec/digest.js'
import { Contents } from '../../index/contents.js'
import { emptyRoot } from '../../index/empty-root.js'
import { DATABASE_FORMAT } from '../../index/key-order.js'
import { type BlockSource, hold, layered, oneBlock } from '../../store/block-source.js'
import type { SpareMemory } from '../../store/spare-memory.js'
import { fixedStore, type Head, type Snapshot, type Store } from '../../store/store.js'
import { NodeCache } from '../../tree/node-cache.js'
import { NodeReader } from '../../tree/node-reader.js'
import { Tree } from '../../tree/tree.js'
import { Overlay } from '../overlay/overlay.js'
import { Checkpoints } from './checkpoint.js'
import { LoggedRoots } from './logged-roots.js'
import { rooted, type RootedState, rootOf, type State } from './state.js'

export class StateReader {
  readonly store: Store
  /** Called after each write through this handle, and when it closes. */
  readonly listeners = new Set<() => void>()
  /** The state as last seen. */
  last!: State
  /** Whether the store's snapshots come without waiting. */
  isLocal = false
  /** Whether a root has been shown since the queue last cleared this. */
  hasShownRoot = false
  /** Present where the store's log is not immediate. */
  readonly loggedRoots: LoggedRoots | undefined
  readonly #cache: NodeCache
  readonly #parent: StateReader | undefined
  readonly #checkpoints: Checkpoints | undefined
  #justShown: RootedState | undefined
  #closing: Promise<void> | undefined
  #rootAfterClosing: Digest | undefined

  private constructor(store: Store, cache: NodeCache, parent?: StateReader) {
    this.store = store
    this.#cache = cache
    this.#parent = parent
    if (store.log) this.#checkpoints = new Checkpoints(store.log, this)
    if (store.log && !store.log.immediate) this.loggedRoots = new LoggedRoots(store.log)
  }

  /** Takes over the store, and closes it on failure. `cacheBytes` is for nodes. */
  static async open(store: Store, cacheBytes: number, spare?: SpareMemory): Promise<StateReader> {
    try {
      return await new StateReader(store, new NodeCache(cacheBytes, spare)).#start()
    } catch (error) {
      await store.close()
      throw error
    }
  }

  /** A reader that stays at `head`, whose blocks are in `source`. It has no local records, and closes with this one. */
  fixedAt(source: BlockSource, head: Head): Awaitable<StateReader> {
    const snapshot: Snapshot = {
      ...layered({ get: () => undefined }, source),
      head: { ...head, local: undefined },
      version: 0,
      site: this.last.snapshot.site,
    }
    const release = hold(source)
    const store = fixedStore(snapshot, { trusted: this.store.trusted, close: () => Promise.resolve(release()) })
    return this.over(store)
  }

  /** A reader of other heads over the same blocks, which closes with this one. */
  over(store: Store): Awaitable<StateReader> {
    return new StateReader(store, this.#cache, this).#start()
  }

  get isClosed(): boolean {
    return this.#closing !== undefined || (this.#parent?.isClosed ?? false)
  }

  /** The latest root where that can be had at once, and otherwise the last seen. It counts as shown. */
  get root(): Digest {
    const { last } = this
    const immediate = this.store.log?.immediate
    if (this.isClosed)
      return immediate && !last.overlay.isEmpty
        ? (this.#rootAfterClosing ??= this.#rootOf(immediate.reopen()))
        : rootOf(last)
    if (this.#checkpoints) {
      const shown = this.shownNow()
      return shown instanceof Promise ? rootOf(last) : shown.head.root
    }
    return ((this.isLocal ? (this.store.snapshot() as Snapshot).head : undefined) ?? this.last.head).root
  }

  /** The latest state, whoever wrote it. */
  latest(): Awaitable<State> {
    if (this.isClosed) throw closedError()
    return this.refresh()
  }

  /** Like `latest`, with a root. In a folder that takes a checkpoint, unless the log is empty. */
  async rooted(): Promise<RootedState> {
    const state = await this.latest()
    return this.#checkpoints?.soon(false) ?? rooted(state)
  }

  /** Like `rooted`, for a root that a caller will see and may ask for again. */
  async shown(): Promise<RootedState> {
    const state = await this.latest()
    this.hasShownRoot = true
    return this.#checkpoints?.soon(true) ?? rooted(state)
  }

  /** Like `shown`, for the state at this moment: where the store's snapshots are not immediate, the last seen. */
  shownNow(): Awaitable<RootedState> {
    const { last } = this
    this.hasShownRoot = true
    if (!this.#checkpoints) return rooted(last)
    if (!this.store.log?.immediate) {
      const isKept = !last.snapshot.head || (last.overlay.isEmpty && last.snapshot.log!.isShown)
      return isKept ? rooted(last) : this.#checkpoints.keepShown(last)
    }
    if (!this.#justShown) queueMicrotask(() => (this.#justShown = undefined))
    return (this.#justShown = this.#checkpoints.now(true))
  }

  /**
   * The state whose root the caller has read without waiting since, if that is `root`. Its files are still open, so it
   * can be held even if another process has collected it meanwhile. Failing that, a shown state that only this handle has.
   */
  justShown(root: Digest): RootedState | undefined {
    if (this.isClosed) return undefined
    return this.#justShown?.head.root === root ? this.#justShown : this.#checkpoints?.unsaved(root, this.last.snapshot)
  }

  /** Present while roots that callers have been shown are still being saved. It never rejects. */
  get keepingShown(): Promise<void> | undefined {
    return this.#checkpoints?.keeping
  }

  /** Empties a folder's log, even while the database is closing. */
  async checkpoint(isShown: boolean): Promise<void> {
    await this.#checkpoints?.soon(isShown)
    await this.refresh()
  }

  /** Like `latest`, but also for the work that a closing database still has to finish. */
  refresh(known?: Contents): Awaitable<State> {
    return this.moveTo(this.store.snapshot(), known)
  }

  /** The state of a snapshot that the store has just given. */
  moveTo(snapshot: Awaitable<Snapshot>, known = this.last.overlay.contents): Awaitable<State> {
    if (snapshot === this.last.snapshot) return this.last
    if (snapshot !== this.#justShown?.snapshot) this.#justShown = undefined
    return andThen(snapshot, (latest) =>
      andThen(latest === this.last.snapshot ? this.last : this.#load(latest, known), (state) => {
        if (latest.version >= this.last.snapshot.version) this.last = state
        return state
      }),
    )
  }

  /** Moves on to what this handle has just saved, whose `contents` spare reading it back. */
  async adopt(head: Head, contents: Contents): Promise<void> {
    try {
      await this.refresh(contents)
    } catch {
      // The write has succeeded, so this failure is left for the next read to meet.
      if (!this.#checkpoints) this.last = { ...this.last, head }
    }
    for (const listener of this.listeners) listener()
  }

  nodesOver(source: BlockSource): NodeReader {
    return new NodeReader(source, { format: DATABASE_FORMAT, strict: !this.store.trusted, cache: this.#cache })
  }

  /** Refuses new calls at once, and closes the store when `finish` has ended the work under way. */
  close(finish?: () => Promise<void>): Promise<void> {
    return (this.#closing ??= (async () => {
      await finish?.()
      await this.#checkpoints?.finish()
      for (const listener of this.listeners) listener()
      await this.store.close()
    })())
  }

  #start(): Awaitable<this> {
    const snapshot = this.store.snapshot()
    this.isLocal = this.store.log ? this.store.log.immediate !== undefined : !(snapshot instanceof Promise)
    return andThen(
      andThen(snapshot, (first) => this.#load(first)),
      (state) => ((this.last = state), this),
    )
  }

  #load(snapshot: Snapshot, known?: Contents): Awaitable<State> {
    const { head } = snapshot
    if (!head) {
      const root = emptyRoot()
      const tree = new Tree(this.nodesOver(layered(oneBlock(root), snapshot)), root)
      return { snapshot, head: { root: root.digest }, overlay: new Overlay(new Contents(tree)) }
    }
    const nodes = this.nodesOver(snapshot)
    const contents =
      known?.tree.root.digest === head.root
        ? known.withTree(new Tree(nodes, known.tree.root))
        : Contents.open(nodes, head.root)
    const { log } = snapshot
    return andThen(contents, (opened) => {
      const parts = log && { log: log.writes, length: log.length, table: log.table }
      const state = { snapshot, head, overlay: new Overlay(opened, parts, this.last?.overlay) }
      return this.loggedRoots?.complete(state) ?? state
    })
  }

  /** A handle that only read does not apply the log as it closes, since few ask for the root afterwards. */
  #rootOf(store: Store): Digest {
    try {
      // The folder has been removed, and would pass for an empty database.
      if (!store.log?.immediate?.snapshot().head) throw closedError()
      return (new StateReader(store, this.#cache).#start() as StateReader).root
    } finally {
      void store.close()
    }
  }
}
