import { describe, expect, test } from 'vitest'
import { Database } from '../../src/db/database.js'
import { open, verify } from '../../src/node.js'
import { choosePlan } from '../../src/query/plan/planner.js'
import { parseQuery } from '../../src/query/query.js'
import { blockOf, pack, unpack } from '../helpers/cars.js'
import { carOf, checkedDatabase, failure, scratchFolder } from '../helpers/databases.js'

const ORDERS = [
  {
    id: 1,
    tags: ['sea', 'sky'],
    lines: [
      { sku: 'a', n: 1 },
      { sku: 'b', n: 5 },
    ],
  },
  { id: 2, tags: ['sky'], lines: [{ n: 2 }, 7] },
  { id: 3, tags: [], lines: [] },
  { id: 4 },
  { id: 5, 'tags[]': 'sea', 'lines[]': { sku: 'a' } },
]

async function orders(docs = ORDERS) {
  const db = await checkedDatabase()
  const collection = await db.collection('orders', { primaryKey: ['id'] })
  await collection.putMany(docs)
  const ids = async (filter) => (await collection.find(filter).toArray()).map(({ id }) => id).sort()
  return { db, collection, ids }
}

test('a field really named tags[] is found, with an index or without, and alone when it is escaped', async () => {
  const { collection, ids } = await orders()
  for (const fields of [undefined, ['tags[]'], ['lines[].sku'], ['tags\\[]']]) {
    if (fields) await collection.createIndex(fields)
    expect(await ids({ 'tags[]': 'sea' })).toEqual([1, 5])
    expect(await ids({ 'lines[].sku': 'a' })).toEqual([1, 5])
    expect(await ids({ 'tags\\[]': 'sea' })).toEqual([5])
    expect(await ids({ 'lines\\[].sku': 'a' })).toEqual([5])
  }
})

describe('an index of version 1 on lines[].sku', () => {
  // The escape gives the very index that the release of format 1 made without it.
  const withOldIndex = async () => {
    const made = await orders()
    await made.collection.createIndex(['lines\\[].sku'], { unique: true })
    return made
  }
  const filter = { 'lines[].sku': 'b' }

  test('never answers for elements, even if a proof of either version names it', async () => {
    const { db, collection, ids } = await withOldIndex()
    expect(await collection.listIndexes()).toEqual([{ fields: ['lines[].sku'], unique: true }])
    expect([await ids(filter), await collection.bestIndex({ filter })]).toEqual([[1], null])
    const { roots, blocks } = unpack(await carOf(db))
    for (const version of [1, 2]) {
      const plan = blockOf({ type: 'proof', version, index: ['lines[].sku'] })
      const proof = pack([roots[0], plan.cid], [plan, ...blocks])
      expect(await verify(proof, { root: db.root, collection: 'orders', filter, count: true })).toEqual({ count: 1 })
    }
  })

  test('is named by a load as one to create again', async () => {
    const [collection, warnings] = [await (await open()).collection('c', { primaryKey: ['id'] }), []]
    await collection.createIndex(['lines\\[].sku'])
    await collection.ingest(Buffer.from('{"id":1,"lines":[{"sku":"a"}]}'), { onWarning: (text) => warnings.push(text) })
    expect(warnings).toEqual([expect.stringMatching(/older kind.*create it again/)])
  })

  test('is replaced by createIndex, and removed by dropIndex', async () => {
    const { collection } = await withOldIndex()
    await collection.delete(5)
    expect(await collection.hasIndex(['lines[].sku'])).toBe(false)
    expect(await collection.createIndex(['lines[].sku'])).toBe(true)
    expect(await collection.listIndexes()).toEqual([{ fields: ['lines[].sku'], unique: true }])
    expect(await collection.bestIndex({ filter })).toEqual(['lines[].sku'])
    expect((await failure(collection.put({ id: 6, lines: [{ sku: 'b' }] }))).code).toBe('UNIQUE_VIOLATION')
    expect(await (await withOldIndex()).collection.dropIndex(['lines[].sku'])).toBe(true)
  })
})

test('fields follow paths through lists', async () => {
  const { collection } = await orders()
  expect(await collection.find({}, { fields: ['lines[].sku', 'tags[]'] }).toArray()).toEqual([
    { tags: ['sea', 'sky'], lines: [{ sku: 'a' }, { sku: 'b' }] },
    { tags: ['sky'], lines: [{}] },
    { tags: [], lines: [] },
    {},
    { 'tags[]': 'sea', 'lines[]': { sku: 'a' } },
  ])
  expect(await collection.find({ id: 1 }, { fields: ['lines[].sku', 'lines.1.n'] }).first()).toEqual({
    lines: [{ sku: 'a' }, { sku: 'b', n: 5 }],
  })
})

test('an index through lists serves $elemMatch too, and counts without loading documents', async () => {
  const { collection } = await orders(
    Array.from({ length: 3000 }, (_, id) => ({ id, lines: [{ sku: id % 3 }, { sku: id + 3 }] })),
  )
  await collection.createIndex(['lines[].sku'])
  const explained = await collection.find({ lines: { $elemMatch: { sku: 70 } } }).explain()
  expect(explained).toMatchObject({ index: ['lines[].sku'], returned: 1 })
  expect(explained.blocksRead).toBeLessThan(20)
  expect(unpack(await collection.prove({ filter: { 'lines[].sku': 1 }, count: true })).blocks.length).toBeLessThan(20)
})

test('a document with a long list is loaded once, however many of its entries are in range', async () => {
  const blocks = new Map()
  let longReads = 0
  const blockstore = {
    has: (cid) => blocks.has(String(cid)),
    put: (cid, bytes) => void blocks.set(String(cid), bytes.slice()),
    get: (cid) => {
      const bytes = blocks.get(String(cid))
      if (bytes.length > 20_000) longReads++
      return bytes
    },
  }
  const lists = await (await open({ blockstore, cacheSize: 0 })).collection('lists', { primaryKey: ['id'] })
  await lists.createIndex(['xs[]'])
  await lists.put({ id: 1, xs: Array.from({ length: 500 }, (_, i) => i), padding: 'x'.repeat(20_000) })
  longReads = 0
  expect(await lists.count({ xs: { $elemMatch: { $gte: 0 } } })).toBe(1)
  expect(longReads).toBe(1)
})

test.each(['memory', 'folder'])(
  'documents with no tags are ruled out once, and later writes are noticed (%s)',
  async (where) => {
    const db = await checkedDatabase(where === 'folder' ? scratchFolder() : undefined)
    const things = await db.collection('things', { primaryKey: ['id'] })
    await things.createIndex(['tags[]'])
    await things.putMany(Array.from({ length: 300 }, (_, id) => ({ id, tags: id < 3 ? ['sea'] : [] })))
    const filter = { 'tags[]': 'sea' }
    const view = await (await Database.queueOf(db).states.latest()).overlay.view('things')
    expect((await choosePlan(view, parseQuery(filter), 'count')).ranges).toHaveLength(1)
    expect((await things.find(filter).explain()).ranges).toBe(2)
    for (const [doc, count] of [
      [{ 'tags[]': 'sea' }, 4],
      [{ tags: [] }, 3],
      [{ tags: [null, 'sea'] }, 4],
      [{}, 3],
    ]) {
      await things.put({ id: 7, ...doc })
      expect(await things.count(filter)).toBe(count)
      await db.commit()
      expect(await things.find(filter).toArray()).toHaveLength(count)
    }
  },
)
