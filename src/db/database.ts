/**
 * An open database is a `StateReader`, which follows a store from one state to the next, and the one `WriteQueue` that
 * changes it. A read takes the latest state and never waits for a writer. Every change, from a `put` to a merge or a
 * `gc`, is a turn in that queue, and is saved whole or not at all.
 *
 * This class checks and copies arguments before it first waits, and hands the work on, to code that mostly loads on
 * first use. What it shares with a transaction is in `Scope`.
 */
/* eslint-disable prefer-rest-params -- `arguments` notices options that a signature does not offer. */
import type { CID } from 'multiformats/cid'
import { invalidArgument, unlessRefused, UsageError } from '../base/errors.js'
import { importing, onFirstUse } from '../base/on-demand.js'
import { checkFlag, checkText, readOptions } from '../base/options.js'
import { type ByteSource, isByteSource, ownedSource } from '../base/source.js'
import { startTask, Task, type TaskOptions } from '../base/task.js'
import { parseRoot, toCid } from '../codec/digest.js'
import { type Doc, isDate, type Value } from '../codec/value.js'
import { accessThrough, loadFor } from '../collection/access/access.js'
import type { Warnings } from '../collection/access/warnings.js'
import type { StateReader } from '../engine/state/state-reader.js'
import { sourceOf } from '../engine/state/state.js'
import { WriteQueue } from '../engine/write/queue.js'
import { copyKey, type Key } from '../index/documents.js'
import { checkCollectionName } from '../index/keyspace.js'
import type { Change } from '../replica/history/diff.js'
import type { HistoryEntry } from '../replica/history/document-history.js'
import type { Commit } from '../replica/history/history.js'
import { type RootChange, watch, type WatchOptions } from '../replica/history/watch.js'
import { printWarning } from '../replica/link/link.js'
import {
  type ImportOptions,
  MERGE_OPTIONS,
  type MergeOptions,
  parseMergeOptions,
} from '../replica/merge/merge-options.js'
import type { MergeSummary } from '../replica/merge/merge.js'
import { SyncLink } from '../replica/sync/link.js'
import { parseSyncArguments, type SyncOptions, type SyncSettings, type SyncSummary } from '../replica/sync/options.js'
import type { ExportOptions, ExportSettings } from '../replica/transfer/export-options.js'
import type { ExportSummary } from '../replica/transfer/export.js'
import type { BlockSource } from '../store/block-source.js'
import type { Head } from '../store/store.js'
import { comparisonOf, exportSettingsOf, intakeOf, RECEIVE_OPTIONS, withListener } from './arguments.js'
import { type ConnectLink, disconnect, startLink } from './connect/link.js'
import type { ConnectOptions } from './connect/options.js'
import { isCid, type OpenDatabase, placeOfBranch } from './exchange/other.js'
import { blockstoreOver, type ReadableBlockstore } from './files/blocks.js'
import { type CatOptions, parseCatArguments } from './files/cat-options.js'
import type { ResolveOptions } from './files/resolve.js'
import type { DatabaseStatus, DiffOptions, DiffStat, DiffStatOptions } from './history/compare.js'
import type { CommitOptions, LogOptions } from './history/history.js'
import type { NamedState, NameOptions } from './history/names.js'
import type { RestoreOptions } from './history/restore.js'
import type { PublishedVersion } from './history/versions.js'
import { type DatabaseInfo, describeDatabase } from './info.js'
import { Scope } from './scope.js'
import { runTransaction, type Transaction } from './transaction.js'
import type { BackUp } from './upkeep/backup.js'
import type { CheckOptions, CheckReport } from './upkeep/check.js'
import type { GcOptions, GcSummary } from './upkeep/gc.js'

/** Another database: a CAR as a path (in Node), bytes or a stream, or one that is open. */
export type OtherDatabase = ByteSource | string | Database

/** A state: anything that `at` takes, or another database. Text is a path if a file is there, unless it is a CID. */
export type Revision = CID | Date | OtherDatabase

const loadAttachments = onFirstUse('attachments', () => import('./files/attachments.js'))
const loadExchange = onFirstUse('exporting and merging', () => import('./exchange/exchange.js'))
const loadHistory = onFirstUse('history', () => import('./history/history.js'))

