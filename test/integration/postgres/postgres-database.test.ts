import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { decode } from '@ipld/dag-cbor'
import { afterAll, beforeAll, expect, test, vi } from 'vitest'
import { open, queryRemote } from '../../../src/node.js'
import { runBranchModel } from '../../db/history/branch-model.js'
import { runModel, thingsOf, write } from '../../engine/local/model.js'
import { getUser, opened, putUser, served, user, type User, usersDatabase } from '../../store/hosted/support.js'
import { PostgresCluster, sql } from './postgres-cluster.js'

let cluster: PostgresCluster
beforeAll(async () => void (cluster = await PostgresCluster.create()))
afterAll(() => cluster?.destroy())

test('branches and tags hold what the model says, through two handles', async () => {
  const url = await cluster.createDatabase()
  await runBranchModel(4, 50, [await opened(url), await opened(url)])
})

test('four processes that write at once lose nothing', async () => {
  const url = await cluster.createDatabase()
  const [names, times] = [['a', 'b', 'c', 'd'], 25]
  const writer = join(import.meta.dirname, 'postgres-database-writer.js')
  await Promise.all(names.map((name) => promisify(execFile)(process.execPath, [writer, url, name, String(times)])))

  const expected = await open()
  const items = await expected.collection('items', { primaryKey: ['id'] })
  await items.createIndex(['writer'])
  await items.putMany(
    names.flatMap((name) => Array.from({ length: times }, (_, i) => ({ id: `${name} ${i}`, writer: name }))),
  )
  await (await expected.collection('totals', { primaryKey: ['id'] })).put({ id: 'items', count: names.length * times })
  const db = await opened(url)
  expect(db.root).toEqual(expected.root)
  expect((await db.check()).problems).toEqual([])
})

test.each(['immediate', 'fast'] as const)(
  'a restart (%s) in a large write leaves the old or the new root',
  async (mode) => {
    const url = await cluster.createDatabase()
    const db = await usersDatabase(100, url)
    const [before, after] = [db.root, (await usersDatabase(10_000)).root]
    const users = await db.collection<User>('users')
    const everyone = Array.from({ length: 10_000 }, (_, id) => user(id))
    const writing = users.putMany(everyone).then(
      () => undefined,
      (error: unknown) => error,
    )
    // Blocks that no transaction has committed yet still take up room.
    const sizes = "SELECT sum(pg_relation_size(oid)) AS bytes FROM pg_class WHERE relname LIKE 'prollydb%'"
    await vi.waitUntil(async () => Number((await sql(url, sizes))[0].bytes) > 500_000, { timeout: 30_000, interval: 5 })
    await cluster.restart(mode)

    const error = await writing
    const reopened = await opened(url)
    if (error) expect(error).toMatchObject({ name: 'StoreError' })
    expect((error ? [before, after] : [after]).map(String)).toContain(String(reopened.root))
    expect((await reopened.check()).problems).toEqual([])
    await users.putMany(everyone)
    expect(db.root).toEqual(after)
  },
)

test('small writes that were acknowledged survive a crash', async () => {
  const url = await cluster.createDatabase()
  const db = await usersDatabase(0, url)
  const acknowledged: number[] = []
  let restarting: Promise<void> | undefined
  for (let id = 0; id < 60; id++) {
    if (id === 20) restarting = cluster.restart()
    await putUser(db, user(id)).then(
      () => acknowledged.push(id),
      (error: unknown) => expect(error).toMatchObject({ name: 'StoreError' }),
    )
  }
  await restarting
  const reopened = await opened(url)
  expect(acknowledged.length).toBeGreaterThan(50)
  for (const id of acknowledged) expect(await getUser(reopened, id)).toEqual(user(id))
  expect((await reopened.check()).problems).toEqual([])
})

test("a server over PostgreSQL answers with another handle's writes, and a pull fills a second database", async () => {
  const url = await cluster.createDatabase()
  const writer = await usersDatabase(200, url)
  const server = await served(await opened(url, { readOnly: true }))
  await putUser(writer, user(200))
  expect(await queryRemote(server, { collection: 'users', get: 200 })).toMatchObject({
    doc: user(200),
    root: writer.root,
  })
  const copy = await opened(await cluster.createDatabase())
  expect((await copy.merge(await opened(server))).root).toEqual(writer.root)
})

test('local records follow the model', async () => {
  const url = await cluster.createDatabase()
  await runModel(2, 100, { reopen: (options) => open(url, options) })
})

test('the first local record sets format 2, with a head in which earlier releases find no root', async () => {
  const url = await cluster.createDatabase()
  const db = await opened(url)
  const stored = async () => {
    const [{ format, head }] = await sql(url, 'SELECT format, head FROM prollydb_head')
    return [format, Object.keys(decode(head))]
  }
  await (await thingsOf(db)).put({ id: 1 })
  expect(await stored()).toEqual([1, ['root']])
  await write(db, { a: 1 })
  expect(await stored()).toEqual([2, ['main']])
})
