/**
 * The capability of a store that logs small writes instead of saving the tree that they make.
 *
 * - Its contents are those of its head's tree with the log applied.
 * - A checkpoint saves that tree and shortens the log. Like all upkeep, it changes no contents.
 * - A root that a caller was shown stays readable until `gc`. Any other may be reclaimed once it is replaced.
 */
import type { Awaitable } from '../base/awaitable.js'
import type { Task } from '../base/task.js'
import type { Digest } from '../codec/digest.js'
import type { DocumentTable } from './document-table.js'
import type { Batch, BlockSource, Snapshot, Store } from './store.js'
import type { DocumentWrite, WriteLog } from './write-log.js'

export interface StoreLog {
  /** The store's own, which come without waiting. */
  snapshot(): LoggedSnapshot
  /** Adds writes to the log durably, unless the contents have changed since `base`. Then it returns false. */
  append(base: Snapshot, writes: readonly DocumentWrite[]): Awaitable<boolean>
  /**
   * Makes sure that `base` is durable, for a caller that will rely on it without saving anything. Returns false if the
   * contents have changed since. With `blocking` it waits by holding the thread.
   */
  confirm(base: Snapshot, blocking?: boolean): Awaitable<boolean>
  /** Allowed on a read-only store too. With `blocking` the batch waits by holding the thread. */
  beginUpkeep(blocking?: boolean): UpkeepBatch
  /** Makes fewer packs of the same blocks, and returns whether it did. */
  joinPacks(task: Task): Promise<boolean>
  /** Another handle on the same store. */
  reopen(): Store
}

export interface LoggedSnapshot extends Snapshot {
  readonly log: LogState
}

/** What a store with a log knows at one moment, besides its head. */
export interface LogState {
  /** The first `length` of these follow the head's tree. */
  readonly writes: WriteLog
  readonly length: number
  /** Of the head's tree, without the log. */
  readonly table: DocumentTable
  /** Whether the head's root has been shown. */
  readonly isShown: boolean
  /** The end of the chain of shown roots. */
  readonly shown: Digest | undefined
  /** If there are writes after the last commit: a random number for the first, which a copy of the store shares. */
  readonly firstWrite: number | undefined
  /** Whether this handle, as it opened, found writes after the last shown root, as in the copy of a store in use. */
  readonly hasInheritedWrites: boolean
  /** Changes whenever blocks are dropped. */
  readonly sweepStamp: number
  readonly usage: Usage
  /** The same blocks, read from storage again. */
  uncached(): BlockSource
}

/** In bytes. The two kinds of waste are estimates. */
export interface Usage {
  /** All the blocks that reclaiming would go through. */
  total: number
  /** Blocks that later writes have replaced, of roots that nobody was shown. */
  garbage: number
  /** The same, of roots that were shown. */
  shownGarbage: number
  packs: number
}

/** Blocks that hold the same contents in another form. */
export interface UpkeepBatch extends Omit<Batch, 'save'> {
  /**
   * Saves the tree under `root`, which is that of `base` with its log applied. Later writes stay in the log. Returns
   * false, and changes nothing, if the head has moved meanwhile.
   */
  saveCheckpoint(base: Snapshot, root: Digest, options: TreeOptions): Awaitable<boolean>
  /** Does the slow part of saving the blocks so far, so that the save itself is short. */
  prepare(): Promise<void>
  /**
   * Makes these blocks, which must be all that anyone can ask for, the only ones, and `shown` the chain of shown
   * roots. About `garbage` bytes of them are out of date already. Returns false, and changes nothing, if anything has
   * been saved since `base`.
   */
  replaceAll(base: Snapshot, shown: Digest | undefined, garbage: number): Promise<boolean>
}

/** What a store with a log is told of each new tree. */
export interface TreeOptions {
  /** Whether a caller is about to be shown the root. */
  isShown?: boolean
  /** About how many bytes of blocks the base has and the new head has not. */
  replacedBytes?: number
}
