import { join } from 'node:path'
import * as dagCbor from '@ipld/dag-cbor'
import { expect, test } from 'vitest'
import { CollectionSpec } from '../../../src/index/contents.js'
import { type FieldRules, open } from '../../../src/node.js'
import { carOf, checkedDatabase, failure, scratchFolder } from '../../helpers/databases.js'

const primaryKey = ['id']
const merge = { stock: 'counter', tags: 'set', 'price.low': 'min', '*': { latest: 'at' } } as const

test('only a collection with rules has version 2, and dropping them gives the root back', async () => {
  const stored = (rules?) => dagCbor.decode(new CollectionSpec('c', primaryKey, undefined, rules).encode())
  expect(stored()).toEqual({ version: 1, PrimaryKey: primaryKey })
  expect(stored(merge)).toEqual({ version: 2, PrimaryKey: primaryKey, merge })
  const db = await checkedDatabase()
  const c = await db.collection('c', { primaryKey })
  const plain = db.root
  expect([await c.setMergeRules(merge), await c.setMergeRules(merge)]).toEqual([true, false])
  await c.setSchema('type T {String:Any}')
  await c.dropSchema()
  expect((await db.info()).collections[0].mergeRules).toEqual(merge)
  expect([await c.dropMergeRules(), await c.dropMergeRules(), await c.getMergeRules()]).toEqual([true, false, {}])
  expect(db.root).toEqual(plain)
})

test('declaring adds what is lacking, writes nothing otherwise, and replaces no rule', async () => {
  const path = join(scratchFolder(), 'db')
  const db = await checkedDatabase(path)
  await db.collection('c', { primaryKey, merge: { stock: 'counter' } })
  await db.transaction((tx) => tx.collection('c', { merge }))
  const { root } = db
  const reader = await checkedDatabase(path, { readOnly: true })
  expect(await (await reader.collection('c', { merge: { tags: 'set' } })).getMergeRules()).toEqual(merge)
  expect((await failure(reader.collection('c', { merge: { n: 'max' } }))).code).toBe('READ_ONLY')
  for (const handle of [db, reader]) {
    const { message } = await failure(handle.collection('c', { merge: { n: 'max', stock: 'max' } }))
    expect(message).toMatch(/"stock" in "c" is "counter", not "max"/)
  }
  expect(db.root).toEqual(root)
})

test.each([
  [[], /must be an object/],
  [{ n: 'countr' }, /"n" must be .*did you mean "counter"/],
  [{ n: { latest: 'at', or: 1 } }, /"n" must be/],
  [{ '*': 'max' }, /must be { latest/],
  [{ id: 'max' }, /primary key/],
  [{ n: { latest: 'id' } }, /primary key/],
  [{ 'lines[].n': 'counter' }, /outside any list/],
  [{ a: 'max', 'a.b': 'counter' }, /"a.b" can have no rule/],
  [{ $a: 'max', '\\$a': 'min' }, /given twice/],
  [Object.fromEntries(Array.from({ length: 257 }, (_, i) => [i, 'max'])), /limited to 256/],
])('bad rules create nothing: %#', async (rules, message) => {
  const db = await open()
  expect((await failure(db.collection('c', { primaryKey, merge: rules as never }))).message).toMatch(message)
  expect(await db.listCollections()).toEqual([])
})

test('a collection with no primary key takes no rules', async () => {
  const db = await checkedDatabase()
  expect((await failure(db.collection('c', { merge }))).message).toMatch(/no primary key/)
  expect(await db.listCollections()).toEqual([])
})

test('exports warn of rules that Go lacks, and of counters that are not committed', async () => {
  const db = await open()
  await (await db.collection('c', { primaryKey, merge })).put({ id: 1, stock: 1 })
  const heard: string[] = []
  const onWarning = (message) => heard.push(message)
  await carOf(await db.at(db.root), { onWarning })
  await carOf(db, { onWarning })
  await carOf(db, { format: 'go', onWarning })
  expect(heard).toEqual([
    expect.stringMatching(/count those twice/),
    expect.stringMatching(/rules of "c" are left out/),
  ])
})

type Part = { id: number; stock?: number; tags: string[]; at: string }
void ({ stock: 'counter', tags: 'set', 'a.b': 'counter', '*': { latest: 'at' } } satisfies FieldRules<Part>)
// @ts-expect-error Text cannot be counted.
void ({ at: 'counter' } satisfies FieldRules<Part>)
// @ts-expect-error There is no such field.
void ({ tags: { latest: 'when' } } satisfies FieldRules<Part>)

test('a counter that started as null adds up what both sides counted', async () => {
  const [ours, theirs] = [await open(), await open()]
  const c = await ours.collection('c', { primaryKey, merge })
  await c.put({ id: 1, stock: null })
  await theirs.merge(ours)
  for (const db of [ours, theirs]) await (await db.collection('c')).put({ id: 1, stock: 1 })
  await ours.merge(theirs)
  expect(await c.get(1)).toEqual({ id: 1, stock: 2 })
})

test.each([
  ['a rule', (c) => c.setMergeRules({ stock: 'counter' }), (c) => c.getMergeRules()],
  ['a schema', (c) => c.setSchema('type T {String:Any}'), (c) => c.getSchema()],
])('%s does not conflict with a newcomer that never had one', async (_, declare, read) => {
  const [ours, newcomer] = [await open(), await open()]
  const c = await ours.collection('c', { primaryKey })
  await (await newcomer.collection('c', { primaryKey })).put({ id: 2 })
  await newcomer.merge(ours)
  await declare(c)
  const declared = await read(c)
  await ours.merge(newcomer)
  expect([await read(c), await c.count()]).toEqual([declared, 1])
})

test('three copies that each make one document count in different fields of it', async () => {
  const [a, b, c] = [await open(), await open(), await open()]
  const things = await a.collection('c', { primaryKey, merge: { n: 'counter', 'box.n': 'counter' } })
  await b.merge(a)
  await things.put({ id: 9 })
  await c.merge(a)
  for (const [db, field] of [
    [a, 'n'],
    [b, 'n'],
    [c, 'box.n'],
  ]) {
    await (await db.collection('c')).update(1, { $inc: { [field]: 1 } }, { upsert: true })
  }
  for (const other of [b, c]) await a.merge(other)
  expect(await things.get(1)).toEqual({ id: 1, n: 2, box: { n: 1 } })
})
