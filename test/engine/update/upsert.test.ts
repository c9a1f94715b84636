import { expect, test } from 'vitest'
import { checkedDatabase, failure, scratchFolder } from '../../helpers/databases.js'

const upsert = true

async function keyedBy(...primaryKey) {
  return (await checkedDatabase()).collection('c', { primaryKey })
}

test('upserts that race through two handles all count', async () => {
  const folder = scratchFolder()
  const handles = []
  for (let i = 0; i < 2; i++)
    handles.push(await (await checkedDatabase(folder)).collection('c', { primaryKey: ['id'] }))
  const visit = (collection, i) => collection.update('home', { $inc: { n: 1 }, $addToSet: { by: i % 2 } }, { upsert })
  await Promise.all(Array.from({ length: 10 }, (_, i) => visit(handles[i % 2], i)))
  const { by, ...rest } = await handles[0].get('home')
  expect([rest, by.sort()]).toEqual([{ id: 'home', n: 10 }, [0, 1]])
})

test('a missing document starts as its key, for every form of update', async () => {
  const c = await keyedBy('at.depot', 'sku')
  const key = (sku) => ({ at: { depot: 'N' }, sku })
  expect(await c.update(['N', 0], { n: 1 })).toBeUndefined()
  expect(await c.update(['N', 1], { n: 1 }, { upsert })).toEqual({ ...key(1), n: 1 })
  expect(await c.update(['N', 2], (doc) => ({ ...doc, n: doc.sku }), { upsert })).toEqual({ ...key(2), n: 2 })
  expect(await c.update(['N', 3], { $set: { 'at.bin': 7 } }, { upsert })).toEqual({
    at: { depot: 'N', bin: 7 },
    sku: 3,
  })
  expect((await failure(c.update(['N', 4], { sku: 5 }, { upsert }))).message).toMatch(/cannot change the primary key/)
  expect((await failure(c.update(['N', null], {}, { upsert }))).code).toBe('MISSING_KEY')
  expect(await c.count()).toBe(3)
})

test('an upsert meets unique indexes, and by key it needs a primary key', async () => {
  const c = await keyedBy('id')
  await c.createIndex(['name'], { unique: true })
  await c.update(1, { name: 'a' }, { upsert })
  expect((await failure(c.update(2, { name: 'a' }, { upsert }))).code).toBe('UNIQUE_VIOLATION')
  expect((await failure((await keyedBy()).update(1, {}, { upsert }))).message).toMatch(/no primary key to upsert by/)
})

test('updateMany starts from the equalities of a filter that matches nothing', async () => {
  const c = await keyedBy('id')
  const filter = { id: 1, $and: [{ 'a.b': { $eq: 2 } }], n: { $ne: 9 }, $or: [{ x: null }, { y: 1 }] }
  expect(await c.updateMany(filter, { $inc: { n: 1 } }, { upsert })).toBe(0)
  expect(await c.updateMany(filter, { $inc: { n: 1 } }, { upsert })).toBe(1)
  expect((await failure(c.updateMany({ id: 1, n: 0 }, {}, { upsert }))).code).toBe('DUPLICATE_KEY')
  expect((await failure(c.updateMany({ n: 0 }, {}, { upsert }))).code).toBe('MISSING_KEY')
  await c.updateMany({ name: 'Zoë' }, { id: 2 }, { upsert })
  expect(await c.find().toArray()).toEqual([
    { id: 1, a: { b: 2 }, n: 2 },
    { id: 2, name: 'Zoë' },
  ])
})

test('$pull takes patterns, and tests the fields of maps only', async () => {
  const c = await keyedBy('id')
  await c.put({ id: 1, a: ['ox', 'Oak', 'elm', 1], b: [1, { k: 'x' }, { k: 'y' }], d: [1, { k: 1 }, { k: 2 }] })
  await c.update(1, { $pull: { a: /^o/i, d: { k: { $ne: 1 } } } })
  await c.updateMany({}, { $pull: { b: { k: { $regex: 'x' } } } })
  expect(await c.get(1)).toEqual({ id: 1, a: ['elm', 1], b: [1, { k: 'y' }], d: [1, { k: 1 }] })
})
