/** A deletion that loses is as if it had not been made. */
import { describe, expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { carOf, collect, failure } from '../../helpers/databases.js'

const items = (db) => db.collection('items', { primaryKey: ['id'] })
const CONVERGE = { onConflict: 'converge' }

async function copies(count, doc = { id: 1, price: 10, stock: 100, box: { w: 1, h: 1 } }) {
  const first = await open()
  await (await first.collection('items', { primaryKey: ['id'], merge: { stock: 'counter' } })).put(doc)
  const all = [first]
  while (all.length < count) all.push(await copyOf(first))
  return all
}

async function copyOf(db) {
  const copy = await open()
  await copy.import(await carOf(db))
  return copy
}

async function edit(db, update) {
  await (await items(db)).update(1, update)
  await db.commit()
}

const REMOVALS = {
  document: async (db) => (await items(db)).delete(1),
  collection: (db) => db.dropCollection('items'),
  'nested map': async (db) => (await items(db)).update(1, { $unset: { box: 1 } }),
}

const permutations = (list) =>
  list.length < 2 ? [list] : list.flatMap((one, i) => permutations(list.toSpliced(i, 1)).map((rest) => [one, ...rest]))

describe.each(Object.entries(REMOVALS))('of a %s', (_, remove) => {
  test('keeps the edits that it had seen, in every order of merging', async () => {
    const [a, b, c] = await copies(3)
    await edit(a, { $set: { price: 12, 'box.w': 2 }, $inc: { stock: -30 } })
    const edited = await carOf(a)
    await remove(a)
    await edit(b, { $set: { 'box.h': 3 }, $inc: { stock: -1 } })
    await edit(c, { $set: { 'box.d': 4 }, $inc: { stock: -2 } })
    for (const [first, ...rest] of permutations([edited, await carOf(a), await carOf(b), await carOf(c)])) {
      const db = await open()
      await db.import(first)
      for (const car of rest) await db.merge(car, CONVERGE)
      expect(await collect(await items(db))).toEqual([{ id: 1, price: 12, stock: 67, box: { w: 2, h: 3, d: 4 } }])
    }
  })

  test('that has lost apart on two copies leaves them one document', async () => {
    const [a, b, c] = await copies(3)
    await edit(a, { $set: { 'box.w': 2 }, $inc: { stock: -30 } })
    await remove(a)
    for (const [db, field] of [
      [b, 'box.h'],
      [c, 'box.d'],
    ]) {
      await edit(db, { $set: { [field]: 3 }, $inc: { stock: -1 } })
      await db.merge(a, CONVERGE)
      await edit(db, { $inc: { stock: -4 } })
    }
    expect(await b.merge(c)).toMatchObject({ conflicts: 0 })
    expect(await (await items(b)).get(1)).toEqual({ id: 1, price: 10, stock: 60, box: { w: 2, h: 3, d: 3 } })
  })
})

describe('under a choice', () => {
  async function deletedAndEdited() {
    const [deleter, keeper] = await copies(2)
    await edit(deleter, { $set: { price: 12, 'box.w': 9 }, $inc: { stock: -30 } })
    await (await items(deleter)).delete(1)
    await edit(keeper, { $set: { 'box.w': 2 }, $inc: { stock: -1 } })
    return { deleter, keeper }
  }
  const KEPT = { id: 1, price: 12, stock: 69, box: { w: 2, h: 1 } }

  test.each([
    ['keeper', 'deleter', 'ours'],
    ['deleter', 'keeper', 'theirs'],
    ['keeper', 'deleter', ({ merged }) => merged],
    ['deleter', 'keeper', ({ merged }) => merged],
  ])(
    'the %s that merges the %s gets both edits, and the keeper wins where they clash',
    async (into, from, onConflict) => {
      const sides = await deletedAndEdited()
      expect((await failure(sides[into].merge(sides[from]))).conflicts).toMatchObject([{ id: 1, fields: [] }])
      await sides[into].merge(sides[from], { onConflict })
      expect(await (await items(sides[into])).get(1)).toEqual(KEPT)
    },
  )

  test('it warns if the deleted version was left out of the file', async () => {
    const { deleter, keeper } = await deletedAndEdited()
    const warnings = []
    await keeper.merge(await carOf(deleter, { history: false }), {
      ...CONVERGE,
      onWarning: (text) => warnings.push(text),
    })
    expect(warnings).toEqual([expect.stringMatching(/pruned or left out.* 1 in "items"$/)])
    expect(await (await items(keeper)).get(1)).toMatchObject({ price: 10, stock: 99 })
  })
})

test('a collection that outlives its drop has what was declared before the drop, on both copies and later', async () => {
  const [a, b] = await copies(2)
  await (await items(a)).createIndex(['price'])
  await (await items(a)).setMergeRules({ stock: 'counter', sold: 'counter' })
  await edit(a, { $inc: { sold: 5 } })
  await a.dropCollection('items')
  await edit(b, { $inc: { sold: 1 } })
  const c = await copyOf(b)
  await (await items(c)).createIndex(['stock'])
  const [fromA, fromB] = [await carOf(a), await carOf(b)]
  await a.merge(fromB, CONVERGE)
  await b.merge(fromA, CONVERGE)
  expect(a.root).toEqual(b.root)
  expect(await a.merge(c)).toMatchObject({ conflicts: 0 })
  expect(await (await items(a)).get(1)).toMatchObject({ sold: 6 })
  expect((await (await items(a)).listIndexes()).map(({ fields }) => fields)).toEqual([['price'], ['stock']])
})

test('a document that was made apart and deleted again leaves nothing in one of the same key', async () => {
  const [a, b] = await copies(2)
  await (await items(a)).put({ id: 2, stock: 5, secret: true })
  await a.commit()
  await (await items(a)).delete(2)
  await (await items(b)).put({ id: 2, stock: 3 })
  await b.merge(a, CONVERGE)
  expect(await (await items(b)).get(2)).toEqual({ id: 2, stock: 3 })
})
