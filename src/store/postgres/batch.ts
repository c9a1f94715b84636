import { randomUUID } from 'node:crypto'
import type { Awaitable } from '../../base/awaitable.js'
import { plainBytes } from '../../base/bytes.js'
import { messageOf, StoreError } from '../../base/errors.js'
import { type Digest, verified } from '../../codec/digest.js'
import type { Batch, Head, SaveOptions, Snapshot } from '../store.js'
import { type BufferedBlock, WriteBuffer } from '../write-buffer.js'
import { BULK_MS, type Connection, type Query } from './connection.js'
import {
  digestToBuffer,
  HEAD_COLUMNS,
  type HeadRow,
  type Position,
  positionIn,
  type PostgresSnapshot,
  samePosition,
} from './snapshot.js'
import { storedHead } from './stored-head.js'
import { deleteExpired } from './tables.js'
import { IS_CLAIMED, type Turns } from './turns.js'

/** A writer that lost its connection can learn whether it saved until this many saves have followed. */
const KEPT_RECEIPTS = 100_000
const RECEIPT_PRUNING_PERIOD = 1000

/** The rows `(digest, bytes)` in the parameters that {@link columnsOf} makes. */
const GIVEN_BLOCKS = 'SELECT * FROM unnest($1::bytea[], $2::bytea[])'
const NOT_STAGED = 'NOT EXISTS (SELECT 1 FROM prollydb_staged s WHERE s.batch = $1 AND s.digest = b.digest)'
const KEEP_HELD = 'ON CONFLICT DO NOTHING'
const REPLACE_DAMAGED =
  'ON CONFLICT (digest) DO UPDATE SET bytes = excluded.bytes WHERE prollydb_blocks.bytes <> excluded.bytes'
/** Rises even if the clock does not. */
const NEXT_TOUCH = "greatest(now(), b.touched + interval '1 microsecond')"
/** In microseconds. A Date would drop them, and text depends on `DateStyle` and `TimeZone`. */
const TOUCHED = '(extract(epoch FROM touched) * 1000000)::bigint'

/** A small batch travels with its save. A large one goes ahead into a staging table, which no sweep touches. */
export class PostgresBatch implements Batch {
  readonly #connection: Connection
  readonly #turns: Turns
  readonly #sweepGraceMs: number
  readonly #onSaved: () => void
  readonly #id = randomUUID()
  readonly #buffer = new WriteBuffer()
  /** The latest flush, once there has been one. Flushes go one at a time. */
  #flushing: Promise<void> | undefined
  /**
   * The time in the batch's row after the last acknowledged flush. Every flush raises it, and a standby has the
   * primary's transactions in order, so a row with an earlier time means that staged blocks were lost.
   */
  #touched: string | undefined

  constructor(connection: Connection, turns: Turns, sweepGraceMs: number, onSaved: () => void) {
    this.#onSaved = onSaved
    this.#connection = connection
    this.#turns = turns
    this.#sweepGraceMs = sweepGraceMs
  }

  get(digest: Digest, codec?: number): Awaitable<Uint8Array | undefined> {
    return this.#buffer.get(digest) ?? (this.#touched ? this.#getStaged(digest, codec) : undefined)
  }

  put(digest: Digest, bytes: Uint8Array): void {
    this.#buffer.put(digest, bytes)
  }

