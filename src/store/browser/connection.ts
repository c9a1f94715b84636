/**
 * A connection to one IndexedDB database, which outlasts the browser's own. A browser may close that at any moment:
 * it suspends a page, loses its storage process, or clears the site's data. The next transaction then connects again.
 *
 * A transaction makes all its requests at once and commits without waiting for their results. So no script runs while
 * one is open, and a tab that freezes cannot keep others out.
 */
import { closedError, ioError, NotFoundError, StoreError, UsageError } from '../../base/errors.js'
import { type Durability, openDatabase } from './database.js'

/**
 * A closed connection refuses new transactions with the first, and aborts those under way with the second. Browsers
 * give the third when they lose their storage process, and may then send no `close` event.
 */
const LOST_CONNECTION = ['InvalidStateError', 'AbortError', 'UnknownError']
const MAX_ATTEMPTS = 3

const QUOTA_FULL =
  "the browser's storage quota for this site is full, and nothing was written. To make room, call delete, deleteMany " +
  'or dropCollection outside a transaction, and then gc; if one of those fails so, delete less at a time'

/** Reading, or writing with that durability. */
export type Mode = 'read' | Durability

/** Makes the requests of a transaction, given its object stores in order, and returns those whose results are wanted. */
export type Requests = (...stores: IDBObjectStore[]) => IDBRequest[] | void

export class Connection {
  readonly name: string
  /** It grows whenever the browser's connection is lost or closed. */
  losses = 0
  readonly #mayCreate: boolean
  readonly #isSameDatabase: (db: IDBDatabase) => Promise<boolean>
  #current: Promise<IDBDatabase> | undefined
  #hasConnected = false
  #isDeleted = false
  #isClosed = false

  /**
   * The first transaction connects. The name may later come to stand for another database, so each new connection is
   * used only if `isSameDatabase` says so.
   */
  constructor(name: string, mayCreate: boolean, isSameDatabase: (db: IDBDatabase) => Promise<boolean>) {
    if (typeof indexedDB === 'undefined') throw new UsageError('UNSUPPORTED', 'this environment has no IndexedDB')
    this.name = name
    this.#mayCreate = mayCreate
    this.#isSameDatabase = isSameDatabase
  }

  get isOpen(): boolean {
    return this.#current !== undefined
  }

  /**
   * Resolves with the results once the transaction is complete. It is made again if the connection is lost, even though
   * what it wrote may have been stored.
   */
  async transact<Results extends unknown[]>(stores: string[], mode: Mode, requests: Requests): Promise<Results> {
    for (let attempt = 1; ; attempt++) {
      if (this.#isClosed) throw closedError()
      if (this.#isDeleted) throw this.#markDeleted()
      const connecting = (this.#current ??= this.#connect())
      let db: IDBDatabase | undefined
      try {
        return await transact<Results>((db = await connecting), stores, mode, requests)
      } catch (error) {
        const isLost = error instanceof DOMException && LOST_CONNECTION.includes(error.name)
        if (isLost || !db) this.#drop(connecting)
        if (isLost && attempt < MAX_ATTEMPTS) continue
        const action = `${!db ? 'open' : mode === 'read' ? 'read' : 'write'} the IndexedDB database "${this.name}"`
        if (!isNamed(error, 'QuotaExceededError')) throw ioError(action, error)
        throw new StoreError('IO', `cannot ${action}: ${QUOTA_FULL}`, { cause: error })
      }
    }
  }

  /** Transactions under way finish first. */
  close(): void {
    this.#isClosed = true
    this.#drop(this.#current)
  }

  /** Refuses every later transaction, and returns the error that says why. */
  #markDeleted(): NotFoundError {
    this.#isDeleted = true
    return new NotFoundError(
      'NOT_FOUND',
      `the IndexedDB database "${this.name}" was deleted or replaced while it was open, as when the browser clears a site's data; open it again`,
    )
  }

  /** Several transactions may fail with one connection, and the later ones must leave its successor alone. */
  #drop(connecting: Promise<IDBDatabase> | undefined): void {
    this.losses++
    if (this.#current === connecting) this.#current = undefined
    connecting?.then((db) => db.close()).catch(() => {})
  }

  async #connect(): Promise<IDBDatabase> {
    const db = await openDatabase(this.name, this.#mayCreate && !this.#hasConnected)
    if (!db && this.#hasConnected) throw this.#markDeleted()
    if (!db) throw new NotFoundError('NOT_FOUND', `there is no IndexedDB database "${this.name}"`)
    // Another tab wants to delete or upgrade the database, and waits until every connection has closed.
    db.onversionchange = () => (db.close(), this.close())
    const connecting = this.#current
    db.onclose = () => this.#drop(connecting)
    try {
      if (!(await this.#isSameDatabase(db))) throw this.#markDeleted()
      this.#hasConnected = true
      return db
    } catch (error) {
      db.close()
      throw error
    }
  }
}

export function isNamed(error: unknown, name: string): boolean {
  return (error as Error | undefined)?.name === name
}

/** Whether a transaction failed because it was to add a key that is taken. */
export function isKeyTaken(error: unknown): boolean {
  return isNamed((error as Error).cause, 'ConstraintError')
}

export function transact<Results extends unknown[]>(
  db: IDBDatabase,
  stores: string[],
  mode: Mode,
  requests: Requests,
): Promise<Results> {
  let onClose: () => void
  return new Promise<Results>((resolve, reject) => {
    // Chromium never ends a transaction that starts just as it closes the connection.
    db.addEventListener('close', (onClose = () => reject(new DOMException('the connection closed', 'AbortError'))))
    const transaction =
      mode === 'read' ? db.transaction(stores) : db.transaction(stores, 'readwrite', { durability: mode })
    try {
      const made = requests(...stores.map((name) => transaction.objectStore(name))) ?? []
      // Chromium may report the end of a transaction before it has read a large result from its file, or failed to.
      let awaited = made.length + (mode === 'read' ? 0 : 1)
      const count = (): void => {
        if (--awaited === 0) resolve(made.map(({ result }): unknown => result) as Results)
      }
      for (const request of made) request.onsuccess = count
      transaction.oncomplete = () => {
        for (const request of made) {
          if (request.readyState === 'pending') request.onerror = () => reject(request.error!)
          else if (request.error) reject(request.error)
        }
        if (mode !== 'read') count()
      }
      transaction.onabort = () => reject(transaction.error ?? new DOMException('it was aborted', 'AbortError'))
      transaction.commit()
    } catch (error) {
      const failure = error as Error
      reject(failure)
      transaction.abort()
    }
  }).finally(() => db.removeEventListener('close', onClose))
}
