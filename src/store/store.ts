/**
 * What the database needs of storage: immutable blocks, named by their hashes, and one head.
 *
 * - A write stages blocks in a {@link Batch} and saves them with the new head, durably and all or nothing.
 * - A save names the {@link Snapshot} that it built on, and is refused if the store has moved past it. Nothing else
 *   orders writers, whether in one process or many.
 * - A snapshot never changes. Blocks go only in a sweep, and a snapshot that is held keeps its own.
 * - What only some stores can do is an optional member: one capability, which a wrapper passes on whole or not at all.
 */
import type { Awaitable } from '../base/awaitable.js'
import { DataError, UsageError } from '../base/errors.js'
import type { Task } from '../base/task.js'
import type { Digest } from '../codec/digest.js'
import type { BlockSink, BlockSource } from './block-source.js'
import type { DocumentTable, DocumentTableSink } from './document-table.js'
import type { DocumentWrite, WriteLog } from './write-log.js'

/** The only mutable state of a database. */
export interface Head {
  root: Digest
  /** The latest commit. */
  commit?: Digest
  /** The block that lists attachments which `gc` keeps although no document links to them yet. */
  pins?: Digest
  /** The root of the tree of local records, once there have been any. Releases of formats 1 and 2 must not meet it. */
  local?: Digest
  /** The block that lists the tags and branches, once there have been any. They must not meet this either. */
  names?: Digest
}

/** The head at one moment, with the blocks under it. It stays readable through later saves, and through sweeps if it is held. */
export interface Snapshot extends BlockSource {
  /** Undefined until the first save. */
  readonly head: Head | undefined
  /** Rises from one snapshot of a handle to the next. */
  readonly version: number
  /** Present where the store has a log. */
  readonly log?: LogState
  /** Present where the store is a published site that lists its versions. */
  readonly site?: Site
}

export interface Site {
  /** Newest first. */
  versions(): Promise<SiteVersion[]>
  /** Makes the blocks of the version with this root or commit readable, if there is one. Throws if it has been dropped. */
  reach(revision: Digest): Promise<SiteVersion | undefined>
}

export interface SiteVersion {
  root: Digest
  commit?: Digest
  /** Unknown for one that an earlier release published, but for its last. */
  sequence?: number
  time: number
  tags: string[]
  /** The file that has its blocks, unless the site's packs do. */
  car?: string
  isDropped?: true
}

export interface SaveOptions extends TreeOptions {
  /** Drops every block of the store that was not put in this batch. Only where the store has `canSweep`. */
  sweep?: boolean
  /** The store may hold damaged copies of the batch's blocks, and must read these ones from now on. */
  overwrite?: boolean
  /** Ends any wait with an `AbortError`, for as long as it is certain that nothing has been saved. */
  signal?: AbortSignal
}

/** Blocks on their way into a store. `get` sees this batch's blocks only. */
export interface Batch extends BlockSource, BlockSink {
  /** Present where the store files documents by their ids. */
  readonly table?: DocumentTableSink
  /** Writers await this every few hundred blocks, so that a batch bound for a slow store can empty its buffer. */
  drain(): Awaitable<void>
  /**
   * Makes the blocks and `head` durable together, unless the store has moved past `base`; then it returns false and
   * changes nothing, and the batch may take more blocks and be saved again on a newer base.
   */
  save(base: Snapshot, head: Head, options?: SaveOptions): Promise<boolean>
  /** Frees what the batch holds. Call it once done, saved or not. Never throws. */
  discard(): Awaitable<void>
}

export interface Store {
  /** False if the blocks may have been written by anyone, so that the tree's structure is checked as it is read. */
  readonly trusted: boolean
  readonly readOnly: boolean
  /** False if the blocks are shared with others, so that none may be deleted. */
  readonly canSweep: boolean
  /** Present where small writes need not be saved as trees. */
  readonly log?: StoreLog
  /** Present where the store's room is a quota, which a user cannot raise. */
  readonly quota?: Quota
  /** The latest state, whoever wrote it. While nothing has changed it is the same object. */
  snapshot(): Awaitable<Snapshot>
  begin(): Batch
  /**
   * Waits for a turn during which other processes hold back their saves, and returns the function that ends it.
   * It keeps long writes from starving; safety rests on `save` alone. `progress` changes while the work moves on, for a
   * store that takes the turn away from a writer that is stuck.
   */
  takeTurn?(signal?: AbortSignal, progress?: () => number): Promise<() => Awaitable<void>>
  /**
   * Calls `listener` when another handle may have saved, until the returned function is called. It is only a hint,
   * which may come for nothing or not at all. Never throws.
   */
  watch?(listener: () => void): () => void
  /** The bytes that the store occupies, where it can tell. */
  size?(): Awaitable<number>
  close(): Promise<void>
}

/**
 * The capability of a store that logs small writes instead of saving the tree that they make.
 *
 * - Its contents are those of its head's tree with the log applied.
 * - A checkpoint saves that tree and shortens the log. Like all upkeep, it changes no contents.
 * - A root that a caller was shown stays readable until `gc`. Any other may be reclaimed once it is replaced.
 */
