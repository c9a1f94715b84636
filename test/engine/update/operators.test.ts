import { update as mingoUpdate } from 'mingo'
import { describe, expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { parseUpdate } from '../../../src/engine/update/update.js'
import { checkedDatabase, failure } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'

async function holding(...docs) {
  const collection = await (await checkedDatabase()).collection('c', { primaryKey: ['id'] })
  await collection.putMany(docs)
  return collection
}

async function updated(doc, update) {
  const collection = await holding({ id: 1, ...doc })
  const { id, ...rest } = await collection.update(1, update)
  expect(await collection.get(1)).toEqual({ id, ...rest })
  return rest
}

test('agrees with mingo on random updates', () => {
  const { below, pick, times, chance, shuffled } = seeded(16)
  const number = () => below(7) - 2 + (chance(0.2) ? 0.5 : 0)
  const word = () => pick(['a', 'b', 'c', 'd'])
  const line = () => ({ k: below(3), w: word() })
  const any = () => pick([number, word, line, () => null, () => times(2, number)])()
  // mingo removes the repeats that a list already has when it adds to a set, and MongoDB does not.
  const words = () => [...new Set(times(below(4), word))]
  const onNumber = () => [pick(['$inc', '$min', '$max']), number()]
  const onAny = () =>
    pick([
      ['$set', any()],
      ['$unset', ''],
    ])
  const onWords = () =>
    pick([
      [pick(['$push', '$addToSet', '$pull']), word()],
      [pick(['$push', '$addToSet']), { $each: times(1 + below(3), word) }],
      ['$pull', pick([{ $in: times(2, word) }, { $gt: word() }, { $ne: word() }])],
    ])
  const onLines = () =>
    pick([
      ['$push', line()],
      ['$pull', pick([{ k: below(3) }, { k: { $gte: 1 }, w: word() }])],
    ])
  const targets = Object.entries({
    n: onNumber,
    'm.n': onNumber,
    'new.deep.n': () => [pick(['$inc', '$set']), number()],
    'pair.0': onNumber,
    'pair.1': onAny,
    'rows.1.k': onNumber,
    'rows.0.w': onAny,
    'm.gone': onAny,
    tags: onWords,
    'm.tags': onWords,
    lines: onLines,
  })
  for (let round = 0; round < 1500; round++) {
    const doc = {
      n: number(),
      m: { n: number(), tags: words(), ...(chance(0.5) && { gone: any() }) },
      pair: times(2, number),
      rows: times(2, line),
      tags: words(),
      lines: times(below(4), line),
    }
    const update = {}
    for (const [path, choose] of shuffled(targets).slice(0, 1 + below(4))) {
      const [operator, operand] = choose()
      update[operator] = { ...update[operator], [path]: operand }
    }
    const expected = structuredClone(doc)
    mingoUpdate(expected, structuredClone(update))
    expect(parseUpdate(update)(structuredClone(doc)), JSON.stringify([doc, update])).toEqual(expected)
  }
})

test.each([
  [
    {},
    { $min: { a: 1 }, $max: { b: 2 }, $push: { c: [3] }, $addToSet: { d: { $each: [] } } },
    { a: 1, b: 2, c: [[3]], d: [] },
  ],
  [{ a: 1 }, { $unset: { 'a.b': 1, 'x.y': 1 }, $pull: { 'z.z': 1 } }, { a: 1 }],
  [{ a: [1] }, { $set: { 'a.10.b': 1 }, $inc: { 'a.2': 5 } }, { a: [1, null, 5, ...Array(7).fill(null), { b: 1 }] }],
  [{ a: [1, 2] }, { $unset: { 'a.0': 1, 'a.99999999999': 1 } }, { a: [null, 2] }],
  [{ a: 1 }, { $set: { a: undefined, 'at.1700000000000': 1 } }, { at: { 1700000000000: 1 } }],
  [{}, { $set: { 'a\\.b': 1, '\\$c': 2, 'd\\[]': 3, 'e.$id': 4 } }, { 'a.b': 1, $c: 2, 'd[]': 3, e: { $id: 4 } }],
  [
    { a: 'x', b: null, c: 5 },
    { $min: { a: 9, b: 0 }, $max: { c: [] } },
    { a: 9, b: null, c: [] },
  ],
  [
    { a: [1e18, { x: 1, y: 2 }, 1, 1] },
    { $addToSet: { a: { $each: [10n ** 18n, { y: 2, x: 1 }, '1', '1'] } } },
    { a: [1e18, { x: 1, y: 2 }, 1, 1, '1'] },
  ],
  [{ a: [[1], 1, null], b: [null, 0] }, { $pull: { a: [1], b: null } }, { a: [1, null], b: [0] }],
  [
    { a: 2 ** 53 - 1, b: 2n ** 53n, c: 2n ** 64n - 2n },
    { $inc: { a: 2, b: -1, c: 1n } },
    { a: 2n ** 53n + 1n, b: 2 ** 53 - 1, c: 2n ** 64n - 1n },
  ],
])('case %#', async (doc, update, expected) => expect(await updated(doc, update)).toEqual(expected))

test('names that objects inherit are fields like any other', async () => {
  const doc = await updated({}, { $set: { '__proto__.x': 1 }, $inc: { 'constructor.prototype.y': 1 } })
  expect(JSON.stringify(doc)).toBe('{"__proto__":{"x":1},"constructor":{"prototype":{"y":1}}}')
  expect(Object.keys(Object.prototype)).toEqual([])
})

describe('refusals change nothing', () => {
  const docs = [{ id: 0 }, { id: 1, s: 'x', nil: null, list: [1], big: 2n ** 64n - 1n, huge: 1e308 }]
  test.each([
    [{ $inc: { s: 1 } }, /document 1 of "c": cannot \$inc "s": it holds a string, not a number/],
    [{ $inc: { nil: 1 } }, /holds null, not a number/],
    [{ $inc: { big: 1 } }, /overflows 64 bits/],
    [{ $inc: { big: -0.5 } }, /exactly/],
    [{ $inc: { huge: 1e308 } }, /overflows/],
    [{ $inc: { n: '1' } }, /update\.\$inc\.n: it takes a number, not a string/],
    [{ $inc: { n: NaN } }, /"n" holds NaN/],
    [{ $inc: { id: 1 } }, /cannot change the primary key/],
    [{ $push: { s: 1 } }, /not a list/],
    [{ $pull: { s: 1 } }, /not a list/],
    [{ $pull: { list: { $gtt: 1 } } }, /^update\.\$pull\.list\.\$gtt: unknown operator/],
    [{ $pull: { list: { $regex: '(' } } }, /^update\.\$pull\.list\.\$regex: /],
    [{ $push: { list: undefined } }, /undefined/],
    [{ $push: { list: { $each: 1 } } }, /\$each takes a list/],
    [{ $push: { list: { $each: [1], $slice: 2 } } }, /for \$slice, use a function/],
    [{ $set: { 's.x': 1 } }, /"s" holds a string, not a map/],
    [{ $set: { 'list.x': 1 } }, /give a position, as in "list.0"/],
    [{ $set: { 'list.4000000000': 1 } }, /limit for a position/],
    [{ $set: { 'list[].x': 1 } }, /names one place/],
    [{ $set: { 'list.$[]': 1 } }, /names one place/],
    [{ $set: { 'list.$.x': 1 } }, /names one place/],
    [{ $set: { 'a..b': 1 } }, /empty name/],
    [{ $set: { ['a.'.repeat(1e4) + 'a']: 1 } }, /deeper than/],
    [{ $set: { $inc: { n: 1 } } }, /do not nest/],
    [{ $set: { 'a.b': 1, aa: 1 }, $unset: { a: 1 } }, /\$unset of "a" conflicts with \$set of "a.b"/],
    [{ $min: { a: 1 }, $max: { a: 1 } }, /conflicts/],
    [{ $set: { a: 1 }, b: 1 }, /cannot be mixed/],
    [{ $set: 1 }, /takes a map/],
    [{ $addtoset: {} }, /did you mean \$addToSet/],
    [{ $mul: { n: 2 } }, /unknown operator \$mul; use/],
  ])('case %#', async (update, message) => {
    const collection = await holding(...docs)
    const error = await failure(collection.updateMany({}, update))
    expect([error.message, typeof error.code]).toEqual([expect.stringMatching(message), 'string'])
    expect(await collection.find().toArray()).toEqual(docs)
  })
})

test('values are read at once, and no two documents share one', () => {
  const value = { list: [1] }
  for (const update of [{ a: value }, { $set: { a: value } }, { $max: { a: value } }]) {
    value.list = [1]
    const rewrite = parseUpdate(update)
    value.list.push(2)
    ;(rewrite({}) as { a: typeof value }).a.list.push(3)
    expect(rewrite({})).toEqual({ a: { list: [1] } })
  }
})

test('warns of an operator that would be stored as data, and of nothing else', () => {
  const warningsOf = (update) => {
    const heard: string[] = []
    parseUpdate(update, { warn: (message) => heard.push(message) })
    return heard.join()
  }
  expect(warningsOf({ n: { $inc: 1 } })).toContain('write {"$inc": {"n": ...}}')
  expect(warningsOf({ $set: { a: { b: [{ $push: 1 }] } } })).toContain('write {"$push": {"a.b.0": ...}}')
  expect(warningsOf({ 'tags[]': 'x' })).toContain('{"$push": {"tags": ...}}')
  expect(warningsOf({ $set: { a: { $oid: 'x' } }, $push: { b: { $each: [{ $ref: 'y' }] } } })).toBe('')
})

test('every stored value passes through the hooks with its place', () => {
  const hooks = { toStored: (_, path) => path.join('/'), fromStored: (doc) => ({ ...doc, seen: true }) }
  const update = { $set: { 'a.b': 0 }, $max: { c: 0 }, $push: { d: 0 }, $addToSet: { e: { $each: [0, 0] } } }
  expect(parseUpdate(update, hooks)({})).toEqual({ a: { b: 'a/b' }, c: 'c', d: ['d/0'], e: ['e/0', 'e/1'] })
  expect(parseUpdate({ a: 0 }, hooks)({})).toEqual({ a: 'a' })
  expect(parseUpdate((doc) => doc, { ...hooks, toStored: (doc, path) => [doc, path] })({})).toEqual([
    { seen: true },
    [],
  ])
})

test('$pull with an empty filter takes the maps alone', async () => {
  const tags = ['x', 2, null, [{}], {}, { a: 1 }]
  expect(await updated({ tags }, { $pull: { tags: {} } })).toEqual({ tags: tags.slice(0, 4) })
})

test('$setOnInsert counts only in a document that an upsert makes', async () => {
  const things = await (await open()).collection('things', { primaryKey: ['id'] })
  const update = (first) => ({ $setOnInsert: { 'seen.first': first }, $inc: { n: 1 } })
  for (const first of ['a', 'b']) await things.update(1, update(first), { upsert: true })
  for (const first of ['c', 'd']) await things.updateMany({ id: 2 }, update(first), { upsert: true })
  expect(await things.find().toArray()).toEqual([
    { id: 1, n: 2, seen: { first: 'a' } },
    { id: 2, n: 2, seen: { first: 'c' } },
  ])
  await expect(things.update(1, { $set: { n: 1 }, $setOnInsert: { n: 2 } })).rejects.toThrow(/conflicts/)
})
