/**
 * A store in PostgreSQL, shared by any number of processes. The table of blocks changes only in the transaction that
 * moves the head, so the head's row lock orders saves and sweeps alike. It needs no procedures, extensions or
 * advisory locks, which distributed servers of that protocol lack.
 *
 * A sweep cannot know what other processes are reading. It sets blocks aside, where only earlier snapshots look, and
 * they are deleted by the first sweep or writable open after a grace period.
 */
import { type Batch, readOnlyError, type Snapshot, type Store } from '../store.js'
import { PostgresBatch } from './batch.js'
import { BULK_MS, Connection, type Timeouts } from './connection.js'
import { Announcer, listenForSaves } from './notices.js'
import { chooseSchema, parameterFor, schemaIn } from './schema.js'
import { HEAD_COLUMNS, type HeadRow, positionIn, PostgresSnapshot, samePosition } from './snapshot.js'
import { deleteExpired, prepareTables } from './tables.js'
import { Turns } from './turns.js'

const SWEEP_GRACE_MS = 60 * 60 * 1000
const RETRY_MS = 15_000
const ANSWER_MS = 60_000
const BUSY_MS = 30 * 60 * 1000

export interface PostgresOptions extends Partial<Timeouts> {
  readOnly?: boolean
  /** Hears that the URL may not mean the schema that it opens. */
  warn?: (message: string) => void
  /** How long earlier snapshots stay readable after a sweep. An hour by default. */
  sweepGraceMs?: number
  /** How long a call waits for a server that has gone away. 15 seconds by default; opening does not wait. */
  retryMs?: number
}

/** Names the database at a URL, and holds no secret. */
export function placeOf(url: string): string {
  const schema = schemaIn(url)
  return url.replace(/\/\/.*@/, '//').replace(/\?.*/, '') + (schema === undefined ? '' : `?${parameterFor(schema)}`)
}

export class PostgresStore implements Store {
  readonly trusted = true
  readonly canSweep = true
  readonly readOnly: boolean
  readonly #connection: Connection
  readonly #sweepGraceMs: number
  readonly #turns: Turns
  readonly #announcer: Announcer
  #latest: PostgresSnapshot | undefined

  private constructor(connection: Connection, { readOnly = false, sweepGraceMs = SWEEP_GRACE_MS }: PostgresOptions) {
    this.#connection = connection
    this.#turns = new Turns(connection)
    this.#announcer = new Announcer(connection)
    this.readOnly = readOnly
    this.#sweepGraceMs = sweepGraceMs
  }

  /** Opens the tables in the URL's schema, and creates them unless `readOnly`. */
  static async open(url: string, options: PostgresOptions = {}): Promise<PostgresStore> {
    const { answerMs = ANSWER_MS, busyMs = BUSY_MS } = options
    const connection = await Connection.to(url, { answerMs, busyMs })
    try {
      connection.schema = await chooseSchema(connection, schemaIn(url), options.warn)
      await prepareTables(connection, !options.readOnly)
      connection.retryMs = options.retryMs ?? RETRY_MS
      if (!options.readOnly) await connection.transact('delete expired blocks', deleteExpired)
      return new PostgresStore(connection, options)
    } catch (error) {
      await connection.close()
      throw error
    }
  }

  async snapshot(): Promise<Snapshot> {
    const before = this.#latest
    const { rows } = await this.#connection.run('read the head', (query) =>
      query<HeadRow>(`SELECT ${HEAD_COLUMNS} FROM prollydb_head h`),
    )
    const position = positionIn(rows, this.#connection.name)
    const latest = this.#latest
    if (latest && !latest.isOutdated && samePosition(position, latest.position)) return latest
    // A lower version means a failover, unless a later answer has overtaken this one.
    if (latest && latest !== before && position.version < latest.position.version) return latest
    // A step of one tells the reader that this is the state which it has just saved.
    const step = latest?.ownSuccessor && latest.ownSuccessor === position.receipt ? 1 : 2
    return (this.#latest = new PostgresSnapshot(this.#connection, position, latest ? latest.version + step : 0))
  }

  begin(): Batch {
    if (this.readOnly) throw readOnlyError()
    return new PostgresBatch(this.#connection, this.#turns, this.#sweepGraceMs, () => this.#announcer.announce())
  }

  watch(listener: () => void): () => void {
    return listenForSaves(this.#connection, listener)
  }

  takeTurn(signal?: AbortSignal): Promise<() => Promise<void>> {
    return this.#turns.take(signal)
  }

  /** The bytes of the blocks, those set aside included, without the server's own overhead. */
  async size(): Promise<number> {
    const sum = (table: string): string => `(SELECT coalesce(sum(octet_length(bytes)), 0) FROM ${table})`
    const { rows } = await this.#connection.transact('measure the database', (query) =>
      query<{ size: string }>(`SELECT ${sum('prollydb_blocks')} + ${sum('prollydb_swept')} AS size`, [], BULK_MS),
    )
    return Number(rows[0].size)
  }

  async close(): Promise<void> {
    await Promise.all([this.#turns.close(), this.#announcer.finish()])
    await this.#connection.close()
  }
}
