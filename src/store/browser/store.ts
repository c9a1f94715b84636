/**
 * A store in the browser's IndexedDB. A save is one transaction that checks the version, adds the blocks and moves
 * the head, so any number of tabs may write. A batch waits in memory until then.
 *
 * A sweep cannot know what other tabs are reading. It sets blocks aside, where only earlier snapshots look, and they
 * are deleted by the first save or writable open after a grace period.
 */
import { AbortError, ioError, messageOf, NotFoundError, StoreError } from '../../base/errors.js'
import { type Digest, verified } from '../../codec/digest.js'
import { BlockCache } from '../block-cache.js'
import { decodeHead, encodeHead, refuseUnknownFields } from '../head.js'
import { type Batch, type Head, readOnlyError, type SaveOptions, type Snapshot, type Store } from '../store.js'
import { BLOCKS, Connection, HEAD, isLostConnection, randomToken, resultOf, SWEPT } from './connection.js'

const SWEEP_GRACE_MS = 60 * 60 * 1000
const MAX_RECEIPTS = 32
const PREFETCH_CACHE_BYTES = 16 * 1024 * 1024

interface HeadRecord {
  version: number
  head: Uint8Array
  /**
   * A random token from each of the latest saves, newest first, by which a save that lost its connection learns whether
   * it was stored. A save by a release that does not know of them drops them all.
   */
  receipts?: string[]
}

interface SweptRecord {
  bytes: Uint8Array
  /** The first version that does not hold the block. */
  version: number
  expires: number
}

export interface IndexedDbOptions {
  readOnly?: boolean
  /** How long earlier snapshots stay readable after a sweep. An hour by default. */
  sweepGraceMs?: number
}

export class IndexedDbStore implements Store {
  readonly trusted = true
  readonly canSweep = true
  readonly readOnly: boolean
  readonly #connection: Connection
  readonly #sweepGraceMs: number
  #latest = this.#snapshotOf(undefined, 0)

  private constructor(name: string, { readOnly = false, sweepGraceMs = SWEEP_GRACE_MS }: IndexedDbOptions) {
    this.#connection = new Connection(name, readOnly)
    this.readOnly = readOnly
    this.#sweepGraceMs = sweepGraceMs
  }

  /** Opens the database of this name, and creates it unless `readOnly`. */
  static async open(name: string, options: IndexedDbOptions = {}): Promise<IndexedDbStore> {
    const store = new IndexedDbStore(name, options)
    try {
      await (store.readOnly ? store.snapshot() : store.#connection.transact('readwrite', deleteExpired))
      return store
    } catch (error) {
      await store.close()
      throw error
    }
  }

  async snapshot(): Promise<Snapshot> {
    const record = await this.#connection.transact('readonly', (transaction) => this.#readHead(transaction))
    if (record && record.version > this.#latest.version) {
      this.#latest = this.#snapshotOf(decodeHead(record.head), record.version)
    }
    return this.#latest
  }

  begin(): Batch {
    if (this.readOnly) throw readOnlyError()
    const staged = new Map<Digest, Uint8Array>()
    return {
      get: (digest) => staged.get(digest),
      // IndexedDB stores the whole buffer behind a view, so each block gets its own.
      put: (digest, bytes) => void staged.set(digest, new Uint8Array(bytes)),
      drain: () => {},
      save: (base, head, options) => this.#save(staged, base, head, options),
      discard: () => staged.clear(),
    }
  }

  /** Takes a Web Lock. Pages outside a secure context have none, and go without turns. */
  takeTurn(signal?: AbortSignal): Promise<() => void> {
    const locks = globalThis.navigator?.locks as LockManager | undefined
    if (!locks) return Promise.resolve(() => {})
    return new Promise((resolve, reject) => {
      locks
        .request(`prollydb:${this.#connection.name}`, { signal }, () => new Promise<void>((end) => resolve(end)))
        .catch((error: unknown) => reject(signal?.aborted ? new AbortError(signal.reason) : ioError('lock', error)))
    })
  }

  watch(listener: () => void): () => void {
    const channel = this.#openChannel()
    channel?.addEventListener('message', listener)
    return () => channel?.close()
  }

  close(): Promise<void> {
    this.#connection.close()
    return Promise.resolve()
  }

  /** The channel on which tabs announce their saves. Undefined where the page may not have one. */
  #openChannel(): BroadcastChannel | undefined {
    try {
      return new BroadcastChannel(`prollydb:${this.#connection.name}`)
    } catch {
      return undefined
    }
  }

