import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { opened } from '../../store/hosted/support.js'
import { PostgresCluster, sql } from './postgres-cluster.js'

let cluster: PostgresCluster
beforeAll(async () => void (cluster = await PostgresCluster.create()))
afterAll(() => cluster?.destroy())

const LISTENERS = "FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%'"
const listeners = async (url: string) => (await sql(url, `SELECT pid ${LISTENERS}`)).length

async function watched(url: string) {
  const items = await (await opened(url)).collection('items', { primaryKey: ['id'] })
  const watch = (await (await opened(url)).collection('items')).count().watch()
  await watch.next()
  const countAfterPut = async (id: number) => (await Promise.all([watch.next(), items.put({ id })]))[0].value
  return { watch, countAfterPut }
}

test('a live query hears of saves without polling, after a lost connection too', async () => {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
  onTestFinished(() => void vi.useRealTimers())
  const url = await cluster.createDatabase()
  const { watch, countAfterPut } = await watched(url)
  for (const id of [1, 2, 3]) expect(await countAfterPut(id)).toBe(id)
  expect(await sql(url, `SELECT pg_terminate_backend(pid) ${LISTENERS}`)).toHaveLength(1)
  for (const id of [4, 5]) expect(await countAfterPut(id)).toBe(id)
  await watch.return()
  await expect.poll(() => listeners(url)).toBe(0)
})

test('behind PgBouncer it polls, and leaves no LISTEN on a shared connection', async () => {
  const pooled = await cluster.pooled(await cluster.createDatabase(), 1)
  const { countAfterPut } = await watched(pooled)
  for (const id of [1, 2]) expect(await countAfterPut(id)).toBe(id)
  expect(await sql(pooled, 'SELECT pg_listening_channels()')).toEqual([])
})

test('db.watch hears of saves before its next look', async () => {
  const url = await cluster.createDatabase()
  const items = await (await opened(url)).collection('items', { primaryKey: ['id'] })
  const reader = await opened(url)
  // Takes away its look each second, and that of the handle.
  const { setTimeout: real } = globalThis
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
  vi.stubGlobal('setTimeout', (call: () => void, ms: number) => real(call, ms === 1000 ? 1e9 : ms))
  onTestFinished(() => void (vi.unstubAllGlobals(), vi.useRealTimers()))
  const moves = reader.watch()
  await expect.poll(() => listeners(url)).toBe(1)
  for (const id of [1, 2]) expect((await Promise.all([moves.next(), items.put({ id })]))[0].done).toBe(false)
  await moves.return()
})
