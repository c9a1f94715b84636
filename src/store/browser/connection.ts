/**
 * A connection to one IndexedDB database, which outlasts the browser's own. A browser may close that at any moment:
 * it suspends a page, loses its storage process, or clears the site's data. The next transaction then connects again.
 *
 * The name may by then belong to no database, or to a new one whose versions count from the start. So a database
 * holds a random identity, and a connection that finds it gone fails from then on.
 */
import { closedError, DataError, ioError, NotFoundError, UsageError } from '../../base/errors.js'

/** Recorded as the version of the IndexedDB database. */
const FORMAT = 1

// The object stores. Blocks are keyed by digest, and the head by the name of its store.
export const HEAD = 'prollydb-head'
export const BLOCKS = 'blocks'
export const SWEPT = 'swept'
/** The key of the identity, beside the head. The first writable open adds it. */
const IDENTITY = 'identity'

/**
 * A closed connection refuses new transactions with the first, and aborts those under way with the second. Browsers
 * give the third when they lose their storage process, and may then send no `close` event.
 */
const LOST_CONNECTION = ['InvalidStateError', 'AbortError', 'UnknownError']
const MAX_ATTEMPTS = 3

export class Connection {
  readonly name: string
  readonly #readOnly: boolean
  #current: Promise<IDBDatabase> | undefined
  #hasConnected = false
  #identity: string | undefined
  #isDeleted = false
  #isClosed = false

  /** The first transaction connects, and creates the database unless `readOnly`. */
  constructor(name: string, readOnly: boolean) {
    if (typeof indexedDB === 'undefined') throw new UsageError('UNSUPPORTED', 'this environment has no IndexedDB')
    this.name = name
    this.#readOnly = readOnly
  }

  /**
   * Resolves once the transaction is durable. `work` may await its requests only, or it would end early. It runs again
   * if the connection is lost, even though what it wrote may have been stored, so it must check for that.
   */
  async transact<T>(mode: IDBTransactionMode, work: (transaction: IDBTransaction) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      if (this.#isClosed) throw closedError()
      if (this.#isDeleted) throw this.markDeleted()
      const connecting = (this.#current ??= this.#connect())
      let db: IDBDatabase | undefined
      try {
        return await runTransaction((db = await connecting), mode, work)
      } catch (error) {
        const isLost = isLostConnection(error)
        if (isLost || !db) this.#drop(connecting)
        if (isLost && attempt < MAX_ATTEMPTS) continue
        const action = !db ? 'open' : mode === 'readonly' ? 'read' : 'write'
        throw ioError(`${action} the IndexedDB database "${this.name}"`, error)
      }
    }
  }

  /** Refuses every later transaction, and returns the error that says why. */
  markDeleted(): NotFoundError {
    this.#isDeleted = true
    this.#drop(this.#current)
    return new NotFoundError(
      'NOT_FOUND',
      `the IndexedDB database "${this.name}" was deleted or replaced while it was open, as when the browser clears a site's data; open it again`,
    )
  }

  /** Transactions under way finish first. */
  close(): void {
    this.#isClosed = true
    this.#drop(this.#current)
  }

  /** Several transactions may fail with one connection, and the later ones must leave its successor alone. */
  #drop(connecting: Promise<IDBDatabase> | undefined): void {
    if (this.#current === connecting) this.#current = undefined
    connecting?.then((db) => db.close()).catch(() => {})
  }

  async #connect(): Promise<IDBDatabase> {
    const mayCreate = !this.#readOnly && !this.#hasConnected
    const db = await openDatabase(this.name, mayCreate)
    if (!db && this.#hasConnected) throw this.markDeleted()
    if (!db) throw new NotFoundError('NOT_FOUND', `there is no IndexedDB database "${this.name}"`)
    // Another tab wants to delete or upgrade the database, and waits until every connection has closed.
    db.onversionchange = () => (db.close(), this.close())
    const connecting = this.#current
    db.onclose = () => this.#drop(connecting)
    try {
      checkFormat(db)
      const identity = await runTransaction(db, mayCreate ? 'readwrite' : 'readonly', identify)
      if (this.#identity !== undefined && identity !== this.#identity) throw this.markDeleted()
      this.#identity = identity
      this.#hasConnected = true
      return db
    } catch (error) {
      db.close()
      throw error
    }
  }
}

export function isLostConnection(error: unknown): boolean {
  return error instanceof DOMException && LOST_CONNECTION.includes(error.name)
}

/** `crypto.randomUUID` is absent outside a secure context. */
export function randomToken(): string {
  return crypto.getRandomValues(new BigUint64Array(1))[0].toString(36)
}

export function resultOf<T>(request: IDBRequest): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result as T)
    request.onerror = () => reject(request.error ?? new Error('the request failed'))
  })
}

/** Gives undefined if the database is absent and is not to be created. */
async function openDatabase(name: string, create: boolean): Promise<IDBDatabase | undefined> {
  let isAbsent = false
  // With no version given, an upgrade means that the database is new.
  const request = indexedDB.open(name)
  request.onupgradeneeded = () => {
    isAbsent = true
    if (!create) return request.transaction?.abort()
    request.result.createObjectStore(HEAD)
    request.result.createObjectStore(BLOCKS)
    request.result.createObjectStore(SWEPT).createIndex('expires', 'expires')
  }
  try {
    return await resultOf<IDBDatabase>(request)
  } catch (error) {
    if (isAbsent && !create) return undefined
    throw error
  }
}

function checkFormat({ name, version, objectStoreNames }: IDBDatabase): void {
  if (!objectStoreNames.contains(HEAD)) {
    throw new DataError('NOT_A_DATABASE', `the IndexedDB database "${name}" belongs to something else`)
  }
  if (version !== FORMAT) {
    throw new DataError('UNKNOWN_VERSION', `"${name}" has format ${version}, and this release reads ${FORMAT}`)
  }
}

/** The identity of the database. If it has none, a transaction that can write gives it one. */
async function identify(transaction: IDBTransaction): Promise<string | undefined> {
  const heads = transaction.objectStore(HEAD)
  const found = await resultOf<string | undefined>(heads.get(IDENTITY))
  if (found !== undefined || transaction.mode === 'readonly') return found
  const identity = randomToken()
  heads.put(identity, IDENTITY)
  return identity
}

async function runTransaction<T>(
  db: IDBDatabase,
  mode: IDBTransactionMode,
  work: (transaction: IDBTransaction) => Promise<T>,
): Promise<T> {
  const transaction = db.transaction([HEAD, BLOCKS, SWEPT], mode, { durability: 'strict' })
  const completion = new Promise((resolve, reject) => {
    transaction.oncomplete = resolve
    transaction.onabort = () => reject(new DOMException('the transaction was aborted', 'AbortError'))
  })
  try {
    return (await Promise.all([completion, work(transaction)]))[1]
  } catch (error) {
    try {
      transaction.abort()
    } catch {
      // It has aborted already.
    }
    // Requests that were pending say only that the transaction aborted. It knows why, such as a full quota.
    throw transaction.error ?? error
  }
}