const RESTORE_OPTIONS = ['discard', ...RECEIVE_OPTIONS]

/**
 * An open database, which `open` gives. A read sees every write that was acknowledged before it, whichever process made
 * it.
 */
export class Database extends Scope {
  /** The stored blocks, each named by its hash, for IPFS tools to read. */
  readonly blockstore: ReadableBlockstore
  readonly #queue: WriteQueue
  readonly #states: StateReader
  readonly #warnings: Warnings
  readonly #self: OpenDatabase
  readonly #backUp: BackUp | undefined
  /** For a branch, the database that was opened. */
  #main: Database = this

  /** @internal */
  constructor(queue: WriteQueue, warnings: Warnings, place?: string, backUp?: BackUp, origin = queue) {
    super(accessThrough(queue, warnings), queue.readOnly)
    this.#queue = queue
    this.#states = queue.states
    this.#warnings = warnings
    this.#self = { queue, origin, place, onWarning: warnings.onWarning }
    this.#backUp = backUp
    this.blockstore = blockstoreOver(async () => sourceOf(await this.#states.rooted()))
  }

  /** @internal */
  static queueOf(database: Database): WriteQueue {
    return database.#queue
  }

  /** @internal */
  static insideOf(database: Database): OpenDatabase {
    return database.#self
  }

  /**
   * The hash of the whole contents, as a CID (a content identifier). Equal contents have equal roots. Over a network or
   * IndexedDB, it is as of the last read or write. In a folder or IndexedDB, the first look after a write brings the
   * stored tree up to date, and the root then stays readable until `gc`; see `retain`.
   */
  get root(): CID {
    return toCid(this.#states.root)
  }

  /**
   * Describes the database: its root, its size, and each collection with its counts and indexes. It reads no document.
   * @throws Only the common errors.
   * @example
   * const { collections } = await db.info()
   * collections[0].documents // => 2
   */
  async info(): Promise<DatabaseInfo> {
    this.#warnings.noteUnknownOptions('info', arguments[0])
    return describeDatabase(this.#states)
  }

  /**
   * Runs `work` and saves all that it wrote through `tx`, or nothing if it throws. It resolves with what `work`
   * returns. Other writes wait for it, so do not await one inside it. If another writer saves first, `work` runs again.
   * @throws `BUSY` if another writer saved first and `work` cannot run again, because it has read a stream.
   * @example
   * await db.transaction(async (tx) => {
   *   await (await tx.collection<Book>('books')).update('1', { $inc: { copies: 1 } })
   * })
   */
  async transaction<T>(work: (tx: Transaction) => T | Promise<T>): Promise<T> {
    this.#warnings.noteUnknownOptions('transaction', arguments[1])
    if (typeof work !== 'function') throw invalidArgument('transaction takes a function')
    return this.#queue.run((draft) => runTransaction(draft, this.#warnings, work), new Task(), { leavesPending: true })
  }

  /**
   * Records the current root in the history, which keeps it from `gc`. Writes are durable without it. With nothing new
   * and no message, it returns the last commit.
   * @throws Only the common errors.
   * @example const { cid } = await db.commit('Add two books')
   */
  commit(message: string | undefined, options: CommitOptions | undefined): Promise<Commit>
  /** By the `author` that `open` was given, if any. */
  commit(message?: string): Promise<Commit>
  async commit(message?: string, options?: CommitOptions): Promise<Commit> {
    this.#warnings.noteUnknownOptions('commit', options, ['author'])
    const author = options?.author
    checkText('author', author)
    if (message !== undefined && typeof message !== 'string') throw invalidArgument('a commit message must be text')
    return this.#queue.run(async (draft) => (await loadHistory()).commit(draft, message, author))
  }

  /**
   * The commits, newest first.
   * @throws Only the common errors.
   * @example for (const { time, message } of await db.log()) console.log(time, message)
   */
  log(options: LogOptions | undefined): Promise<Commit[]>
  /** As every copy with this history has them. */
  log(): Promise<Commit[]>
  async log(options?: LogOptions): Promise<Commit[]> {
    this.#warnings.noteUnknownOptions('log', options, ['moves'])
    return (await loadHistory()).log(this.#queue, options?.moves === true)
  }

  /**
   * The versions of a published site, newest first, whose roots and tags `at` takes. Any other database has none.
   * @throws Only the common errors.
   * @example await db.versions() // => []
   */
  async versions(): Promise<PublishedVersion[]> {
    return (await loadHistory()).versions(this.#states)
  }

  /**
   * Yields each committed change to one document, newest first, through merges.
   * @throws `NOT_FOUND` if there has never been such a collection.
   * @example for await (const { time, author, after } of db.history('books', '1')) console.log(time, author, after)
   */
  history(collection: string, key: Key): AsyncGenerator<HistoryEntry, void, undefined> {
    checkCollectionName(collection)
    const owned = copyKey(key)
    return streaming(async () => (await loadHistory()).history(this.#states, collection, owned))
  }

  /**
   * The latest commit, if there is one, and what has changed since. It reads no document.
   * @throws Only the common errors.
   * @example
   * const { collections } = await db.status()
   * collections // => [{ collection: 'books', added: 2, changed: 0, removed: 0 }]
   */
  async status(): Promise<DatabaseStatus> {
    return (await loadHistory()).status(this.#states)
  }

  /**
   * Commits, and gives that commit a name, which keeps its contents from `gc`. See docs/merging.md#tags-and-branches.
   * @throws `INVALID_ARGUMENT` if a tag or a branch has that name.
   * @example const { commit, root } = await db.createTag('v1')
   */
  createTag(name: string, options: NameOptions = {}): Promise<NamedState> {
    return this.#createName('tag', name, options)
  }

  /**
   * Drops a tag, and returns whether it was there.
   * @throws `NOT_FOUND` if it is a branch.
   * @example await db.dropTag('v1') // => false
   */
  dropTag(name: string): Promise<boolean> {
    return this.#dropName('tag', name)
  }

  /**
   * The tags, by name.
   * @throws Only the common errors.
   * @example await db.listTags() // => []
   */
  async listTags(): Promise<NamedState[]> {
    return (await loadHistory()).listNames(this.#self.origin.states, 'tag')
  }

  /**
   * Commits, and starts a branch there. It copies nothing.
   * @throws `INVALID_ARGUMENT` if a tag or a branch has that name.
   * @example await db.createBranch('trial')
   */
  createBranch(name: string, options: NameOptions = {}): Promise<NamedState> {
    return this.#createName('branch', name, options)
  }

  /**
   * Drops a branch, merged or not, and returns whether it was there.
   * @throws `NOT_FOUND` if it is a tag.
   * @example await db.dropBranch('trial') // => false
   */
  dropBranch(name: string): Promise<boolean> {
    return this.#dropName('branch', name)
  }

  /**
   * The branches other than `main`, by name.
   * @throws Only the common errors.
   * @example await db.listBranches() // => []
   */
  async listBranches(): Promise<NamedState[]> {
    return (await loadHistory()).listNames(this.#self.origin.states, 'branch')
  }

  /**
   * A database that reads and writes a branch, for as long as this one is open. It need not be closed. `main` gives the
   * database that was opened.
   * @throws `NOT_FOUND` if there is no such branch.
   * @throws `UNSUPPORTED` on a view from `at`.
   * @example
   * await db.createBranch('trial')
   * const trial = await db.branch('trial')
   * await db.merge(trial)
   */
  async branch(name: string): Promise<Database> {
    if (this.#self.origin !== this.#queue) throw new UsageError('UNSUPPORTED', 'to read a branch from a view, use at')
    const main = this.#main
    if (name === 'main') return main
    const queue = await (await loadHistory()).openBranch(main.#queue, name)
    const { place } = main.#self
    const branch = new Database(queue, this.#warnings, place && placeOfBranch(place, name), main.#backUp)
    branch.#main = main
    return branch
  }

  /**
   * A read-only view of an earlier state, fixed for as long as this database is open. It need not be closed. It takes a
   * root, a commit or the start of one, a tag, a branch, or a date, which means the commit that this copy was at then.
   * @throws `NOT_FOUND` if this database does not hold that root or commit, or no longer does.
   * @example
   * const past = await db.at((await db.commit()).cid)
   * await books.delete('1')
   * await (await past.collection('books')).count() // => 2
   */
  async at(revision: CID | string | Date): Promise<Database> {
    this.#warnings.noteUnknownOptions('at', arguments[1])
    const { source, head } = await this.#resolve(revision)
    const queue = new WriteQueue(await this.#states.fixedAt(source, head))
    return new Database(queue, this.#warnings, this.#self.place, this.#backUp, this.#self.origin)
  }

  /**
   * Replaces the contents with those of an earlier state, named as for `at`, or of another database, which is checked
   * as by `import`. What it replaces is committed first, unless `discard` is set. Merges carry a restoration to other
   * copies as any other change.
   * @throws `NOT_FOUND` if that state or file is not there.
   * @throws `MISSING_BASE` if the file holds only the changes since a root that this database lacks.
   * @example
   * const { cid } = await db.commit()
   * await books.deleteMany({})
   * await db.restore(cid)
   */
  restore(revision: CID | string): Promise<void>
  /** The same with options, a `Date`, or another database. */
  restore(other: Revision, options?: RestoreOptions): Promise<void>
  async restore(revision: Revision, options?: RestoreOptions): Promise<void> {
    const how = withListener(this.#self, { discard: options?.discard, onWarning: options?.onWarning })
    checkFlag('discard', how.discard)
    if (!isCid(revision)) {
      const intake = intakeOf(this.#self, owned(revision), readOptions('restore', options ?? {}, RESTORE_OPTIONS))
      return (await loadHistory()).restoreAny(intake, how)
    }
    this.#warnings.noteUnknownOptions('restore', options, RESTORE_OPTIONS)
    const digest = parseRoot(revision)
    await this.#queue.run(async (draft) => (await loadHistory()).restore(draft, digest, how), new Task())
  }

  /**
   * Yields the documents that differ between two states, by collection and key. Each is named as for `at`, or is
   * another database, and `to` is by default the current root. What the two have in common is not read.
   * @throws `NOT_FOUND` if a state or a file is not there.
   * @throws `MISSING_BASE` if a file holds only the changes since a root that this database lacks.
   * @example
   * const { root } = await db.commit()
   * await books.delete('1')
   * for await (const { type, id } of db.diff(root)) console.log(type, id)
   */
  diff(from: Revision, to?: Revision, options: DiffOptions = {}): AsyncGenerator<Change, void, undefined> {
    const comparison = comparisonOf('diff', this.#self, [owned(from), owned(to)], options)
    return streaming(async () => (await loadHistory()).diff(comparison))
  }

  /**
   * Like `diff`, but only counts the documents, and lists the changed definitions.
   * @throws `NOT_FOUND` if a state or a file is not there.
   * @throws `MISSING_BASE` if a file holds only the changes since a root that this database lacks.
   * @example
   * const { collections } = await db.diffStat(copy)
   * collections[0].added // => 2
   */
  async diffStat(from: Revision, to?: Revision, options: DiffStatOptions = {}): Promise<DiffStat> {
    const comparison = comparisonOf('diffStat', this.#self, [owned(from), owned(to)], options)
    return (await loadHistory()).diffStat(comparison)
  }

  /**
   * Yields each change of the root from now on, whichever process made it, until the loop ends or the database is
   * closed.
   * @throws Only the common errors.
   * @example for await (const { root } of db.watch({ signal: AbortSignal.timeout(50) })) console.log(root.toString())
   */
  watch(options: WatchOptions = {}): AsyncGenerator<RootChange, void, undefined> {
    return watch(this.#states, options)
  }

  /**
   * Commits the current root and writes the database to a CAR file, an archive that `open`, `import` and `merge` read.
   * It replaces the file atomically. Writes may go on meanwhile.
   * @throws `NOT_FOUND` if this database does not hold the root or commit in `since`.
   * @example const { root, bytes } = await db.export('library.car')
   */
  async export(path: string, options: ExportOptions = {}): Promise<ExportSummary> {
    if (typeof path !== 'string') throw invalidArgument('export takes a path; for the bytes, use exportStream')
    const settings = exportSettingsOf(this.#self, options)
    return (await loadExchange()).exportFile(this.#self, path, await this.#withSince(settings))
  }

  /**
   * Like `export`, as a stream of bytes. The root is fixed when the first chunk is asked for.
   * @throws `NOT_FOUND` if this database does not hold the root or commit in `since`.
   * @example await copy.import(db.exportStream())
   */
  exportStream(options: ExportOptions = {}): AsyncGenerator<Uint8Array, void, undefined> {
    const settings = exportSettingsOf(this.#self, options)
    return streaming(async () => (await loadExchange()).exportStream(this.#self, await this.#withSince(settings)))
  }

  /**
   * Fills an empty database from another, history included, and arrives at its root. A bad file leaves nothing behind.
   * @throws `INVALID_ARGUMENT` if this database is not empty.
   * @throws `NOT_FOUND` if the file is not there.
   * @throws `MISSING_BASE` if the file holds only the changes since some root.
   * @throws `INVALID_DOCUMENT`, `MISSING_KEY`, `SCHEMA_VIOLATION` or `UNIQUE_VIOLATION` if it holds a bad document.
   * @example
   * await copy.import(db)
   * copy.root.equals(db.root) // => true
   */
  async import(other: OtherDatabase, options: ImportOptions = {}): Promise<MergeSummary> {
    const intake = intakeOf(this.#self, owned(other), readOptions('import', options, RECEIVE_OPTIONS))
    return (await loadExchange()).importAll(intake)
  }

  /**
   * Merges another database into this one, atomically. If the two share a commit, the changes that each has made since
   * are combined. Otherwise the result is the union of their documents. See docs/merging.md.
   * @throws `MERGE_CONFLICT` if changes do not combine, and `onConflict` does not settle them.
   * @throws `MISSING_BASE` if the state that the two last shared is gone.
   * @throws `KEY_MISMATCH` if a collection has different primary keys on the two sides.
   * @throws `NOT_FOUND` if the file is not there.
   * @throws `INVALID_DOCUMENT`, `MISSING_KEY`, `SCHEMA_VIOLATION` or `UNIQUE_VIOLATION` for a bad merged document.
   * @example
   * const { added } = await copy.merge(db, { onConflict: 'theirs' })
   * added // => 2
   */
  async merge<T = Doc>(other: OtherDatabase, options: MergeOptions<T> = {}): Promise<MergeSummary> {
    const checked = readOptions('merge', options, [...MERGE_OPTIONS, ...RECEIVE_OPTIONS]) as unknown as MergeOptions
    const settings = parseMergeOptions({ ...checked, onWarning: checked.onWarning ?? this.#warnings.onWarning })
    const intake = intakeOf(this.#self, owned(other), checked)
    return (await loadExchange()).merge(intake, settings)
  }

  /**
   * With `live: true`, keeps both sides in step, through any time offline, until the link or the database is closed.
   */
  sync<T = Doc>(url: string | URL, options: SyncOptions<T> & { live: true }): SyncLink
  /**
   * Merges what a server has into this database, and then sends the server what it lacks. See docs/sync.md.
   * @throws `FORBIDDEN` if the token is missing or wrong, or the server does not accept the push.
   * @throws `UNSUPPORTED` if the URL is not that of a prollydb server that syncs.
   * @throws `BUSY` if other clients kept pushing first.
   * @throws `MERGE_CONFLICT`, `MISSING_BASE`, `KEY_MISMATCH` or the code of a bad document, as `merge` does.
   * @example
   * const { pulled } = await copy.sync(server.url, { token: 'secret' })
   * pulled.added // => 2
   */
  sync<T = Doc>(url: string | URL, options?: SyncOptions<T> & { live?: false }): Promise<SyncSummary>
  /** Gives a link with `live: true`, and otherwise syncs once. */
  sync<T = Doc>(url: string | URL, options?: SyncOptions<T>): SyncLink | Promise<SyncSummary>
  sync(url: string | URL, options: SyncOptions = {}): SyncLink | Promise<SyncSummary> {
    const parse = (): SyncSettings => {
      const settings = parseSyncArguments(url, options, this.#warnings.onWarning)
      this.#queue.checkWritable()
      return settings
    }
    if (options?.live === true) return new SyncLink(this.#queue, parse())
    return (async (): Promise<SyncSummary> => {
      const settings = parse()
      return (await importing('sync', import('../replica/sync/round.js'))).syncOnce(this.#queue, settings)
    })()
  }

  /**
   * Makes this database a device of a server: it holds what its user may read, and every write, through any handle,
   * waits in it until the server has taken or rejected it. The link keeps it in step, through any time offline. Once
   * connected, a database refuses other servers and users, `sync`, `merge`, `import`, `restore` and `dropCollection`.
   * If the link fails, its `error` says why. See docs/connect.md.
   * @throws Only the common errors.
   * @example
   * const link = copy.connect(server.url, { token: 'secret' })
   * await link.synced()
   * await copy.listCollections() // => ['books']
   */
  connect<T = Doc>(url: string | URL, options: ConnectOptions<T> = {}): ConnectLink<T> {
    const sharedAs = this.#states.store.quota && this.#self.place
    return startLink(this.#queue, url, options, { warn: this.#warnings.onWarning ?? printWarning, sharedAs })
  }

  /**
   * Makes a connected database an ordinary one, and closes its links. The documents stay as they are. Its rejections are
   * forgotten, and so is which writes were pending.
   * @throws Only the common errors.
   * @example await copy.disconnect()
   */
  async disconnect(): Promise<void> {
    return disconnect(this.#queue.main)
  }

  /**
   * The value at a path, which starts with a CID or with `collection/key` and leads through maps, lists and links. A
   * link at its end is followed too, unless it is an attachment's. See docs/data.md#links-and-attachments.
   * @throws `NOT_FOUND` if the path leads to nothing.
   * @throws `UNSUPPORTED` if it leads into a block of a format that prollydb does not read.
   * @example await db.resolve('books/1/title') // => 'Kim'
   */
  async resolve(path: string, options: ResolveOptions = {}): Promise<Value> {
    const { budget } = readOptions('resolve', options, ['budget'])
    const { resolvePath } = await importing('paths', import('./files/resolve.js'))
    return resolvePath((await this.#states.rooted()).contents, path, budget)
  }

  /**
   * Stores a file, given as a path (in Node), bytes or a stream, and returns the link to put in a document. The same
   * bytes always give the same link. Until a document holds it, `gc` keeps the file for a day, and exports leave it
   * out.
   * @throws `NOT_FOUND` if there is no file at the path.
   * @example
   * const cover = await db.attach(new Uint8Array([1, 2, 3]))
   * await (await db.collection('covers')).put({ isbn: '1', cover })
   */
  async attach(source: ByteSource | string, options: TaskOptions = {}): Promise<CID> {
    if (typeof source !== 'string' && !isByteSource(source))
      throw invalidArgument('attach takes a stream, bytes or a path')
    const input = typeof source === 'string' ? source : ownedSource(source)
    const task = startTask('attach', options)
    this.#queue.checkWritable()
    return (await loadAttachments()).attach(this.#queue, input, task)
  }

  /**
   * Streams an attachment, or a range of it, no faster than it is read. The chunks are the caller's to keep. While
   * a link from `connect` is open, an attachment that is not here yet is fetched first.
   * @throws `NOT_FOUND` if the database does not hold the attachment.
   * @example
   * const link = await db.attach(new Uint8Array([1, 2, 3]))
   * for await (const chunk of db.cat(link, { offset: 1 })) console.log(chunk)
   */
  cat(link: CID | string, options: CatOptions = {}): AsyncGenerator<Uint8Array, void, undefined> {
    const range = parseCatArguments(link, options)
    return streaming(async () => (await loadAttachments()).readFile(this.#queue.main.states, range))
  }

  /**
   * Copies the database, with its history and attachments, to a new or empty folder, while writes go on. The copy
   * appears whole or not at all, and is durable when this resolves. Each branch with counters is committed first.
   * @throws `UNSUPPORTED` in a browser, or for a database that is a CAR file, a URL or a blockstore.
   * @throws `INVALID_ARGUMENT` if something other than an empty folder is at the path.
   * @throws `NOT_FOUND` if nothing has been written to the database yet.
   * @example await db.backup('library-backup.db')
   */
  async backup(path: string, options: TaskOptions = {}): Promise<ExportSummary> {
    if (this.#main !== this) return this.#main.backup(path, options)
    if (typeof path !== 'string' || path === '') throw invalidArgument('backup takes the path of a new folder')
    const task = startTask('backup', options)
    if (!this.#backUp) throw new UsageError('UNSUPPORTED', 'there is no file system here; use exportStream')
    return this.#backUp(this.#self, path, task)
  }

  /**
   * Frees the space of data that neither the current root nor a commit needs. Readers carry on. Writers wait,
   * except in a browser.
   * @throws `UNSUPPORTED` for a database in a blockstore.
   * @example const { before, after } = await db.gc({ keepCommits: 10 })
   */
  async gc(options: GcOptions = {}): Promise<GcSummary> {
    const task = startTask('gc', options, ['keepCommits', 'attachmentGrace'])
    const { keepCommits, attachmentGrace } = options
    const { gc } = await importing('gc', import('./upkeep/gc.js'))
    return gc(this.#queue.main, { keepCommits, attachmentGrace }, task)
  }

  /**
   * Audits every hash, node, document and index entry. Damage is reported, not thrown.
   * @throws Only the common errors.
   * @example
   * const { ok, problems } = await db.check()
   * ok // => true
   */
  async check(options: CheckOptions = {}): Promise<CheckReport> {
    const task = startTask('check', options, ['repair'])
    const mayRepair = options.repair
    const { check } = await importing('check', import('./upkeep/check.js'))
    const report = await check(this.#states, task)
    if (report.ok || !mayRepair) return report
    const { repair } = await importing('check', import('./upkeep/repair.js'))
    await this.#queue.run(repair, task, { leavesPending: true })
    return check(this.#states, task)
  }

  /**
   * Finishes the writes already asked for and releases the store. Closing twice is harmless.
   * @throws Only the common errors.
   * @example await db.close()
   */
  async close(): Promise<void> {
    this.#warnings.noteUnknownOptions('close', arguments[0])
    return this.#queue.close()
  }

  async #resolve(revision: unknown): Promise<{ source: BlockSource; head: Head }> {
    const digest = unlessRefused(() => parseRoot(revision))
    const queue = digest ? this.#queue : this.#self.origin
    const { states } = queue
    if (states.keepingShown) await states.keepingShown
    const state = (digest && states.justShown(digest)) || (await states.rooted())
    const { contents, head } = state
    const found =
      digest === head.root ? head : await (await loadFor(contents, loadHistory)).resolve(queue, state, revision)
    return { source: contents.tree.nodes.source, head: found }
  }

  #dropName(kind: 'tag' | 'branch', name: string): Promise<boolean> {
    return this.#queue.run(async (draft) => (await loadHistory()).dropName(draft, kind, name), undefined, {
      onlyRemoves: true,
    })
  }

  /** A name means its latest commit, and not the one that the export is about to make. */
  async #withSince(settings: ExportSettings): Promise<ExportSettings> {
    if (settings.sinceNamed === undefined) return settings
    const { commit, root } = (await this.#resolve(settings.sinceNamed)).head
    return { ...settings, since: commit ?? root }
  }

  async #createName(kind: 'tag' | 'branch', name: string, options: NameOptions): Promise<NamedState> {
    const { at } = readOptions(kind === 'tag' ? 'createTag' : 'createBranch', options, ['at'])
    const named = at === undefined ? undefined : (await this.#resolve(at)).head
    return this.#queue.run(async (draft) => (await loadHistory()).createName(draft, kind, name, named))
  }
}

/** Starts the stream when its first item is asked for. */
async function* streaming<T>(start: () => Promise<AsyncIterable<T>>): AsyncGenerator<T, void, undefined> {
  yield* await start()
}

/** An argument as the code behind a call takes it. A CAR in memory and a date are copied, so that the caller may change them. */
function owned<T>(given: T | Database): T | OpenDatabase {
  if (given instanceof Database) return Database.insideOf(given)
  return (isByteSource(given) ? ownedSource(given) : isDate(given) ? new Date(given) : given) as T
}
