/**
 * A ledger's records in IndexedDB, as numbered entries. Whoever adds the next number has saved, so writers need no lock.
 *
 * An entry that starts a ledger deletes those before it, which frees their numbers. A writer that has fallen behind may
 * then succeed in adding one, but it reads the later entries in the same transaction and so learns that it has lost.
 * Readers ignore whatever comes before the last start.
 *
 * That is too late for an entry that deletes rows of version 1. So while there are any, an entry that ends a ledger also
 * adds that ledger's first number among them, which can be done only once.
 */
import { randomToken } from '../../base/bytes.js'
import { crc32 } from '../../base/crc32.js'
import { corrupt, messageOf, NotFoundError, StoreError } from '../../base/errors.js'
import type { Digest } from '../../codec/digest.js'
import { refuseUnknownFields } from '../head.js'
import { Ledger } from '../log/ledger.js'
import { Connection, isKeyTaken, transact } from './connection.js'
import { BLOCKS, type Durability, HEAD, IDENTITY, JOURNAL } from './database.js'
import { type InheritedHead, inheritedLedger } from './inherited.js'
import { Lease } from './lease.js'

/** A save whose connection was lost can learn its fate until this many others have followed. */
const KEPT_TOKENS = 32
/**
 * Chromium keeps a value of 64 KiB in a file, which only a strict transaction syncs. A power cut could leave the row
 * without it, which would lose the database and not just its latest writes. So only smaller entries may be relaxed.
 */
const RELAXED_BYTES = 60_000
// The rows beside the entries. Text sorts after numbers, so one request reads them with the latest entries.
const LEASE = 'lease'
export const RESERVE = 'reserve'
const ROOT = 'root'
/** A note of a root waits this long, since the next write would outdate it. */
const NOTE_DELAY_MS = 50

interface Entry {
  number: number
  /** Unique, so that its writer can recognize it. */
  token: string
  records: Uint8Array[]
  checksum: number
  /** Present if it starts a ledger: the tokens of the entries before it, newest first. */
  earlier?: string[]
}

type Row = Entry | { lease: string } | { reserve: number } | { stamp: number; root: Digest }

/** More work for an entry's transaction. */
export interface Alongside {
  stores: string[]
  requests(...stores: IDBObjectStore[]): void
}

export class Journal {
  readonly connection: Connection
  readonly lease = new Lease()
  ledger = new Ledger()
  /** The size of the ledger's records. */
  bytes = 0
  /** The number of the ledger's first entry, and of its last. */
  start = 0
  number = 0
  /** How many pieces the reserve had when last seen. */
  reserve = 0
  readonly #durability: Durability
  /** Those of the latest entries, newest first. */
  #tokens: string[] = []
  readonly #tokenPrefix = randomToken()
  #tokensMade = 0
  #note: { stamp: number; root: Digest; at: number } | undefined
  #noteTimer: ReturnType<typeof setTimeout> | undefined
  #identity: { value: string | undefined } | undefined

