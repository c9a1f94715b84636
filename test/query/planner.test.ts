import { beforeAll, describe, expect, test } from 'vitest'
import { platform } from '../../src/base/platform.js'
import { open } from '../../src/node.js'
import { checkedDatabase, failure } from '../helpers/databases.js'
import { unpack } from '../helpers/cars.js'

describe('at 100,000 documents', () => {
  let items
  beforeAll(async () => {
    items = await (await open()).collection('items', { primaryKey: ['id'] })
    for (const fields of [['code'], ['score'], ['group', 'score']]) await items.createIndex(fields)
    const item = (id) => ({
      id,
      code: `c${(id * 7919) % 100_000}`,
      score: (id * 4241) % 100_000,
      group: id % 4,
      odd: id % 2,
    })
    await items.putMany(Array.from({ length: 100_000 }, (_, id) => item(id)))
  })

  test.each([
    ['a primary key equality', { id: 777 }, {}, 1, ['id']],
    ['an indexed equality', { code: 'c777' }, {}, 1, ['code']],
    ['a string range with a limit', { code: { $gt: 'c5' } }, { limit: 10 }, 10, ['code']],
    ['a prefix', { code: { $prefix: 'c1234' } }, {}, 11, ['code']],
    ['a descending top 10', {}, { sort: { score: -1 }, limit: 10 }, 10, ['score']],
    ['a deep skip', {}, { sort: { score: 1 }, skip: 50_000, limit: 10 }, 10, ['score']],
    ['a deep skip by key', {}, { skip: 50_000, limit: 10 }, 10, null],
    ['an equality and a backward sort', { group: 2 }, { sort: { score: -1 }, limit: 10 }, 10, ['group', 'score']],
    ['$in', { score: { $in: [5, 50_000, 99_999] } }, {}, 3, ['score']],
    ['$or', { $or: [{ score: 5 }, { score: { $gt: 99_997 } }] }, {}, 3, ['score']],
  ])('%s reads few blocks', async (_, filter, options, returned, index) => {
    const explanation = await items.find(filter, options).explain()
    expect(explanation).toMatchObject({ returned, index })
    expect(explanation.blocksRead).toBeLessThanOrEqual(25 + 5 * returned)
    expect(await items.bestIndex({ filter, ...options })).toEqual(index)
  })

  test.each([
    [{ score: { $gte: 10_000, $lt: 90_000 } }, 80_000],
    [{ score: { $ne: 5 } }, 99_999],
    [{}, 100_000],
  ])('a count of %j reads few blocks', async (filter, count) => {
    expect(await items.count(filter)).toBe(count)
    expect(unpack(await items.prove({ filter, count: true })).blocks.length).toBeLessThanOrEqual(25)
  })

  test('a narrow range beats an equality that most documents meet', async () => {
    expect(await items.bestIndex({ filter: { group: 1, code: { $prefix: 'c9999' } } })).toEqual(['code'])
  })

  test('a condition on a later index field is checked before any document is loaded', async () => {
    const explanation = await items.find({ group: { $gte: 3 }, score: { $not: { $gte: 0, $lt: 1e6 } } }).explain()
    expect(explanation).toMatchObject({ returned: 0, index: ['group', 'score'], filter: 'entry' })
    expect(explanation.blocksRead).toBeLessThan(1000)
  })

  test('a sort with no index is right with a limit and without one', async () => {
    const sort = { odd: -1, score: 1 }
    const all = await items.find({}, { sort, fields: ['odd', 'score'] }).toArray()
    expect(all.map(({ odd, score }) => (1 - odd) * 1e6 + score)).toEqual(
      all.map(({ odd, score }) => (1 - odd) * 1e6 + score).sort((a, b) => a - b),
    )
    expect(await items.find({}, { sort, skip: 5, limit: 20, fields: ['odd', 'score'] }).toArray()).toEqual(
      all.slice(5, 25),
    )
  })
})

test('a sort past its budget spills to disk, or where there is none, names the index to create', async () => {
  const texts = await (await open()).collection('texts', { primaryKey: ['id'] })
  await texts.putMany(Array.from({ length: 70 }, (_, id) => ({ id, text: String(200 - id).padEnd(2 ** 20, '.') })))
  const sorted = texts.find({}, { sort: { text: 1 }, fields: ['id'] })
  expect(await sorted.toArray()).toEqual(Array.from({ length: 70 }, (_, i) => ({ id: 69 - i })))
  platform.spillsToDisk = false
  const error = await failure(sorted.toArray())
  platform.spillsToDisk = true
  expect(error.message).toMatch(/64 MiB.*create the index \(text\)/)
})

describe('cases that other databases got wrong', () => {
  const docs = [
    { id: 1, a: 1, b: 3 },
    { id: 2, a: 1, b: 1 },
    { id: 3, a: 1 },
    { id: 4, a: 2, b: 2 },
    { id: 5, b: 0 },
  ]

  test.each([
    ['equality on the first field with a sort on the second', { a: 1 }, { sort: { b: -1 } }, [1, 2, 3]],
    ['$ne on an indexed field', { a: { $ne: 1 } }, {}, [5, 4]],
    ['$in with a second condition', { a: { $in: [2, 1] }, b: { $gte: 2 } }, {}, [1, 4]],
    ['the first field where some documents lack the second', { a: 1 }, {}, [3, 2, 1]],
  ])('%s', async (_, filter, options, expected) => {
    const things = await (await checkedDatabase()).collection('things', { primaryKey: ['id'] })
    await things.putMany(docs)
    await things.createIndex(['a', 'b'])
    expect((await things.find(filter, options).toArray()).map(({ id }) => id)).toEqual(expected)
    expect(await things.find(filter, options).explain()).toMatchObject({ index: ['a', 'b'], filter: 'range' })
  })
})

test('of equally good indexes, the shorter is chosen; more equalities beat fewer', async () => {
  const things = await (await open()).collection('things', { primaryKey: ['id'] })
  for (const fields of [['a', 'b', 'c'], ['a', 'b'], ['a']]) await things.createIndex(fields)
  expect(await things.bestIndex({ filter: { a: 1 } })).toEqual(['a'])
  expect(await things.bestIndex({ filter: { a: 1, b: 1 } })).toEqual(['a', 'b'])
  expect(await things.bestIndex({ filter: { a: 1, b: { $gt: 1 } } })).toEqual(['a', 'b'])
  expect(await things.bestIndex({ filter: { a: 1, b: 1 }, sort: { c: 1 } })).toEqual(['a', 'b', 'c'])
  expect(await things.bestIndex({ filter: { c: 1 } })).toBeNull()
})

test('pages keep their order while documents and indexes change', async () => {
  const things = await (await checkedDatabase()).collection('things', { primaryKey: ['id'] })
  await things.putMany(Array.from({ length: 9 }, (_, id) => ({ id, rank: 1, other: -id })))
  const page = (after, sort = { rank: 1 }) => things.find({}, { sort, limit: 3, after }).page()
  const first = await page()
  await things.delete(2)
  await things.createIndex(['rank', 'other'])
  expect((await page(first.next)).docs.map(({ id }) => id)).toEqual([3, 4, 5])

  const indexed = await page()
  await things.dropIndex(['rank', 'other'])
  expect((await failure(page(indexed.next))).message).toMatch(/index \(rank, other\), which is gone/)
  expect((await failure(() => page(first.next, { rank: -1 }))).message).toMatch(/another sort/)
  expect((await failure(() => page('nonsense'))).code).toBe('INVALID_QUERY')
})
