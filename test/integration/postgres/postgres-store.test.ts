import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { inspect, promisify } from 'node:util'
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { type PostgresOptions, PostgresStore } from '../../../src/store/postgres/store.js'
import type { Batch } from '../../../src/store/store.js'
import { blocks } from '../../codec/car/fixtures.js'
import { counter, increment } from '../../store/counter.js'
import { held, storeSuite, write } from '../../store/suite.js'
import { PostgresCluster, sql } from './postgres-cluster.js'
import { faulty } from './postgres-proxy.js'

let cluster: PostgresCluster
beforeAll(async () => void (cluster = await PostgresCluster.create()))
afterAll(() => cluster?.destroy())

const [a, b, c] = blocks(3)
const many = blocks(50, 100_000)

async function open(url: string, options?: PostgresOptions): Promise<PostgresStore> {
  const store = await PostgresStore.open(url, options)
  onTestFinished(() => store.close())
  return store
}

async function drainedBatch(store: PostgresStore): Promise<Batch> {
  const batch = store.begin()
  for (const { digest, bytes } of many) batch.put(digest, bytes)
  await batch.drain()
  return batch
}

async function rowsIn(url: string, table: string): Promise<number> {
  return Number((await sql(url, `SELECT count(*) FROM ${table}`))[0].count)
}

storeSuite('PostgreSQL', {
  async create() {
    const url = await cluster.createDatabase()
    return (options) => PostgresStore.open(url, options)
  },
  shared: true,
  sweeps: true,
})

describe('opening', () => {
  test('read-only creates nothing', async () => {
    const url = await cluster.createDatabase()
    await expect(open(url, { readOnly: true })).rejects.toMatchObject({ code: 'NOT_FOUND' })
    expect(await sql(url, "SELECT * FROM pg_tables WHERE schemaname = 'public'")).toEqual([])
  })

  test('by many at once makes one store', async () => {
    const url = await cluster.createDatabase()
    const stores = await Promise.all(Array.from({ length: 8 }, () => open(url)))
    await Promise.all(stores.map(increment))
    expect(await counter(await stores[0].snapshot())).toBe(8)
  })

  test('refuses a newer format', async () => {
    const url = await cluster.createDatabase()
    await open(url)
    await sql(url, 'UPDATE prollydb_head SET format = 3')
    await expect(open(url)).rejects.toMatchObject({
      code: 'UNKNOWN_VERSION',
      message: expect.stringMatching(/format 3/),
    })
  })

  test('keeps the password out of errors', async () => {
    const host = `127.0.0.1:${cluster.port}`
    for (const [url, code] of [
      [`postgres://prollydb:hunter2@${host}/absent`, 'IO'],
      [`postgres://prollydb@${host}/absent?password=hunter2`, 'IO'],
      [`postgres://prollydb:hunter2@${host}x/absent`, 'INVALID_ARGUMENT'],
      [`postgres://${host}/hunter2@${host}/absent`, 'INVALID_ARGUMENT'],
    ]) {
      const error: unknown = await open(url).catch((error: unknown) => error)
      expect(error).toMatchObject({ code })
      expect(inspect(error, { depth: 5 })).not.toContain('hunter2')
    }
  })

  test('without pg says what to install', async () => {
    vi.doMock('pg', () => Promise.reject(new Error('not installed')))
    onTestFinished(() => void vi.doUnmock('pg'))
    await expect(open(await cluster.createDatabase())).rejects.toThrow('npm install pg')
  })
})

test('four processes lose no write', async () => {
  const url = await cluster.createDatabase()
  const writer = fileURLToPath(new URL('postgres-writer.ts', import.meta.url))
  const run = (): Promise<unknown> => promisify(execFile)(process.execPath, ['--import', 'tsx', writer, url, '50'])
  await Promise.all([run(), run(), run(), run()])
  expect(await counter(await (await open(url)).snapshot())).toBe(200)
})

test('a version rises by one only for a save of this handle', async () => {
  const url = await cluster.createDatabase()
  const [store, other] = [await open(url), await open(url)]
  const versions = [(await store.snapshot()).version]
  for (const writer of [store, other, store]) {
    await increment(writer)
    versions.push((await store.snapshot()).version)
  }
  expect(versions).toEqual([0, 1, 3, 4])
})

test.each([
  ['small', [a, b]],
  ['staged', many],
])('a %s batch replaces damaged rows when told to overwrite', async (_, contents) => {
  const url = await cluster.createDatabase()
  const store = await open(url)
  await write(store, contents)
  await sql(url, "UPDATE prollydb_blocks SET bytes = 'damaged'")
  await write(store, contents, { overwrite: true })
  expect(await held(await store.snapshot(), contents)).toBe(contents.length)
})

test('prefetched blocks are read without the server, and damaged ones are refused', async () => {
  const url = await cluster.createDatabase()
  const store = await open(url)
  await write(store, [a, b, c])
  const snapshot = await store.snapshot()
  await snapshot.roundTrips!.prefetch([a.digest, b.digest])
  await sql(url, "UPDATE prollydb_blocks SET bytes = 'damaged'")
  expect([snapshot.get(a.digest), snapshot.get(b.digest)]).toEqual([a.bytes, b.bytes])
  await expect(snapshot.get(c.digest)).rejects.toMatchObject({ code: 'HASH_MISMATCH' })
})