  #announce(): void {
    const channel = this.#openChannel()
    channel?.postMessage(null)
    channel?.close()
  }

  async #save(staged: Map<Digest, Uint8Array>, base: Snapshot, head: Head, options?: SaveOptions): Promise<boolean> {
    const receipt = randomToken()
    const version = base.version + 1
    /** The attempt that has asked for all of its writes, until a later one finds that they were not stored. */
    let inDoubt: IDBTransaction | undefined
    const attempt = async (transaction: IDBTransaction): Promise<boolean> => {
      const record = await this.#readHead(transaction)
      if ((record?.version ?? 0) !== base.version) {
        const winner = record?.receipts?.[record.version - version]
        if (inDoubt && winner === undefined) throw new Error('other tabs have written since')
        return winner === receipt
      }
      inDoubt = undefined
      if (options?.sweep) await setAside(transaction, staged, version, Date.now() + this.#sweepGraceMs)
      await deleteExpired(transaction)
      const blocks = transaction.objectStore(BLOCKS)
      for (const [digest, bytes] of staged) blocks.put(bytes, digest)
      const receipts = [receipt, ...(record?.receipts ?? [])].slice(0, MAX_RECEIPTS)
      transaction.objectStore(HEAD).put({ version, head: encodeHead(head), receipts } satisfies HeadRecord, HEAD)
      inDoubt = transaction
      return true
    }
    try {
      const isSaved = await this.#connection.transact('readwrite', attempt)
      if (isSaved) this.#announce()
      return isSaved
    } catch (cause) {
      // An abort for a reason of its own, such as a full quota, leaves no doubt. Nor does a database that has gone.
      if (!inDoubt || (inDoubt.error && !isLostConnection(inDoubt.error)) || cause instanceof NotFoundError) throw cause
      const message = `the browser closed IndexedDB during a write, which may or may not have been saved: ${messageOf(cause)}`
      throw new StoreError('IO', message, { cause })
    }
  }

  /** A database's version never falls, so one that has is not the database that this store has been reading. */
  async #readHead(transaction: IDBTransaction): Promise<HeadRecord | undefined> {
    const seen = this.#latest.version
    const record = await resultOf<HeadRecord | undefined>(transaction.objectStore(HEAD).get(HEAD))
    if ((record?.version ?? 0) < seen) throw this.#connection.markDeleted()
    if (record) refuseUnknownFields('head record', record, ['version', 'head', 'receipts'])
    return record
  }

  #snapshotOf(head: Head | undefined, version: number): Snapshot {
    const read = async (transaction: IDBTransaction, digest: Digest): Promise<Uint8Array | undefined> => {
      const bytes = await resultOf<Uint8Array | undefined>(transaction.objectStore(BLOCKS).get(digest))
      if (bytes) return bytes
      const swept = await resultOf<SweptRecord | undefined>(transaction.objectStore(SWEPT).get(digest))
      return swept && swept.version > version ? swept.bytes : undefined
    }
    // Not shared between snapshots: a writer that saw a swept block here would take it for held.
    const prefetched = new BlockCache(PREFETCH_CACHE_BYTES)
    const keep = async (transaction: IDBTransaction, digest: Digest): Promise<void> => {
      const bytes = await read(transaction, digest)
      if (bytes) prefetched.set(digest, bytes)
    }
    const prefetch = async (digests: readonly Digest[]): Promise<void> => {
      const wanted = digests.filter((digest) => !prefetched.get(digest))
      if (wanted.length < 2) return
      await this.#connection
        .transact('readonly', (transaction) => Promise.all(wanted.map((digest) => keep(transaction, digest))))
        // The `get` that needs a block will meet the failure again and report it.
        .catch(() => {})
    }
    return {
      head,
      version,
      roundTrips: { prefetch, isNear: true, readsOnward: false },
      get: async (digest, codec) => {
        const bytes =
          prefetched.get(digest) ??
          (await this.#connection.transact('readonly', (transaction) => read(transaction, digest)))
        return bytes && verified(bytes, digest, codec)
      },
    }
  }
}

async function setAside(
  transaction: IDBTransaction,
  kept: Map<Digest, Uint8Array>,
  version: number,
  expires: number,
): Promise<void> {
  const blocks = transaction.objectStore(BLOCKS)
  for (const digest of await resultOf<Digest[]>(blocks.getAllKeys())) {
    if (kept.has(digest)) continue
    const bytes = await resultOf<Uint8Array>(blocks.get(digest))
    transaction.objectStore(SWEPT).put({ bytes, version, expires } satisfies SweptRecord, digest)
    blocks.delete(digest)
  }
}

async function deleteExpired(transaction: IDBTransaction): Promise<void> {
  const swept = transaction.objectStore(SWEPT)
  const expired = swept.index('expires').getAllKeys(IDBKeyRange.upperBound(Date.now()))
  for (const digest of await resultOf<Digest[]>(expired)) swept.delete(digest)
}
