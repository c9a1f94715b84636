import pg from 'pg'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { type PostgresOptions, PostgresStore } from '../../../src/store/postgres/store.js'
import { blocks } from '../../codec/car/fixtures.js'
import { getUser, opened, putUser, user, type User, usersDatabase } from '../../store/hosted/support.js'
import { write } from '../../store/suite.js'
import { PostgresCluster, sql } from './postgres-cluster.js'

let cluster: PostgresCluster
beforeAll(async () => void (cluster = await PostgresCluster.create()))
afterAll(() => cluster?.destroy())

const [a] = blocks(1)
const PATIENTLY = { timeout: 30_000 }

async function open(url: string, options?: PostgresOptions): Promise<PostgresStore> {
  const store = await PostgresStore.open(url, options)
  onTestFinished(() => store.close())
  return store
}

/** Runs `statement` in a transaction that stays open until the returned function is called. */
async function holding(url: string, statement: string): Promise<() => Promise<void>> {
  const client = new pg.Client(url)
  await client.connect()
  onTestFinished(() => client.end())
  await client.query(`BEGIN; ${statement}`)
  return async () => void (await client.query('ROLLBACK'))
}

async function untilRows(url: string, table: string, count: number): Promise<void> {
  await expect.poll(() => sql(url, `SELECT 1 FROM ${table}`), PATIENTLY).toHaveLength(count)
}

describe('turns', () => {
  test('go in order, as each ends, or its store closes, or its waiter gives up', async () => {
    const url = await cluster.createDatabase()
    const stores = await Promise.all([open(url), open(url), open(url), open(url)])
    const controller = new AbortController()
    const served: number[] = []
    const end = await stores[0].takeTurn()
    const turns: Promise<unknown>[] = []
    for (const i of [1, 2, 3]) {
      turns[i] = stores[i].takeTurn(i === 2 ? controller.signal : undefined).then(() => served.push(i))
      await untilRows(url, 'prollydb_batches', i + 1)
    }
    expect(served).toEqual([])
    await end()
    await turns[1]
    controller.abort()
    await expect(turns[2]).rejects.toMatchObject({ code: 'ABORTED' })
    await untilRows(url, 'prollydb_batches', 2)
    expect(served).toEqual([1])
    await stores[1].close()
    await turns[3]
    await untilRows(url, 'prollydb_batches', 1)
  })

  test('are renewed while their holder lives, and lapse otherwise', async () => {
    const url = await cluster.createDatabase()
    const impatient = await open(url, { busyMs: 0 })
    const end = await (await open(url)).takeTurn()
    const [{ batch }] = await sql(url, "UPDATE prollydb_batches SET touched = now() - interval '1 minute' RETURNING *")
    await untilRows(url, "prollydb_batches WHERE touched > now() - interval '1 minute'", 1)
    await expect(impatient.takeTurn()).rejects.toMatchObject({ code: 'BUSY' })
    await end()
    await sql(url, `INSERT INTO prollydb_batches VALUES ('${batch}', now() - interval '11 seconds')`)
    await expect(impatient.takeTurn()).resolves.toBeTypeOf('function')
  })

  test('respect the lock that the release of format 1 takes for one', async () => {
    const url = await cluster.createDatabase()
    const store = await open(url, { busyMs: 0 })
    await holding(url, 'SELECT id FROM prollydb_turn FOR UPDATE')
    await expect(store.takeTurn()).rejects.toMatchObject({ code: 'BUSY' })
  })

  test('let a transaction through, although another handle tries to write during each of its runs', async () => {
    const url = await cluster.createDatabase()
    const [db, rival] = [await usersDatabase(0, url), await opened(url)]
    const puts: Promise<void>[] = []
    await db.transaction(async (tx) => {
      await (await tx.collection<User>('users')).put(user(0))
      puts.push(putUser(rival, user(puts.length + 1)))
      await (puts.length === 1 ? puts[0] : untilRows(url, 'prollydb_batches', 2))
    })
    await Promise.all(puts)
    expect(await (await db.collection('users')).count()).toBe(3)
  })
})

test('a write that waits for the head ends at its signal or its time-out, and leaves no waiter behind', async () => {
  const url = await cluster.createDatabase()
  const [db, impatient] = [await usersDatabase(0, url), await open(url, { busyMs: 0 })]
  const release = await holding(url, 'SELECT * FROM prollydb_head FOR UPDATE')
  const controller = new AbortController()
  const writing = (await db.collection<User>('users')).putMany([user(0)], { signal: controller.signal })
  await untilRows(url, 'pg_locks WHERE NOT granted', 1)
  controller.abort()
  await expect(writing).rejects.toMatchObject({ code: 'ABORTED' })
  await expect(write(impatient, [a])).rejects.toMatchObject({ code: 'BUSY' })
  await untilRows(url, 'pg_locks WHERE NOT granted', 0)
  await release()
  expect(await getUser(db, 0)).toBeUndefined()
})

describe('behind PgBouncer in transaction mode', () => {
  test.each([1, 2])('six writers share a pool of %i', async (poolSize) => {
    const url = await cluster.pooled(await cluster.createDatabase(), poolSize)
    const first = await usersDatabase(1, url)
    const writers = Array.from({ length: 6 }, async (_, writer) => {
      const db = await opened(url)
      for (let i = 1; i <= 5; i++) {
        await putUser(db, user(writer * 5 + i))
        await db.transaction(async (tx) => {
          const users = await tx.collection<User>('users')
          await users.put({ ...user(0), age: (await users.get(0))!.age + 1 })
        })
      }
    })
    await Promise.all(writers)
    expect(await getUser(first, 0)).toMatchObject({ age: 30 })
    expect(await (await first.collection('users')).count()).toBe(31)
    await first.gc()
    expect((await first.check()).problems).toEqual([])
  })

  test('a wait for a connection ends at the signal or the time-out', async () => {
    const url = await cluster.pooled(await cluster.createDatabase(), 1)
    const [store, impatient] = [await open(url), await open(url, { answerMs: 1000, retryMs: 0 })]
    const base = await store.snapshot()
    const release = await holding(url, 'SELECT 1')
    const controller = new AbortController()
    const { signal } = controller
    const waits = Promise.allSettled([store.takeTurn(signal), store.begin().save(base, { root: a.digest }, { signal })])
    await expect(impatient.snapshot()).rejects.toMatchObject({
      code: 'NETWORK',
      message: expect.stringContaining('no answer came within 1 s'),
    })
    controller.abort()
    expect(await waits).toMatchObject([{ reason: { code: 'ABORTED' } }, { reason: { code: 'ABORTED' } }])
    await release()
    expect((await impatient.snapshot()).head).toBeUndefined()
  })
})
