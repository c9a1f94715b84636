import * as cbor from '@ipld/dag-cbor'
import { expect, test } from 'vitest'
import { CollectionSpec } from '../../../src/index/contents.js'
import { open } from '../../../src/node.js'
import { SummaryChanges } from '../../../src/query/summary/changes.js'
import { summaryNames } from '../../../src/query/summary/names.js'
import { Summary } from '../../../src/query/summary/summary.js'
import { carOf, checkedDatabase, failure, scratchFolder } from '../../helpers/databases.js'
import { blockstoreOf, withEntries } from '../../helpers/forge.js'
import { seeded } from '../../helpers/seeded.js'
import { expectGroups, QUESTIONS, randomOrder, summarized } from './orders.js'

const random = seeded(7)
const DOCS = random.times(120, (id) => randomOrder(random, id))
const BY_KIND = { by: ['kind'], sum: ['n'] }

async function things(location?, definition: object = BY_KIND) {
  const db = await checkedDatabase(location)
  const collection = await db.collection('things', { primaryKey: ['id'] })
  await collection.createSummary(definition)
  return { db, collection }
}

test('a summary is listed in one spelling, and is no index', async () => {
  const { db, collection } = await things(undefined, { by: ['kind', { field: 'day', prefix: 7 }], sum: ['n', 'm'] })
  const listed = { by: ['kind', { field: 'day', prefix: 7 }], sum: ['m', 'n'] }
  expect(await collection.createSummary(listed)).toBe(false)
  expect(await collection.listSummaries()).toEqual([listed])
  expect(await collection.listIndexes()).toEqual([])
  await collection.putMany([
    { id: 1, kind: 'a' },
    { id: 2, kind: 'a' },
  ])
  expect(await collection.count({ kind: 'a' })).toBe(2)
  expect((await db.info()).collections[0]).toMatchObject({ indexes: [], summaries: [{ ...listed, groups: 1 }] })
})

test.each([
  [{}, /needs a field/],
  [{ by: 'kind' }, /by: give a list/],
  [{ by: ['kind'], min: ['n'] }, /no option "min"/],
  [{ sum: random.times(13, (i) => `n${i}`) }, /limited to 12 sums/],
])('%j is refused', async (definition, message) => {
  const { collection } = await things()
  await expect(collection.createSummary(definition)).rejects.toThrow(message)
})

test('a field that no document has is warned of', async () => {
  const { collection } = await things()
  await collection.put({ id: 1, kind: 'a', cents: 1 })
  const warnings = []
  await collection.createSummary({ by: ['kind'], sum: ['cent'] }, { onWarning: (text) => warnings.push(text) })
  expect(warnings).toEqual([expect.stringMatching(/no document has the summarized field "cent".*"cents"/)])
})

test('sums stay exact as terms come and go', async () => {
  const { db, collection } = await things()
  const kept = [0.1, 0.2, 2n ** 63n].map((n, id) => ({ id, kind: id < 2 ? 'small' : 'large', n }))
  for (const doc of [{ id: 8, kind: 'small', n: 1e308 }, { id: 9, kind: 'small', n: 5e-324 }, ...kept])
    await collection.put(doc)
  await collection.deleteMany({ id: { $gt: 7 } })
  expect((await collection.group(BY_KIND)).map(({ sum }) => sum.n)).toEqual([2n ** 63n, 0.1 + 0.2])
  const direct = await things()
  await direct.collection.putMany(kept)
  expect(db.root).toEqual(direct.db.root)
})

test('a group too long for a key is refused before it is logged', async () => {
  const { collection } = await things(scratchFolder())
  const long = { id: 1, kind: 'x'.repeat(7800), other: 'x'.repeat(9000) }
  await expect(collection.put(long)).rejects.toThrow(/summary \(by kind; sum n\) of "things" are longer than the limit/)
  await collection.put({ ...long, kind: 'short' })
  await expect(collection.createSummary({ by: ['other'] })).rejects.toThrow(/longer than the limit/)
  expect(await collection.listSummaries()).toEqual([BY_KIND])
})

