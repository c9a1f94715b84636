import { expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { failure } from '../../helpers/databases.js'

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i))

async function holding(docs, options = {}) {
  const db = await open(undefined, options)
  const things = await db.collection('things', { primaryKey: ['id'] })
  await things.putMany(docs)
  return things
}

const warningsOf = async (things, filter, options?) => (await things.find(filter, options).explain()).warnings

const orders = await holding(
  times(300, (id) => ({
    id,
    name: `n${id}`,
    paid: id % 2 === 0,
    zip: String(10000 + id),
    tags: id % 3 ? ['sea', 'sky'] : [],
    lines: [{ sku: 'a', n: id, marks: ['x'] }],
    address: { city: 'Leeds', at: [1, 2] },
    createdAt: new Date(1.7e12 + id * 1e7).toISOString(),
    day: new Date(1.7e12 + id * 1e8).toISOString().slice(0, 10),
    epoch: 1.7e9 + id,
    born: { $date: '2001-01-01T00:00:00Z' },
    either: id % 2 ? 'a' : ['a'],
    votes: { [`user${id}`]: 1 },
    rating: id % 10 ? 5 : 'Not yet rated',
    nothing: null,
    'odd[]': 1,
    'both[]': 1,
    both: [2],
    ...(id === 157 && { rare: 1, zip: 7 }),
  })),
)

test.each([
  [{ tags: 'sky' }, /"tags" holds lists.*write "tags\[\]"/],
  [{ tags: { $ne: 'sea' } }, /"tags\[\]"/],
  [{ tags: { $nin: [null, 'sea'] } }, /"tags\[\]"/],
  [{ tags: { $prefix: 's' } }, /"tags\[\]"/],
  [{ tags: /^s/ }, /"tags\[\]"/],
  [{ $nor: [{ $or: [{ id: 1 }, { tags: { $not: { $gt: 'a' } } }] }] }, /"tags\[\]"/],
  [{ lines: { $elemMatch: { marks: 'x' } } }, /"lines\[\]\.marks\[\]"/],
  [{ either: { $ne: 'a' } }, /"either\[\]".*\$or/],
  [{ 'lines.sku': 'a' }, /runs into the list "lines"; write "lines\[\]\.sku"/],
  [{ 'lines.sku': { $exists: false } }, /"lines\[\]\.sku"/],
  [{ 'tags.length': 2 }, /\$size/],
  [{ 'name[]': 'a' }, /no document has a list at "name".*write "name"/],
  [{ name: { $all: ['a'] } }, /match only lists/],
  [{ name: { $size: 2 } }, /match only lists/],
  [{ nmae: 'a' }, /^no document has the field "nmae"; did you mean "name"\?$/],
  [{ nmae: { $exists: false } }, /"name"/],
  [{ 'lines[].skuu': 'a' }, /"lines\[\]\.sku"\?/],
  [{ city: 'Leeds' }, /"address\.city"\?/],
  [{ colour: { $ne: 'red' } }, /^no document has the field "colour"; if/],
  [{ id: '2' }, /holds numbers.*write 2$/],
  [{ 'lines[].n': { $gt: 1, $lt: '5' } }, /write 5$/],
  [{ 'tags[]': { $all: [1] } }, /holds strings/],
  [{ rating: { $gt: '4.5' } }, /mostly numbers.*write 4.5$/],
  [{ paid: 'true' }, /write true$/],
  [{ createdAt: { $lte: '2023-11-20' } }, /start with it are greater/],
  [{ createdAt: '2023-11-20' }, /\$prefix/],
  [{ createdAt: { $gte: '2023-11-20T10:00:00Z' } }, /write "2023-11-20T10:00:00.000Z"/],
  [{ createdAt: { $lt: '2023-11-20T10:00:00.000+02:00' } }, /write "2023-11-20T08:00:00.000Z"/],
  [{ createdAt: { $gt: '11/20/2023' } }, /year first/],
  [{ createdAt: { $gt: 2023 } }, /write "2023"/],
  [{ createdAt: { $gt: 1.7e12 } }, /write "2023-11-14T22:13:20.000Z"/],
  [{ createdAt: { $gt: { $date: '2023-11-20T10:00:00Z' } } }, /write "2023-11-20T10:00:00.000Z"/],
  [{ day: { $gte: new Date('2023-11-20') } }, /write "2023-11-20"/],
  [{ epoch: { $gt: new Date(1.7e12) } }, /write 1700000000$/],
  [{ born: { $lt: new Date(0) } }, /Extended JSON.*"born\.\$date"/],
  [{ 'both[]': 1 }, /escape it as "both\\\\\[\]"/],
])('%j has one warning', async (filter, expected) => {
  expect(await warningsOf(orders, filter)).toEqual([expect.stringMatching(expected)])
})

