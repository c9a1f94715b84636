import { join } from 'node:path'
import { MemoryBlockstore } from 'blockstore-core'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Database } from '../../src/db/database.js'
import { open } from '../../src/node.js'
import { FolderBatch } from '../../src/store/folder/batch.js'
import { FolderStore } from '../../src/store/folder/store.js'
import { checkedDatabase, collect, failure, scratchFolder } from '../helpers/databases.js'

const KEYED = { primaryKey: ['id'] }
const version = (db) => Database.queueOf(db).states.last.snapshot.version

test('a transaction reads its own writes, hides them from others, and saves across collections at once', async () => {
  const db = await checkedDatabase()
  const outside = await db.collection('a', KEYED)
  const before = version(db)
  const result = await db.transaction(async (tx) => {
    const [a, b] = [await tx.collection('a'), await tx.collection('b', KEYED)]
    await a.put({ id: 1 })
    await b.put({ id: 2 })
    expect([await a.get(1), await b.count(), await outside.get(1), await db.listCollections()]).toEqual([
      { id: 1 },
      1,
      undefined,
      ['a'],
    ])
    for await (const { id } of a) await a.put({ id: id + 1 })
    await failure(a.putMany([{ id: 9 }, {}]))
    return 'done'
  })
  expect([result, version(db) - before, await outside.distinct('id')]).toEqual(['done', 1, [1, 2]])
})

test('a transaction that fails writes nothing, and its collections end with it', async () => {
  const db = await checkedDatabase()
  const outside = await db.collection('a', KEYED)
  const { root } = db
  let inside
  const attempt = (then) =>
    failure(
      db.transaction(async (tx) => {
        inside = await tx.collection('a')
        await inside.put({ id: 1 })
        await then()
      }),
    )
  expect((await attempt(() => Promise.reject(new Error('mine')))).message).toBe('mine')
  expect((await attempt(() => outside.put({ id: 2 }))).message).toMatch(/write through its own collections/)
  expect((await attempt(() => db.transaction(() => {}))).code).toBe('INVALID_ARGUMENT')
  expect((await attempt(() => void inside.putMany(Array.from({ length: 50 }, () => ({}))).catch(() => {}))).code).toBe(
    'MISSING_KEY',
  )
  expect((await failure(inside.get(1))).code).toBe('CLOSED')
  expect(db.root).toEqual(root)
})

test('writes that are not awaited all land, in one save, even if the database is closed at once', async () => {
  const path = join(scratchFolder(), 'db')
  const db = await open(path)
  const things = await db.collection('things', KEYED)
  await things.createIndex(['n'], { unique: true })
  const saves = [vi.spyOn(FolderBatch.prototype, 'save'), vi.spyOn(FolderStore.prototype, 'append')]
  onTestFinished(() => void vi.restoreAllMocks())
  const writes = Array.from({ length: 2000 }, (_, id) => things.put({ id, n: id }))
  await db.close()
  await Promise.all(writes)
  expect(saves.flatMap(({ mock }) => mock.calls).length).toBe(1)
  expect((await failure(things.get(1))).code).toBe('CLOSED')
  const reopened = await checkedDatabase(path)
  expect(await (await reopened.collection('things')).count()).toBe(2000)
  expect((await reopened.info()).bytes).toBeLessThan(2 ** 21)
})

test('a read in progress keeps its snapshot through writes and a gc', async () => {
  const db = await checkedDatabase(join(scratchFolder(), 'db'), { cacheSize: 0 })
  const things = await db.collection('things', KEYED)
  const docs = Array.from({ length: 9000 }, (_, id) => ({ id, text: 'x'.repeat(100) }))
  await things.putMany(docs)
  const reading = things.find()[Symbol.asyncIterator]()
  const { value: first } = await reading.next()
  await things.deleteMany({})
  const { before, after } = await db.gc()
  expect(after).toBeLessThan(before / 20)
  expect([first, ...(await collect(reading))]).toEqual(docs)
})

test('two handles on one folder see each other, and their increments all count', async () => {
  const path = join(scratchFolder(), 'db')
  const handles = [await checkedDatabase(path), await checkedDatabase(path)]
  await (await handles[0].collection('counters', KEYED)).put({ id: 1, n: 0 })
  const count = async (db) => {
    const counters = await db.collection('counters')
    for (let i = 0; i < 20; i++) {
      await counters.update(1, ({ id, n }) => ({ id, n: n + 1 }))
      await db.transaction(async (tx) => {
        const inside = await tx.collection('counters')
        await inside.put({ id: 1, n: (await inside.get(1)).n + 1 })
      })
    }
  }
  await Promise.all(handles.map(count))
  for (const db of handles) expect(await (await db.collection('counters')).get(1)).toEqual({ id: 1, n: 80 })
})

test('opening reads the path to the header and nothing else', async () => {
  const blockstore = new MemoryBlockstore()
  const writer = await open({ blockstore })
  await (await writer.collection('things', KEYED)).putMany(Array.from({ length: 20_000 }, (_, id) => ({ id })))
  const read = new Set()
  const counting = {
    has: (cid) => blockstore.has(cid),
    put() {},
    get: (cid) => (read.add(String(cid)), blockstore.get(cid)),
  }
  const db = await open({ blockstore: counting, root: writer.root })
  expect(read.size).toBeLessThanOrEqual(4)
  expect((await db.info()).collections).toEqual([
    { name: 'things', primaryKey: ['id'], documents: 20_000, indexes: [] },
  ])
})

test('a read-only handle refuses writes, and a missing database', async () => {
  const path = join(scratchFolder(), 'db')
  expect((await failure(open(path, { readOnly: true }))).code).toBe('NOT_FOUND')
  await (await checkedDatabase(path)).collection('things', KEYED)
  const db = await checkedDatabase(path, { readOnly: true })
  expect((await failure((await db.collection('things')).put({ id: 1 }))).code).toBe('READ_ONLY')
  expect((await failure(db.collection('other'))).code).toBe('NOT_FOUND')
})