test('the planner takes a summary for what it can answer, and for nothing else', async () => {
  const orders = await summarized(await checkedDatabase(), DOCS)
  const month = { field: 'day', prefix: 7 }
  const alsoAnswered = [
    { by: [{ field: 'weight', width: 20 }], filter: { weight: { $gte: 0, $lt: 30 } } },
    { by: ['status'], filter: { country: { $regex: 'E$' } } },
    { by: [month], filter: { day: { $prefix: '2024' } } },
  ]
  const beyond = [
    { by: ['country'], sum: ['customer'] },
    { by: ['country'], filter: { customer: { $gt: 100 } } },
    { by: ['tags[]'], filter: { 'tags[]': 'a' } },
    { by: ['tags[]', 'country'] },
    { by: ['day'] },
    { by: [{ field: 'day', prefix: 9 }] },
    { by: [{ field: 'weight', width: 15 }] },
    { by: [month], filter: { day: { $gte: '2023-02-15' } } },
    { by: [month], filter: { day: { $lte: '2023-02' } } },
    { by: [month], filter: { weight: { $gt: 10 } } },
    { by: ['status'], filter: { country: { $exists: false } } },
  ]
  for (const question of [...QUESTIONS, ...alsoAnswered, ...beyond]) {
    await expectGroups(orders, DOCS, question)
    expect((await orders.explainGroup(question)).reads === 'summary', JSON.stringify(question)).toBe(
      !beyond.includes(question),
    )
  }
})

test('groups of list elements are not joined, which would count a document twice', async () => {
  const { collection } = await things(undefined, { by: ['tags[]', 'kind'] })
  await collection.put({ id: 1, kind: 'k', tags: ['a', 'A'] })
  expect(await collection.group({ by: ['kind'] })).toMatchObject([{ count: 1 }])
  expect(await collection.group({ by: ['tags[]'], fold: true })).toMatchObject([{ count: 1 }])
})

test('changes that outgrow their memory give the same gains', () => {
  const summary = new Summary(new CollectionSpec('orders', ['id']), summaryNames({ by: ['customer'], sum: ['cents'] }))
  const gains = (sharers) => {
    const changes = new SummaryChanges(summary, sharers)
    DOCS.forEach((doc, i) => changes.change(i % 3 ? cbor.encode(DOCS[i >> 1]) : undefined, cbor.encode(doc)))
    const found = [...changes.read()].map(({ key, count, sums }) => [cbor.decode(key), count, sums[0].total()])
    changes.close()
    return found
  }
  expect(gains(1).reduce((sum, [, count]) => sum + count, 0)).toBe(DOCS.length / 3)
  expect(gains(10_000)).toEqual(gains(1))
})

const isEntry = ([key]) => Buffer.from(key).includes('things\0i\0')
const withCount = ([key], count) => [Uint8Array.of(...key.subarray(0, -1), count), cbor.encode([count])]

test.each([
  ['has wrong totals', (pair) => [withCount(pair, 3)]],
  ['lacks an entry', () => []],
  ['has an entry that no document yields', (pair) => [pair, withCount(pair, 3)]],
])('check finds a summary that %s, import refuses it, and repair mends it', async (problem, damage) => {
  const { db, collection } = await things()
  await collection.put({ id: 1, kind: 'a', n: 5 })
  const car = withEntries(await carOf(db), (pairs) => pairs.flatMap((pair) => (isEntry(pair) ? damage(pair) : [pair])))
  expect((await failure((await checkedDatabase()).import(car))).code).toBe('CORRUPT')
  const damaged = await open(await blockstoreOf(car))
  expect((await damaged.check()).problems).toEqual([
    { kind: 'index', message: `the summary (by kind; sum n) of "things" ${problem} for ["a"]` },
  ])
  expect((await damaged.check({ repair: true })).ok).toBe(true)
  expect(damaged.root).toEqual(db.root)
})
