import { DataError, NotFoundError } from '../../base/errors.js'
import { BULK_MS, type Connection, type Query, quoted } from './connection.js'
import { NESTED_FORMAT, PLAIN_FORMAT } from './stored-head.js'

/** Each statement can be repeated, and the row that marks them complete comes last. */
const TABLES = [
  'CREATE TABLE IF NOT EXISTS prollydb_blocks (digest bytea PRIMARY KEY, bytes bytea NOT NULL)',
  // Blocks that a sweep took out, for snapshots from before `version`.
  `CREATE TABLE IF NOT EXISTS prollydb_swept (
     digest bytea PRIMARY KEY, bytes bytea NOT NULL, version bigint NOT NULL, expires timestamptz NOT NULL)`,
  // Batches too large for memory, and their blocks. The first table also has the tickets of turns.ts.
  'CREATE TABLE IF NOT EXISTS prollydb_batches (batch uuid PRIMARY KEY, touched timestamptz NOT NULL)',
  `CREATE TABLE IF NOT EXISTS prollydb_staged (
     batch uuid, digest bytea, bytes bytea NOT NULL, PRIMARY KEY (batch, digest))`,
  // Which save made each recent version.
  'CREATE TABLE IF NOT EXISTS prollydb_receipts (version bigint PRIMARY KEY, receipt uuid NOT NULL)',
  // One row, there only to be locked: see turns.ts.
  'CREATE TABLE IF NOT EXISTS prollydb_turn (id integer PRIMARY KEY)',
  'INSERT INTO prollydb_turn VALUES (1) ON CONFLICT DO NOTHING',
  `CREATE TABLE IF NOT EXISTS prollydb_head (
     id integer PRIMARY KEY, format integer NOT NULL, version bigint NOT NULL, head bytea)`,
  `INSERT INTO prollydb_head VALUES (1, ${PLAIN_FORMAT}, 0, NULL) ON CONFLICT DO NOTHING`,
]

const ACTION = 'open the database'
/** The table is not there, or its schema is not. */
const ABSENT = ['42P01', '3F000']
const NOT_ALLOWED = '42501'
/** What `IF NOT EXISTS` fails with when another process has just created the same thing. */
const CREATED_MEANWHILE = ['23505', '42P06', '42P07', '42710']

/** Checks the format of the tables, and creates them first if they are absent and `create` is set. */
export async function prepareTables(connection: Connection, create: boolean): Promise<void> {
  let format = await connection.run(ACTION, readFormat)
  if (format === undefined && create) {
    await createTables(connection)
    format = await connection.run(ACTION, readFormat)
  }
  const { name, schema } = connection
  if (format === undefined) {
    const place = schema === undefined ? name : `the schema ${quoted(schema)} of ${name}`
    throw new NotFoundError('NOT_FOUND', `there is no prollydb database in ${place}`)
  }
  if (format !== PLAIN_FORMAT && format !== NESTED_FORMAT) {
    throw new DataError(
      'UNKNOWN_VERSION',
      `${name} has format ${format}, and this release reads up to ${NESTED_FORMAT}`,
    )
  }
}

async function createTables(connection: Connection): Promise<void> {
  const { schema } = connection
  // Even with `IF NOT EXISTS`, creating a schema takes a right that its user need not have.
  const { rows } = await connection.run(ACTION, (query) =>
    query('SELECT 1 FROM pg_catalog.pg_namespace WHERE nspname = $1', [schema]),
  )
  const first = schema !== undefined && rows.length === 0 ? [`CREATE SCHEMA IF NOT EXISTS ${quoted(schema)}`] : []
  for (const statement of [...first, ...TABLES]) {
    await connection.transact(ACTION, (query) => query(statement).catch(ignoring(CREATED_MEANWHILE)))
  }
}

/** Whether anything was ever saved in the schema, as far as this user may know. */
export async function holdsDatabase(query: Query, schema: string): Promise<boolean> {
  const sql = `SELECT 1 FROM ${quoted(schema)}."prollydb_head" WHERE head IS NOT NULL`
  const result = await query(sql).catch(ignoring([...ABSENT, NOT_ALLOWED]))
  return result?.rows.length === 1
}

async function readFormat(query: Query): Promise<number | undefined> {
  // Servers whose `integer` has 64 bits send it as text.
  const result = await query<{ format: number | string }>('SELECT format FROM prollydb_head').catch(ignoring(ABSENT))
  return result?.rows.length ? Number(result.rows[0].format) : undefined
}

function ignoring(states: string[]): (error: Error & { code?: string }) => undefined {
  return (error) => {
    if (!states.includes(error.code ?? '')) throw error
  }
}

/**
 * Deletes swept blocks whose grace has run out, and the batches of writers that died. A batch that was only silent
 * for a day learns of it when it next sends blocks or is saved.
 */
export async function deleteExpired(query: Query): Promise<void> {
  await query('DELETE FROM prollydb_swept WHERE expires <= now()', [], BULK_MS)
  const { rows } = await query<{ batch: string }>(
    "DELETE FROM prollydb_batches WHERE touched < now() - interval '24 hours' RETURNING batch",
  )
  for (const { batch } of rows) await query('DELETE FROM prollydb_staged WHERE batch = $1', [batch], BULK_MS)
}