export interface StoreLog {
  /** Present where snapshots and blocks come without waiting, as in a folder. */
  readonly immediate?: ImmediateLog
  /** The store's own. */
  snapshot(): Awaitable<LoggedSnapshot>
  /**
   * Adds writes to the log durably, unless the contents have changed since `base`. Then it returns false. Unless the log
   * is `immediate`, each write must have its `before`.
   */
  append(base: Snapshot, writes: readonly DocumentWrite[], wait?: Wait): Awaitable<boolean>
  /** Present unless the log is immediate. Tells the root of `snapshot` with its log applied, for {@link LogState.root}. */
  noteRoot?(snapshot: Snapshot, root: Digest): void
  /**
   * Makes sure that `base` is durable, for a caller that will rely on it without saving anything. Returns false if the
   * contents have changed since.
   */
  confirm(base: Snapshot, wait?: Wait): Awaitable<boolean>
  /** Allowed on a read-only store too. With `blocking` the batch waits by holding the thread. */
  beginUpkeep(blocking?: boolean): UpkeepBatch
  /** Makes fewer packs of the same blocks, and returns whether it did. */
  joinPacks(task: Task): Promise<boolean>
}

export interface ImmediateLog {
  snapshot(): LoggedSnapshot
  /** Rejects with `BUSY` if a write would now have to wait more than briefly for another handle's. */
  expectFree(signal?: AbortSignal): Promise<void>
  /** Another handle on the same store. */
  reopen(): Store
}

/** The ways out of a full quota. */
export interface Quota {
  /** Runs work that leads to more room, and so may use the reserve. Writes that go on beside `upkeep` may not. */
  freeing<T>(kind: 'writes' | 'upkeep', work: () => Promise<T>): Promise<T>
  /**
   * Does what {@link UpkeepBatch.replaceAll} does, in place and in steps, where there is no room for a copy. Returns
   * false if anything is saved meanwhile; what it has freed by then stays free.
   */
  squeeze(base: Snapshot, survivors: Survivors, task: Task): Promise<boolean>
}

export interface Survivors extends Pick<Replacement, 'shown' | 'dropsInherited'> {
  blocks: ReadonlySet<Digest>
  /** Those of them that the store does not have yet. */
  added: { blocks: ReadonlyMap<Digest, Uint8Array> }
  /** Whether holding this block is taken for holding all that it leads to, as with a root or a commit. */
  vouchesForOthers(digest: Digest, block: Uint8Array): Awaitable<boolean>
}

/** What goes with a store's new set of blocks. Its waste is what writes have replaced since the blocks were copied. */
export interface Replacement extends Pick<Usage, 'garbage' | 'shownGarbage'> {
  /** The end of the chain of shown roots. */
  shown: Digest | undefined
  /** Whether it replaces the blocks of an earlier format too, any root among which may have been shown. */
  dropsInherited: boolean
}

/** How to wait for other writers. By default, for as long as it takes. */
export interface Wait {
  /** Holds the thread meanwhile. */
  blocking?: boolean
  /** Fails with `BUSY` rather than wait for a writer that is slow or paused. */
  isBrief?: boolean
  signal?: AbortSignal
}

export interface LoggedSnapshot extends Snapshot {
  readonly log: LogState
}

/** What a store with a log knows at one moment, besides its head. */
export interface LogState {
  /** The first `length` of these follow the head's tree. */
  readonly writes: WriteLog
  readonly length: number
  /** The root with the log applied, if the log has writes and someone has noted it. */
  readonly root: Digest | undefined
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
   * Saves `head`, which is that of `base` with its log applied. Later writes stay in the log. Returns
   * false, and changes nothing, if the head has moved meanwhile. Reads ask for this, so it waits only briefly.
   */
  saveCheckpoint(base: Snapshot, head: Head, options: TreeOptions): Awaitable<boolean>
  /**
   * Present unless the log is immediate. Keeps `root`, that of `base` with its log applied, as a shown root although the
   * head has moved on. No document may have been filed. Returns false if blocks were dropped since `base`.
   */
  saveShownRoot?(base: Snapshot, root: Digest): Promise<boolean>
  /** Does the slow part of saving the blocks so far, so that the save itself is short. */
  prepare(): Promise<void>
  /**
   * Makes these blocks, which must be all that anyone can ask for, the only ones. Returns false, and changes nothing,
   * if anything has been saved since `base`.
   */
  replaceAll(base: Snapshot, replacement: Replacement): Promise<boolean>
}

/** What a store with a log is told of each new tree. */
export interface TreeOptions {
  /** Whether a caller is about to be shown the root. */
  isShown?: boolean
  /** About how many bytes of blocks the base has and the new head has not. */
  replacedBytes?: number
  /** The same for the local records, which no shown root keeps. */
  replacedLocalBytes?: number
}

export interface FixedStore extends Store {
  snapshot(): Snapshot
}

/** A store that stays at one snapshot, and so is read-only. */
export function fixedStore(snapshot: Snapshot, rest: Pick<Store, 'trusted' | 'size' | 'close'>): FixedStore {
  const begin = (): never => {
    throw readOnlyError()
  }
  return { ...rest, readOnly: true, canSweep: false, snapshot: () => snapshot, begin }
}

export function readOnlyError(): UsageError {
  return new UsageError('READ_ONLY', 'this database is open for reading only')
}

/** Whether work on `base` failed because another tab has dropped its blocks, which a browser cannot always prevent. */
export async function wasFreedUnder(base: Snapshot, store: Store, error: unknown): Promise<boolean> {
  if (!store.quota || !(error instanceof DataError) || error.code !== 'MISSING_BLOCK') return false
  return (await store.snapshot()).log?.sweepStamp !== base.log?.sweepStamp
}
