import { inspect } from 'node:util'
import { Query } from 'mingo'
import { expect, test } from 'vitest'
import { open } from '../../src/node.js'
import { checkedDatabase, collect } from '../helpers/databases.js'
import { bySort, compare, matches, NO_LIST, randomCollection, readAll } from '../helpers/model.js'
import { seeded } from '../helpers/seeded.js'

const ids = (docs) => docs.map(({ id }) => id)
const sortedIds = (docs) => ids(docs).sort((a, b) => a - b)

test.each(Array.from({ length: 16 }, (_, i) => i + 1))(
  'random queries match the naive model (seed %i)',
  async (seed) => {
    const random = seeded(seed)
    const { make, docs, collection } = await randomCollection(await checkedDatabase(), random, 200)
    for (let round = 0; round < 80; round++) {
      const [filter, sort, fold] = [make.filter(), make.sort(), random.chance(0.3)]
      const place = inspect({ filter, sort, fold, indexes: await collection.listIndexes() }, { depth: 9 })
      const expected = docs.filter((doc) => matches(doc, filter, fold))

      const found = await collection.find(filter, { fold, sort }).toArray()
      expect(sortedIds(found), place).toEqual(ids(expected))
      expect(ids(found.toSorted(bySort(sort, fold))), place).toEqual(ids(found))
      expect(await collection.count(filter, { fold }), place).toBe(expected.length)

      const [skip, limit] = [random.below(expected.length + 2), random.below(12)]
      const window = await collection.find(filter, { fold, sort, skip, limit }).toArray()
      expect(new Set(ids(window)).size, place).toBe(found.slice(skip, skip + limit).length)
      expect(
        window.every((doc, i) => matches(doc, filter, fold) && bySort(sort, fold)(doc, found[skip + i]) === 0),
        place,
      ).toBe(true)

      const paged = []
      for (let page = { next: undefined }, first = true; first || page.next; first = false) {
        page = await collection.find(filter, { fold, sort, limit: 1 + random.below(40), after: page.next }).page()
        paged.push(...page.docs)
      }
      expect(sortedIds(paged), place).toEqual(ids(expected))
      expect(ids(paged.toSorted(bySort(sort, fold))), place).toEqual(ids(paged))

      const field = random.pick(['a', 'm.x', 'group', 'tags[]', 'lines[].x', 'lines[].ys[]'])
      const all = docs
        .filter((doc) => matches(doc, filter))
        .flatMap((doc) => readAll(doc, field))
        .map((value) => (value === NO_LIST ? null : (value ?? null)))
        .sort(compare)
      const different = all.filter((value, i) => i === 0 || compare(all[i - 1], value) !== 0)
      expect(compare(await collection.distinct(field, filter), different), place).toBe(0)
    }
  },
)

test.each([1, 2, 3, 4, 5, 6])(
  'updates and deletions by filter leave the root of a fresh load (seed %i)',
  async (seed) => {
    const random = seeded(seed)
    const db = await checkedDatabase()
    const { make, docs: initial, collection } = await randomCollection(db, random, 150)
    let docs = initial
    for (let round = 0; round < 15; round++) {
      const filter = make.filter()
      const count = docs.filter((doc) => matches(doc, filter)).length
      if (count < 30 && random.chance(0.5)) {
        expect(await collection.deleteMany(filter)).toBe(count)
        docs = docs.filter((doc) => !matches(doc, filter))
      } else {
        const { a, tags } = make.doc(0)
        expect(await collection.updateMany(filter, { a, tags })).toBe(count)
        docs = docs.map((doc) => (matches(doc, filter) ? { ...doc, a, tags } : doc))
      }
    }
    const fresh = await open()
    const loaded = await fresh.collection('things', { primaryKey: collection.primaryKey })
    await loaded.putMany(docs)
    for (const { fields, fold } of await collection.listIndexes()) await loaded.createIndex(fields, { fold })
    expect(db.root.toString()).toBe(fresh.root.toString())
  },
)

function inMongoSpelling(filter) {
  const respelt = ([key, operand]) => [
    key.replaceAll('[]', ''),
    key[0] === '$' ? operand.map(inMongoSpelling) : operand,
  ]
  return { $and: Object.entries(filter).map((entry) => Object.fromEntries([respelt(entry)])) }
}

test('where our meaning is MongoDB’s, mingo finds the same documents', async () => {
  const { below, pick, times, chance } = seeded(11)
  const scalar = () => pick([-2, 0, 1, 1.5, 7, '', 'a', 'ab', 'B', true, false])
  const docs = times(300, (id) => ({
    id,
    ...(chance(0.8) && { a: chance(0.1) ? null : scalar() }),
    m: chance(0.8) ? { x: scalar() } : {},
    tags: times(below(4), scalar),
    parts: times(below(3), () => ({ n: below(4), k: pick(['p', 'q']) })),
  }))
  const things = await (await open()).collection('things', { primaryKey: ['id'] })
  await things.putMany(docs)
  for (const fields of [['a', 'm.x'], ['m.x'], ['tags[]'], ['parts[].n', 'parts[].k']]) await things.createIndex(fields)

  const comparison = () => ({ [pick(['$eq', '$ne', '$gt', '$gte', '$lt', '$lte'])]: scalar() })
  const clause = () =>
    pick([
      () => ({
        [pick(['a', 'm.x'])]: pick([scalar(), null, comparison(), { $not: comparison() }, { $exists: chance(0.5) }]),
      }),
      () => ({ a: { [pick(['$in', '$nin'])]: times(3, scalar) } }),
      () => ({ tags: pick([{ $all: times(1 + below(2), scalar) }, { $elemMatch: comparison() }]) }),
      () => ({ parts: { $elemMatch: { n: { $gte: below(4) }, k: 'p' } } }),
      () => ({ 'tags[]': pick([scalar(), comparison(), { $not: comparison() }, { $all: times(2, scalar) }, /^a/]) }),
      () => ({ 'tags[]': { [pick(['$in', '$nin'])]: [scalar(), scalar(), /b$/i] } }),
      () => ({ 'parts[].n': pick([below(4), { $gt: below(4), $lt: below(4) }, { $ne: below(4) }]), 'parts[].k': 'q' }),
      () => ({ 'parts[].k': { $exists: chance(0.5) } }),
      () => ({
        a: pick([{ $regex: '^b', $options: 'i' }, { $not: /b/ }, { $type: pick(['string', 'bool', 'null']) }]),
      }),
      () => ({ tags: { $size: below(4) } }),
    ])()
  for (let round = 0; round < 800; round++) {
    const filter = chance(0.5)
      ? { ...clause(), ...clause() }
      : { [pick(['$or', '$and', '$nor'])]: [clause(), clause()] }
    const mingo = new Query(inMongoSpelling(filter))
    expect(sortedIds(await collect(things.find(filter))), inspect(filter, { depth: 9 })).toEqual(
      ids(docs.filter((doc) => mingo.test(doc))),
    )
  }
})
