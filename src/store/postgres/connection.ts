/**
 * Connections to PostgreSQL that outlast a restart or a failover: work that fails for a passing reason runs again.
 * No call keeps a connection or a setting past its own transaction, so a pooler may lend another one each time.
 * Nor may a statement depend on the session's settings: no time travels as text, and every table is given its schema.
 */
import type { Client, Pool, PoolClient, QueryResult, QueryResultRow } from 'pg'
import {
  closedError,
  invalidArgument,
  ioError,
  messageOf,
  ProllyError,
  StoreError,
  UsageError,
} from '../../base/errors.js'
import { sleep, Task } from '../../base/task.js'

export type Query = <Row extends QueryResultRow>(
  sql: string,
  values?: unknown[],
  timeoutMs?: number,
) => Promise<QueryResult<Row>>

export interface Timeouts {
  /** For the answer to a statement, a wait in a pooler's queue included. */
  answerMs: number
  /** For other writers to get out of the way. */
  busyMs: number
}

/** The time-out of a statement whose work grows with the database. */
export const BULK_MS = 60 * 60 * 1000
const CONNECT_MS = 10_000
const CLEAN_UP_MS = 2000

/**
 * A client that froze or vanished inside a transaction must not hold the head's lock for good. A wait for a lock is
 * made in short tries, because it occupies a pooler's connection, and the server goes on with it after its client left.
 * A statement that follows such a wait must see what the lock's holder did, which stricter isolation would hide.
 */
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = ${BULK_MS};
  SET LOCAL idle_in_transaction_session_timeout = 60000; SET LOCAL lock_timeout = 1000`

/** A quoted name, which is left as it is, or one of our tables. */
const NAMES = /"[^"]*"|\bprollydb_\w+/g

/** SQLSTATEs of a lost connection, a server that is stopping, starting or full, and a transaction to try again. */
const PASSING_STATES = /^(08|57P0[1235]|53300|25P03|40001|40P01)/
const LOCK_TIMED_OUT = '55P03'
/** What a standby answers to a write until it is promoted. */
const READ_ONLY_SERVER = '25006'

/** One call, through all its attempts. */
interface Call {
  action: string
  /** Carries the caller's signal. */
  task: Task
}

export class Connection {
  /** The URL without its credentials or parameters. */
  readonly name: string
  readonly timeouts: Timeouts
  /** How long to keep trying after a passing failure. */
  retryMs = 0
  /** Where statements find the tables that they name. Until it is set, the session's `search_path` decides. */
  schema: string | undefined
  /** Makes a client outside the pool, which its caller connects and ends. */
  readonly separateClient: () => Client
  readonly #pool: Pool
  #closing: Promise<void> | undefined

  private constructor(name: string, pool: Pool, separateClient: () => Client, timeouts: Timeouts) {
    this.separateClient = separateClient
    this.name = name
    this.#pool = pool
    this.timeouts = timeouts
  }

  /** Loads `pg`. Nothing connects until the first query. */
  static async to(url: string, timeouts: Timeouts): Promise<Connection> {
    const name = nameOf(url)
    const { default: pg } = await import('pg').catch((cause: unknown) => {
      throw new UsageError('UNSUPPORTED', 'a PostgreSQL database needs the package "pg": npm install pg', { cause })
    })
    const settings = {
      connectionString: url,
      connectionTimeoutMillis: CONNECT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: CONNECT_MS,
    }
    const pool = new pg.Pool({ ...settings, allowExitOnIdle: true })
    // A broken connection fails its next query. Unheard, these events would end the process.
    pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}))
    return new Connection(name, pool, () => new pg.Client(settings), timeouts)
  }

  /** Runs `work` on one connection, as often as it takes, so it must be safe to repeat even after it took effect. */
  async run<T>(action: string, work: (query: Query) => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.#retry({ action, task: new Task({ signal }) }, work)
  }

  /** Like `run`, inside a transaction. From the first COMMIT on it ignores `signal`, as the work may have taken effect. */
  async transact<T>(action: string, work: (query: Query) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const call = { action, task: new Task({ signal }) }
    return this.#retry(call, async (query) => {
      await query(BEGIN)
      const result = await work(query)
      call.task = new Task()
      await query('COMMIT')
      return result
    })
  }

  /** Like `transact`, to delete what would expire anyway. It never fails, and waits for the outcome only briefly. */
  cleanUp(work: (query: Query) => Promise<unknown>): Promise<unknown> {
    return within(CLEAN_UP_MS, this.transact('clean up', work)).catch(() => {})
  }

  /** Tries once, and briefly, a statement that nothing depends on. Returns false if the server will never take it. */
  hint(sql: string, values: unknown[]): Promise<boolean> {
    const sent = this.#attempt({ action: 'send a hint', task: new Task() }, (query) => query(sql, values, CLEAN_UP_MS))
    return within(CLEAN_UP_MS, sent).then(() => true, isPassing)
  }

  busyError(action: string, cause?: unknown): StoreError {
    const reason = `other writers were in the way for ${this.timeouts.busyMs / 1000} s`
    return new StoreError('BUSY', `cannot ${action} in ${this.name}: ${reason}`, { cause })
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#pool.end())
  }

  async #retry<T>(call: Call, work: (query: Query) => Promise<T>): Promise<T> {
    const start = performance.now()
    let failingSince: number | undefined
    for (let delay = 20; ; delay = Math.min(delay * 2, 1000)) {
      if (this.#closing) throw closedError()
      try {
        return await this.#attempt(call, work)
      } catch (cause) {
        const { code } = cause as { code?: string }
        const now = performance.now()
        if (code === LOCK_TIMED_OUT) {
          if (now - start >= this.timeouts.busyMs) throw this.busyError(call.action, cause)
          failingSince = undefined
          continue
        }
        const hasTime = now - (failingSince ??= now) < this.retryMs
        if (!isPassing(cause) && !(code === READ_ONLY_SERVER && hasTime)) {
          throw ioError(`${call.action} in ${this.name}`, cause)
        }
        if (!hasTime) {
          const reason = messageOf((cause as Partial<AggregateError>).errors?.[0] ?? cause)
          throw new StoreError('NETWORK', `cannot ${call.action} in ${this.name}: ${reason}`, { cause })
        }
      }
      await call.task.race(sleep(delay * (0.5 + Math.random())))
    }
  }

  async #attempt<T>(call: Call, work: (query: Query) => Promise<T>): Promise<T> {
    const client = await this.#connect(call.task)
    try {
      const result = await work((sql, values, timeoutMs = this.timeouts.answerMs) =>
        within(timeoutMs, call.task.race(client.query(this.#qualified(sql), values))),
      )
      client.release()
      return result
    } catch (error) {
      // Dropping the connection rolls back whatever it had begun.
      client.release(true)
      throw error
    }
  }

  #qualified(sql: string): string {
    const { schema } = this
    if (schema === undefined) return sql
    return sql.replace(NAMES, (name) => (name.startsWith('"') ? name : `${quoted(schema)}.${name}`))
  }

  async #connect(task: Task): Promise<PoolClient> {
    const connecting = this.#pool.connect()
    try {
      return await task.race(connecting)
    } catch (error) {
      connecting.then((client) => client.release()).catch(() => {})
      throw error
    }
  }
}

/** Any text as a name in SQL. */
export function quoted(name: string): string {
  return `"${name.replaceAll('"', '""')}"`
}