  constructor(name: string, mayCreate: boolean, durability: Durability) {
    this.connection = new Connection(name, mayCreate, (db) => this.#attach(db))
    this.#durability = durability
  }

  /** Whether the ledger has every acknowledged write, with no need to look. */
  get isCurrent(): boolean {
    return this.lease.isHeld && this.connection.isOpen
  }

  /** Reads the entries that others have added. */
  async look(): Promise<void> {
    const [rows] = await this.connection.transact<[Row[]]>([JOURNAL], 'read', (journal) => [this.#laterRows(journal)])
    this.#take(rows)
  }

  /** Like `look`, for a read, and takes a lease if reads are frequent. */
  async lookForRead(): Promise<void> {
    const offer = this.lease.offer(this.#newToken())
    if (!offer) return this.look()
    let rows: Row[]
    try {
      ;[rows] = await this.connection.transact<[Row[]]>([JOURNAL], 'relaxed', (journal) => {
        const later = this.#laterRows(journal)
        journal.put({ lease: offer.token } satisfies Row, LEASE)
        return [later]
      })
    } catch {
      // Reading must go on when the quota is full.
      return this.look()
    }
    this.#take(rows)
    offer.take()
  }

  /** Adds an entry after the last that has been read. Returns false if another writer has, whose entry is then read. */
  async append(records: Uint8Array[], startsLedger = false, alongside?: Alongside): Promise<boolean> {
    const number = this.number + 1
    // IndexedDB stores the whole buffer behind a view.
    const entry: Entry = {
      number,
      token: this.#newToken(),
      records: records.map((record) => record.slice()),
      checksum: 0,
    }
    entry.checksum = checksumOf(entry)
    if (startsLedger) entry.earlier = this.#tokens
    const isSmall = records.reduce((sum, { length }) => sum + length, 0) < RELAXED_BYTES
    const durability = isSmall && !startsLedger ? this.#durability : 'strict'
    const renewal = this.lease.renewal(entry.token)
    const ended = startsLedger && this.ledger.layout.inherited > 0 ? this.start : undefined
    const { losses } = this.connection
    let attempts = 0
    let failure: unknown
    try {
      const stores = [JOURNAL, ...(alongside?.stores ?? []), ...(ended === undefined ? [] : [BLOCKS])]
      const [rows] = await this.connection.transact<[Row[]]>(stores, durability, (journal, ...others) => {
        attempts++
        const later = journal.getAll(IDBKeyRange.lowerBound(number))
        journal.add(entry, number)
        if (startsLedger) journal.delete(IDBKeyRange.upperBound(number, true))
        if (ended !== undefined) others.at(-1)!.add(true, ended)
        if (renewal) journal.put({ lease: renewal.token } satisfies Row, LEASE)
        alongside?.requests(...others)
        return [later]
      })
      const isLast = !rows.some(isEntry)
      this.#take(isLast ? [entry, ...rows] : rows)
      renewal?.take()
      if (isLast || attempts === 1) return isLast
    } catch (error) {
      // An abort for a reason of its own, such as a full quota, leaves no doubt. Nor does a database that has gone.
      const isRefused = this.connection.losses === losses && !isKeyTaken(error)
      if (attempts === 0 || isRefused || error instanceof NotFoundError) throw error
      failure = error
    }
    return this.#learnFate(entry, attempts === 1 && isKeyTaken(failure), failure)
  }

  /** Leaves a note of the root that the contents with this stamp have. It is only a shortcut, so failure is ignored. */
  noteRoot(stamp: number, root: Digest): void {
    this.#note = { stamp, root, at: performance.now() }
    const writeWhenQuiet = (): void => {
      const isQuiet = !this.#note || performance.now() - this.#note.at >= NOTE_DELAY_MS / 2
      this.#noteTimer = isQuiet ? void this.#writeNote() : setTimeout(writeWhenQuiet, NOTE_DELAY_MS)
    }
    this.#noteTimer ??= setTimeout(writeWhenQuiet, NOTE_DELAY_MS)
  }

  async close(): Promise<void> {
    clearTimeout(this.#noteTimer)
    await this.#writeNote()
    this.connection.close()
  }

  async #writeNote(): Promise<void> {
    const note = this.#note
    this.#note = undefined
    if (note?.stamp !== this.ledger.stamp || this.ledger.logRecords.length === 0) return
    const row: Row = { stamp: note.stamp, root: note.root }
    await this.connection.transact([JOURNAL], 'relaxed', (journal) => void journal.put(row, ROOT)).catch(() => {})
  }

  #newToken(): string {
    return `${this.#tokenPrefix}.${this.#tokensMade++}`
  }

  async #learnFate({ number, token }: Entry, isLost: boolean, failure: unknown): Promise<boolean> {
    try {
      await this.look()
      if (isLost && this.number >= number) return false
      if (this.number - number >= this.#tokens.length) throw new Error('other tabs have written since')
    } catch (cause) {
      if (isLost || cause instanceof NotFoundError) throw cause
      const message = `the browser closed IndexedDB during a write, which may or may not have been saved: ${messageOf(cause)}`
      throw new StoreError('IO', message, { cause })
    }
    if (this.number < number) throw failure
    return this.#tokens[this.number - number] === token
  }

  #laterRows(journal: IDBObjectStore): IDBRequest {
    return journal.getAll(IDBKeyRange.lowerBound(this.number, true))
  }

  /** Reads the database through a new connection. False if it is not the one read so far, or has lost entries. */
  async #attach(db: IDBDatabase): Promise<boolean> {
    const [number, [token]] = [this.number, this.#tokens]
    const [identity, head, rows] = await transact<[string | undefined, InheritedHead | undefined, Row[]]>(
      db,
      [HEAD, JOURNAL],
      'read',
      (heads, journal) => [heads.get(IDENTITY), heads.get(HEAD), journal.getAll(IDBKeyRange.lowerBound(number))],
    )
    if (!this.#identity) this.ledger = inheritedLedger(head)
    this.#identity ??= { value: identity }
    const follows = (row: Row): boolean => isEntry(row) && (row.number === number ? row.token === token : !!row.earlier)
    if (identity !== this.#identity.value || (number > 0 && !rows.some(follows))) return false
    this.#take(rows)
    return true
  }

  #take(rows: Row[]): void {
    const entries = rows.filter(isEntry).filter(({ number }) => number > this.number)
    const lastStart = entries.findLastIndex(({ earlier }) => earlier)
    for (const entry of entries.slice(Math.max(0, lastStart))) this.#apply(entry)
    this.reserve = 0
    for (const row of rows) {
      if ('lease' in row) this.lease.see(row.lease)
      if ('reserve' in row) this.reserve = row.reserve
      if ('root' in row) this.ledger.noted = row
    }
  }

  #apply(entry: Entry): void {
    const { number, token, records, checksum, earlier } = entry
    refuseUnknownFields('journal entry', entry, ['number', 'token', 'records', 'checksum', 'earlier'])
    if (checksum !== checksumOf(entry) || (!earlier && number !== this.number + 1))
      throw corrupt(`the journal of the IndexedDB database "${this.connection.name}" is damaged at entry ${number}`)
    const ledger = earlier ? new Ledger() : this.ledger
    for (const record of records) ledger.apply(record)
    if (earlier) [this.ledger, this.start, this.bytes] = [ledger, number, 0]
    for (const { length } of records) this.bytes += length
    this.#tokens = [token, ...(earlier ?? this.#tokens)].slice(0, KEPT_TOKENS + 1)
    this.number = number
  }
}

function isEntry(row: Row): row is Entry {
  return 'number' in row
}

function checksumOf({ records }: Entry): number {
  return records.reduce((sum, record) => crc32(record, sum), 0)
}