describe('space', () => {
  test('of swept blocks is freed after their grace', async () => {
    const url = await cluster.createDatabase()
    const store = await open(url)
    await write(store, [a, b, c])
    await write(store, [a], { sweep: true })
    await write(store, [c])
    await open(url)
    expect(await rowsIn(url, 'prollydb_swept')).toBe(2)
    await sql(url, "UPDATE prollydb_swept SET expires = expires - interval '61 minutes'")
    await open(url)
    expect(await store.size()).toBe(a.bytes.length + c.bytes.length)
    await write(await open(url, { sweepGraceMs: 0 }), [c], { sweep: true })
    expect(await store.size()).toBe(c.bytes.length)
  })

  test('of a discarded or abandoned batch is freed, and an abandoned batch cannot save', async () => {
    const url = await cluster.createDatabase()
    const store = await open(url)
    await (await drainedBatch(store)).discard()
    expect(await rowsIn(url, 'prollydb_staged')).toBe(0)

    const batch = await drainedBatch(store)
    expect(await rowsIn(url, 'prollydb_staged')).toBe(many.length)
    await sql(url, "UPDATE prollydb_batches SET touched = touched - interval '25 hours'")
    await open(url)
    expect(await rowsIn(url, 'prollydb_staged')).toBe(0)
    await expect(batch.save(await store.snapshot(), { root: many[0].digest })).rejects.toThrow('idle for over a day')
    expect((await store.snapshot()).head).toBeUndefined()
  })
})

describe('a server that restarts', () => {
  // Otherwise the first restart writes or replays every earlier test's database, and can outlast a store's retries.
  beforeAll(async () => void (await sql(await cluster.createDatabase(), 'CHECKPOINT')), 120_000)

  test.each(['fast', 'immediate'] as const)('(%s) neither loses nor repeats a write', async (mode) => {
    const url = await cluster.createDatabase()
    const stores = [await open(url), await open(url)]
    const batch = await drainedBatch(stores[0])
    let acknowledged = 0
    let restarting = true
    const writers = stores.map(async (store) => {
      for (; restarting; acknowledged++) await increment(store)
    })
    for (let i = 0; i < 2; i++) await cluster.restart(mode)
    restarting = false
    await Promise.all(writers)
    expect(acknowledged).toBeGreaterThan(0)
    expect(await counter(await stores[0].snapshot())).toBe(acknowledged)
    expect(await batch.save(await stores[0].snapshot(), { root: many[0].digest })).toBe(true)
    expect(await held(await stores[1].snapshot(), many)).toBe(many.length)
  })

  test('too late gives an error, and the handle works afterwards', async () => {
    const store = await open(await cluster.createDatabase(), { retryMs: 0 })
    await write(store, [a])
    const base = await store.snapshot()
    const endTurn = await store.takeTurn()
    await cluster.stop()
    try {
      await expect(store.begin().save(base, { root: b.digest })).rejects.toMatchObject({
        code: 'NETWORK',
        message: expect.stringMatching(/^cannot save/),
      })
      await base.roundTrips!.prefetch([a.digest])
      await endTurn()
    } finally {
      await cluster.start()
    }
    expect(await store.snapshot()).toBe(base)
    await write(store, [b])
  })
})

describe('a connection lost at COMMIT', () => {
  test.each([
    { lose: 'request', rival: false, saved: true, root: a, version: 1 },
    { lose: 'answer', rival: false, saved: true, root: a, version: 1 },
    { lose: 'request', rival: true, saved: false, root: b, version: 1 },
    { lose: 'answer', rival: true, saved: true, root: b, version: 2 },
  ] as const)('is resolved (lost $lose, rival writer: $rival)', async ({ lose, rival, saved, root, version }) => {
    const url = await cluster.createDatabase()
    const direct = await open(url)
    const proxy = await faulty(url, lose, rival ? () => write(direct, [b]) : undefined)
    const store = await open(proxy.url)
    const batch = store.begin()
    batch.put(a.digest, a.bytes)
    proxy.arm()
    expect(await batch.save(await store.snapshot(), { root: a.digest })).toBe(saved)
    const snapshot = await direct.snapshot()
    expect(snapshot.head).toEqual({ root: root.digest })
    expect(await sql(url, 'SELECT version::integer FROM prollydb_head')).toEqual([{ version }])
    expect(await held(snapshot, [a])).toBe(saved ? 1 : 0)
  })

  test('is resolved although the signal fires meanwhile', async () => {
    const controller = new AbortController()
    const proxy = await faulty(await cluster.createDatabase(), 'answer', async () => controller.abort())
    const store = await open(proxy.url)
    proxy.arm()
    await write(store, [a], { signal: controller.signal })
    expect([controller.signal.aborted, (await store.snapshot()).head]).toEqual([true, { root: a.digest }])
  })

  test('is reported as unknown if the server cannot be asked', async () => {
    const proxy = await faulty(await cluster.createDatabase(), 'answer')
    const store = await open(proxy.url, { retryMs: 0 })
    proxy.arm()
    await expect(write(store, [a])).rejects.toThrow('may or may not have been saved')
    expect((await store.snapshot()).head).toEqual({ root: a.digest })
  })
})
