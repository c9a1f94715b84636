import type { Awaitable } from '../../base/awaitable.js'
import { plainBytes } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import { type Digest, verified } from '../../codec/digest.js'
import { BlockCache } from '../block-cache.js'
import type { RoundTrips } from '../block-source.js'
import { sameHead } from '../head.js'
import type { Head, Snapshot } from '../store.js'
import type { Connection } from './connection.js'
import { readStoredHead } from './stored-head.js'

const PREFETCH_CACHE_BYTES = 32 * 1024 * 1024
const PREFETCH_BLOCKS = 1024
/** With {@link PREFETCH_BLOCKS} this bounds one answer. A larger block is worth a round trip of its own. */
const PREFETCH_BLOCK_BYTES = 32 * 1024

/** One statement, so that a block on its way from one table to the other is seen in either. */
const SELECT_BLOCKS = `
  SELECT digest, bytes, (SELECT version FROM prollydb_head) AS version FROM (
    SELECT digest, bytes FROM prollydb_blocks
    UNION ALL
    SELECT digest, bytes FROM prollydb_swept WHERE version > $2
  ) AS held WHERE digest = ANY($1::bytea[]) AND octet_length(bytes) <= $3`
const ANY_SIZE = 2 ** 31 - 1

interface BlockRow {
  digest: Buffer
  bytes: Buffer
  /** The server's, when the block was read. */
  version: string
}

export class PostgresSnapshot implements Snapshot {
  readonly head: Head | undefined
  /** Counted by this handle, since the server's version falls in a failover. */
  readonly version: number
  readonly position: Position
  readonly roundTrips: RoundTrips = {
    prefetch: (digests) => this.#prefetch(digests),
    isNear: false,
    readsOnward: false,
  }
  /**
   * Set once the server has been seen elsewhere. Nothing may be saved on the snapshot then, even if a failover brings
   * the server back to it: its reader may have found blocks of a later save, and taken them for held.
   */
  isOutdated = false
  /** The receipt of this handle's save on top of it. */
  ownSuccessor: string | undefined
  readonly #connection: Connection
  /** Not shared between snapshots: a writer that saw a swept or lost block here would take it for held. */
  readonly #cache = new BlockCache(PREFETCH_CACHE_BYTES)

  constructor(connection: Connection, position: Position, version: number) {
    this.#connection = connection
    this.position = position
    this.head = position.head
    this.version = version
  }

  get(digest: Digest, codec?: number): Awaitable<Uint8Array | undefined> {
    const cached = this.#cache.get(digest)
    if (cached) return verified(cached, digest, codec)
    return this.#select([digest], ANY_SIZE).then(([row]) => row && verified(plainBytes(row.bytes), digest, codec))
  }

  async #prefetch(digests: readonly Digest[]): Promise<void> {
    const wanted = digests.filter((digest) => !this.#cache.get(digest)).slice(0, PREFETCH_BLOCKS)
    if (wanted.length === 0) return
    for (const row of await this.#select(wanted, PREFETCH_BLOCK_BYTES).catch(() => [])) {
      this.#cache.set(row.digest.toString('latin1'), plainBytes(row.bytes))
    }
  }

  async #select(digests: Digest[], largest: number): Promise<BlockRow[]> {
    const { version } = this.position
    const values = [digests.map(digestToBuffer), version, largest]
    const { rows } = await this.#connection.run('read blocks', (query) => query<BlockRow>(SELECT_BLOCKS, values))
    if (rows.length > 0 && Number(rows[0].version) !== version) this.isOutdated = true
    return rows
  }
}

export function digestToBuffer(digest: Digest): Buffer {
  return Buffer.from(digest, 'latin1')
}

/**
 * Where a server stands in its line of saves. The version alone does not say: a standby that was behind uses versions
 * again once it is promoted. Nor does the head, since the blocks beside it may differ.
 */
export interface Position {
  version: number
  /** Absent until the first save, as is the receipt. */
  head?: Head
  /** The random name of the save that led here. */
  receipt?: string
}

export interface HeadRow {
  version: string
  head: Buffer | null
  receipt: string | null
}

/** A {@link HeadRow}, from `prollydb_head h`. */
export const HEAD_COLUMNS =
  'version, head, (SELECT receipt FROM prollydb_receipts r WHERE r.version = h.version) AS receipt'

export function positionIn(rows: HeadRow[], databaseName: string): Position {
  if (rows.length !== 1) throw corrupt(`${databaseName} has lost its head`)
  const [{ version, head, receipt }] = rows
  return {
    version: Number(version),
    head: head ? readStoredHead(plainBytes(head)) : undefined,
    receipt: receipt ?? undefined,
  }
}

export function samePosition(a: Position, b: Position): boolean {
  return a.version === b.version && a.receipt === b.receipt && sameHead(a.head, b.head)
}