  drain(): Awaitable<void> {
    if (this.#buffer.full) return this.#flush()
  }

  async save(snapshot: Snapshot, head: Head, options: SaveOptions = {}): Promise<boolean> {
    const base = snapshot as PostgresSnapshot
    if (options.sweep || this.#buffer.full) await this.#flush(options.signal)
    const next = { version: base.position.version + 1, head, receipt: randomUUID() }
    if (!base.isOutdated && (await this.#swap(base.position, next, options))) {
      base.isOutdated = true
      base.ownSuccessor = next.receipt
      this.#onSaved()
      return true
    }
    await this.#turns.claim(options.signal)
    return false
  }

  async discard(): Promise<void> {
    this.#buffer.clear()
    if (!this.#flushing) return
    this.#flushing = this.#touched = undefined
    await this.#connection.cleanUp(async (query) => {
      await query('DELETE FROM prollydb_batches WHERE batch = $1', [this.#id])
      await query('DELETE FROM prollydb_staged WHERE batch = $1', [this.#id], BULK_MS)
    })
  }

  /** Moves the server from `base` to `next`, and returns false if it is elsewhere or another writer must go first. */
  async #swap(base: Position, next: Required<Position>, options: SaveOptions): Promise<boolean> {
    // True from when COMMIT may have been sent until a later attempt sees what became of it.
    let inDoubt = false
    const attempt = async (query: Query): Promise<boolean> => {
      // This waits for any save under way, an earlier attempt of our own included.
      const { rows } = await query<HeadRow & { claimed: boolean }>(
        `SELECT ${HEAD_COLUMNS}, ${IS_CLAIMED} AS claimed FROM prollydb_head h FOR UPDATE`,
      )
      const current = positionIn(rows, this.#connection.name)
      if (inDoubt && (await wasSaved(query, next, current))) return true
      inDoubt = false
      if (!samePosition(current, base) || (rows[0].claimed && !this.#turns.isHeld)) return false
      await this.#addBlocks(query, options.overwrite ? REPLACE_DAMAGED : KEEP_HELD)
      if (options.sweep) await this.#sweep(query, next.version)
      await moveHead(query, next)
      inDoubt = true
      return true
    }
    try {
      return await this.#connection.transact('save', attempt, options.signal)
    } catch (cause) {
      if (!inDoubt) throw cause
      const message = `the write may or may not have been saved; read the root to find out (${messageOf(cause)})`
      throw new StoreError('NETWORK', message, { cause })
    }
  }

  async #getStaged(digest: Digest, codec?: number): Promise<Uint8Array | undefined> {
    const sql = `SELECT (SELECT bytes FROM prollydb_staged WHERE batch = $1 AND digest = $3) AS bytes
      FROM prollydb_batches WHERE batch = $1 AND ${TOUCHED} >= $2`
    const values = [this.#id, this.#touched, digestToBuffer(digest)]
    const { rows } = await this.#connection.run('read a block', (query) => query<{ bytes: Buffer | null }>(sql, values))
    if (rows.length === 0) throw this.#lostError()
    return rows[0].bytes ? verified(plainBytes(rows[0].bytes), digest, codec) : undefined
  }

  #flush(signal?: AbortSignal): Promise<void> {
    const flush = (): Promise<void> =>
      this.#buffer.flush(async (blocks) => {
        this.#touched = await this.#connection.transact('write blocks', (query) => this.#stage(query, blocks), signal)
      })
    return (this.#flushing = this.#flushing?.then(flush, flush) ?? flush())
  }

  async #stage(query: Query, blocks: BufferedBlock[]): Promise<string> {
    if (!this.#touched) await query(`INSERT INTO prollydb_batches VALUES ($1, now()) ${KEEP_HELD}`, [this.#id])
    const touched = await this.#touch(query)
    await query(`INSERT INTO prollydb_staged SELECT $3::uuid, given.* FROM (${GIVEN_BLOCKS}) AS given ${KEEP_HELD}`, [
      ...columnsOf(blocks),
      this.#id,
    ])
    return touched
  }

  /** Checks that the server has all that was staged, and locks the batch's row so that it cannot expire meanwhile. */
  async #touch(query: Query): Promise<string> {
    const { rows } = await query<{ touched: string }>(
      `UPDATE prollydb_batches AS b SET touched = ${NEXT_TOUCH}
       WHERE batch = $1 AND ${TOUCHED} >= $2 RETURNING ${TOUCHED}::text AS touched`,
      [this.#id, this.#touched ?? 0],
    )
    if (rows.length === 0) throw this.#lostError()
    return rows[0].touched
  }

  #lostError(): StoreError {
    return new StoreError(
      'IO',
      `${this.#connection.name} has lost blocks that this write sent ahead, in a failover or because the write was idle for over a day; nothing was written`,
    )
  }

  async #addBlocks(query: Query, onConflict: string): Promise<void> {
    if (this.#touched) {
      await this.#touch(query)
      const staged = 'SELECT digest, bytes FROM prollydb_staged WHERE batch = $1'
      await query(`INSERT INTO prollydb_blocks ${staged} ${onConflict}`, [this.#id], BULK_MS)
    }
    for (const blocks of this.#buffer.groups()) {
      await query(`INSERT INTO prollydb_blocks ${GIVEN_BLOCKS} ${onConflict}`, columnsOf(blocks))
    }
  }

  async #sweep(query: Query, version: number): Promise<void> {
    await query(
      `INSERT INTO prollydb_swept
       SELECT digest, bytes, $2::bigint, now() + $3::interval FROM prollydb_blocks b WHERE ${NOT_STAGED}
       ON CONFLICT (digest) DO UPDATE SET bytes = excluded.bytes, version = excluded.version, expires = excluded.expires`,
      [this.#id, version, `${this.#sweepGraceMs} milliseconds`],
      BULK_MS,
    )
    await query(`DELETE FROM prollydb_blocks AS b WHERE ${NOT_STAGED}`, [this.#id], BULK_MS)
    await deleteExpired(query)
  }
}

async function moveHead(query: Query, { version, head, receipt }: Required<Position>): Promise<void> {
  const { format, bytes } = storedHead(head)
  await query(
    `WITH moved AS (UPDATE prollydb_head SET version = $1, head = $2, format = greatest(format, $4) RETURNING version)
     INSERT INTO prollydb_receipts SELECT version, $3::uuid FROM moved`,
    [version, toBuffer(bytes), receipt, format],
  )
  if (version % RECEIPT_PRUNING_PERIOD === 0) {
    await query('DELETE FROM prollydb_receipts WHERE version <= $1', [version - KEPT_RECEIPTS])
  }
}

/** Whether the server went through `position` on its way to `current`. */
async function wasSaved(query: Query, position: Position, current: Position): Promise<boolean> {
  if (current.version < position.version) return false
  const { rows } = await query<{ receipt: string }>('SELECT receipt FROM prollydb_receipts WHERE version = $1', [
    position.version,
  ])
  if (rows.length === 0) throw new StoreError('IO', 'the server no longer knows who made that save')
  return rows[0].receipt === position.receipt
}

function columnsOf(blocks: BufferedBlock[]): Buffer[][] {
  return [blocks.map(({ digest }) => digestToBuffer(digest)), blocks.map(({ bytes }) => toBuffer(bytes))]
}

function toBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}