test.each([
  [{ sort: { nmae: 1 } }, /"name"/],
  [{ sort: { 'lines[].n': 1 } }, /takes "lines\[\]\.n" literally.*"lines\.0\.n"/],
  [{ sort: { 'lines.n': 1 } }, /"lines\.0\.n"/],
  [{ fields: ['id', 'lines.sku'] }, /"lines\[\]\.sku"/],
])('the options %j have one warning', async (options, expected) => {
  expect(await warningsOf(orders, {}, options)).toEqual([expect.stringMatching(expected)])
})

test.each([
  { name: 'no such name', id: { $gt: 1e9 }, 'tags[]': { $ne: 'x', $all: ['sea'] }, 'lines[].sku': /^a/ },
  { tags: ['sea'], 'tags.0': 'sea', 'address.at.5': { $gt: 1 }, 'lines.0.sku': 'a' },
  { tags: { $ne: [], $size: 2, $all: ['sea'], $nin: [null, '', []] } },
  { deletedAt: null, updatedAt: { $exists: false }, tag: { $type: 'string' }, tags: { $ne: null } },
  { rare: 1, zip: 7, nothing: 5, 'nothing.inner': 1, 'votes.someone': 1, 'odd[]': 1, 'both\\[]': 1 },
  { rating: 'Not yet rated', id: { $in: [1, '1'] }, $or: [{ id: 2 }, { id: '2' }] },
  { $or: [{ either: 'a' }, { 'either[]': 'a' }] },
  { either: { $type: 'string', $ne: 'a' } },
  { createdAt: { $gte: '2023-11', $lt: '2023-11-21', $prefix: '2023-11-2', $lte: '2023-11-20T23:59:59Z' } },
  { createdAt: { $gt: new Date(0) }, day: { $lt: new Date(1.7e12), $lte: '2024-01-01' } },
])('%j has none, with or without folding', async (filter) => {
  expect(await warningsOf(orders, filter, { sort: { tags: 1, 'odd[]': 1 }, fields: ['rare'] })).toEqual([])
  expect(await warningsOf(orders, filter, { fold: true })).toEqual([])
})

test('an empty collection, an index and a schema raise no doubt about a field', async () => {
  expect(await warningsOf(await holding([]), { a: 1 })).toEqual([])
  const schema = 'type Thing struct {\n id Int\n note optional String # colour\n}'
  const things = await holding([{ id: 1 }])
  await things.setSchema(schema)
  await things.createIndex(['id', 'later.on'])
  expect(await warningsOf(things, { note: 'a', 'later.on': 1 })).toEqual([])
  expect(await warningsOf(things, { colour: 'a' })).toHaveLength(1)
})

test.each([3, 400])('warnings follow the writes to %i documents', async (count) => {
  const things = await holding(times(count, (id) => ({ id, tags: 'a' })))
  expect(await warningsOf(things, { tags: 'a', fresh: 1 })).toEqual([expect.stringMatching(/"fresh"/)])
  await things.put({ id: 1.5, fresh: 1 })
  expect(await warningsOf(things, { tags: 'a', fresh: 1 })).toEqual([])
  await things.putMany(times(count, (id) => ({ id, tags: ['a'] })))
  expect(await warningsOf(things, { tags: 'a' })).toEqual([expect.stringMatching(/"tags\[\]"/)])
  await things.putMany(times(count, (id) => ({ id, tags: 'a' })))
  expect(await warningsOf(things, { tags: 'a' })).toEqual([])
})

test('strict mode refuses a mistaken delete or distinct, and removes nothing', async () => {
  const things = await holding([{ id: 1, tags: ['sea'] }], { strict: true })
  expect((await failure(() => things.deleteMany({ tags: { $ne: 'sea' } }))).code).toBe('INVALID_QUERY')
  expect((await failure(() => things.distinct('tgas[]'))).message).toMatch(/"tags\[\]"/)
  expect(await things.count({ 'tags[]': 'sea' })).toBe(1)
})
