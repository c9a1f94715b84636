import { afterAll, beforeAll, expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { checkedDatabase, failure } from '../../helpers/databases.js'
import { behaviourSuite } from '../../store/behaviour.js'
import { PostgresCluster, sql } from './postgres-cluster.js'

let cluster: PostgresCluster
beforeAll(async () => void (cluster = await PostgresCluster.create()))
afterAll(() => cluster?.destroy())

behaviourSuite('PostgreSQL', async () => open(await cluster.createDatabase()))

const inSchema = (url, name) => `${url}?schema=${encodeURIComponent(name)}`
const withSettings = (url, settings) =>
  `${url}?options=${encodeURIComponent(settings.map((setting) => `-c ${setting}`).join(' '))}`

/** Opens the URL, adds a collection if one is named, and tells what it then has and what it was warned of. */
async function visit(url, name?) {
  const warnings = []
  const db = await open(url, { onWarning: (message) => warnings.push(message) })
  if (name) await db.collection(name)
  const names = await db.listCollections()
  await db.close()
  return { names, warnings }
}

test('each schema is a database of its own, whatever its name, even on one pooled connection', async () => {
  const url = await cluster.createDatabase()
  const pooled = await cluster.pooled(url, 1)
  const names = ['tenant', 'Tenant', 'a"; b\'\\ $& $1,é', 'prollydb_head', '$user']
  await Promise.all(names.map((name, i) => visit(inSchema(pooled, name), `c${i}`)))
  for (const [i, name] of names.entries())
    expect(await visit(inSchema(url, name))).toEqual({ names: [`c${i}`], warnings: [] })
  const rows = await sql(url, "SELECT schemaname FROM pg_tables WHERE tablename = 'prollydb_head'")
  expect(rows.map(({ schemaname }) => schemaname).sort()).toEqual(names.toSorted())
})

test('a name that the server would cut short is refused, and reading creates no schema', async () => {
  const url = await cluster.createDatabase()
  expect((await failure(open(inSchema(url, 'é'.repeat(32))))).message).toMatch(/63 bytes/)
  expect(await failure(open(inSchema(url, 'absent'), { readOnly: true }))).toMatchObject({ code: 'NOT_FOUND' })
  expect(await sql(url, "SELECT 1 FROM pg_namespace WHERE nspname = 'absent'")).toEqual([])
})

test('an empty schema names the one that was opened before, until it is written to', async () => {
  const url = await cluster.createDatabase()
  await visit(url, 'old')
  const warned = { names: [], warnings: [expect.stringMatching(/"tenant".* is empty.*schema=public/)] }
  expect(await visit(inSchema(url, 'tenant'))).toEqual(warned)
  expect(await visit(inSchema(url, 'tenant'), 'new')).toEqual({ ...warned, names: ['new'] })
  expect(await visit(inSchema(url, 'tenant'))).toEqual({ names: ['new'], warnings: [] })
  expect(await visit(inSchema(url, 'public'))).toEqual({ names: ['old'], warnings: [] })
  expect(await visit(url)).toEqual({ names: ['old'], warnings: [] })
})

test('search_path opens the first database on it, warns if that is further on, and stays there', async () => {
  const url = await cluster.createDatabase()
  await visit(url, 'old')
  const byPath = withSettings(url, ['search_path=Tenant,public'])
  const warned = { names: ['old'], warnings: [expect.stringMatching(/starts with "tenant".*"public"/)] }
  expect(await visit(byPath)).toEqual(warned)
  await sql(url, 'CREATE SCHEMA tenant')
  expect(await visit(byPath)).toEqual(warned)
  const db = await checkedDatabase(byPath, { onWarning() {} })
  await visit(inSchema(url, 'tenant'), 'new')
  await db.collection('other')
  expect((await visit(url)).names).toEqual(['old', 'other'])
  expect(await visit(byPath)).toEqual({ names: ['new'], warnings: [] })
})

test.each([
  ['DateStyle=SQL,DMY TimeZone=Asia/Kolkata IntervalStyle=sql_standard extra_float_digits=-15 bytea_output=escape'],
  [
    'DateStyle=Postgres TimeZone=Asia/Shanghai standard_conforming_strings=off default_transaction_isolation=serializable',
  ],
])('works with %s', async (settings) => {
  const url = withSettings(await cluster.createDatabase(), settings.split(' '))
  const handles = await Promise.all([0, 1, 2].map(() => checkedDatabase(url)))
  const all = await Promise.all(handles.map((db) => db.collection('c', { primaryKey: ['id'] })))
  await Promise.all(all.map((c) => c.update('n', { $inc: { n: 1 } }, { upsert: true })))
  const bytes = Uint8Array.from({ length: 512 }, (_, i) => (i % 2 ? i >> 1 : 92))
  await all[0].putMany(Array.from({ length: 300 }, (_, id) => ({ id, bytes, text: 'x'.repeat(30_000) })))
  await all[0].deleteMany({ id: { $gt: 1 } })
  await handles[0].gc()
  expect((await all[1].get(1)).bytes).toEqual(bytes)
  expect(await all[2].get('n')).toEqual({ id: 'n', n: 3 })
})