/** The limit is kept here, since a server's own `statement_timeout` covers neither a pooler's queue nor a dead link. */
function within<T>(ms: number, answer: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`no answer came within ${ms / 1000} s`)), ms)
    void answer.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

/** What the server itself refused carries a severity. Any other failure of the driver is one of the connection. */
export function isPassing(error: unknown): boolean {
  if (error instanceof ProllyError || (error as Error).name === 'TypeError') return false
  const { severity, code } = error as { severity?: string; code?: string }
  return severity === undefined || PASSING_STATES.test(code ?? '')
}

function nameOf(url: string): string {
  // A URL for a Unix socket may name a user and no host, which `URL` refuses.
  const whole = url.replace(/^([^/]*\/\/[^/]*@)\//, '$1localhost/')
  const parsed = URL.canParse(whole) ? new URL(whole) : undefined
  // An "@" past the host means that a password was cut at a "/", "?" or "#", and would be taken for the host or path.
  const misplaced = parsed && !parsed.username && /:[^/].*@/.test(url.slice(url.indexOf('//')).split(/\?\w+=/)[0])
  if (!parsed || !/^postgres(ql)?:$/.test(parsed.protocol) || misplaced) {
    throw invalidArgument(
      'a PostgreSQL URL has the form postgres://user:password@host:port/database, with special characters percent-encoded',
    )
  }
  return `${parsed.protocol}//${parsed.host}${parsed.pathname}`
}
