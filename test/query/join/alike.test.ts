/** One lookup gives one answer, in one order, whatever the indexes and however it is asked. */
import { join } from 'node:path'
import { encode } from '@ipld/dag-cbor'
import { CID } from 'multiformats/cid'
import { expect, onTestFinished, test } from 'vitest'
import { open, queryRemote, serve, verify } from '../../../src/node.js'
import { collect, scratchFolder } from '../../helpers/databases.js'
import { comparing, matches, read, readAll } from '../../helpers/model.js'
import { seeded } from '../../helpers/seeded.js'

const LINK = CID.parse('bafyreigdmqpykrgxyaxtlafqpqhzrb7qy2rh75nldvfd4kok6gl47quzvy')
const IDS = [
  0,
  1,
  -1,
  1.5,
  300,
  2n ** 60n,
  'a',
  'A',
  'á',
  'ab',
  'b',
  '',
  true,
  Uint8Array.of(1),
  LINK,
  [],
  [1],
  { a: 1 },
]
const VALUES = [...IDS, 2 ** 60, null, [[1]], [1, 'a'], [null], 'a b']
const KEYS = { a: ['id'], pairs: ['ref', 'id'] }
const INDEXES = [
  ...[['ref'], ['ref', 'n'], ['ref', 'n', 'word'], ['n', 'ref'], ['n'], ['word'], ['refs[]'], ['refs[]', 'n']].map(
    (f) => [f],
  ),
  ...[['n', 'refs[]'], ['lines[].ref'], ['lines[].ref', 'lines[].n']].map((fields) => [fields]),
  ...[['ref'], ['ref', 'word'], ['refs[]']].map((fields) => [fields, { fold: true }]),
  ...[['ref'], ['word']].map((fields) => [fields, { text: true }]),
  [['id', 'ref'], { unique: true }],
]
const FILTERS = [
  ...[{}, {}, {}, { n: 1 }, { n: { $gt: 0 } }, { n: { $in: [0, 2] } }, { word: 'e' }, { word: /^e/ }],
  ...[{ $or: [{ n: 1 }, { word: 'e' }] }, { 'refs[]': 1 }, { ref: { $ne: 1 } }, { 'refs[]': { $ne: 'a' } }],
]
const SORTS = [{}, {}, { n: 1 }, { n: -1 }, { n: -1, word: -1 }, { word: 1, n: -1 }, { id: -1 }, { ref: 1, n: -1 }]

const compare = comparing(false)
const defined = (doc) => Object.fromEntries(Object.entries(doc).filter(([, value]) => value !== undefined))

function keysOf(doc, fields) {
  const columns = [fields].flat().map((path) => (path.includes('[]') ? readAll(doc, path) : { all: read(doc, path) }))
  return (columns.find(Array.isArray) ?? [0])
    .map((_, i) => columns.map((column) => (Array.isArray(column) ? column[i] : column.all)))
    .filter((key) => key.every((value) => value != null && typeof value !== 'symbol'))
}

function joined(docs, doc, lookups = {}) {
  const result = { ...doc }
  for (const [name, { from, localField, foreignField, filter, sort, limit, fold, lookup }] of Object.entries(lookups)) {
    const [by, idOf] = [Object.entries(sort), (one) => encode(KEYS[from].map((field) => one[field]))]
    const order = (x, y) =>
      by.map(([path, way]) => way * comparing(fold)(x[path] ?? null, y[path] ?? null)).find(Boolean) ??
      (by.at(-1)?.[1] ?? 1) * Buffer.compare(idOf(x), idOf(y))
    const candidates = docs[from].filter((other) => matches(other, filter, fold)).sort(order)
    const having = (key) =>
      candidates.filter((other) => keysOf(other, foreignField ?? KEYS[from]).some((own) => compare(own, key) === 0))
    const related = [...new Set(keysOf(doc, localField).flatMap(having))]
    if (by.length > 0) related.sort(order)
    const found = related.slice(0, limit).map((other) => joined(docs, other, lookup))
    result[name] = foreignField || String(localField).includes('[]') ? found : (found[0] ?? null)
  }
  return result
}

async function world(seed) {
  const { below, pick, times, chance, shuffled } = seeded(seed)
  const value = () => (chance(0.5) ? pick([1, 'a', 'A']) : pick(VALUES))
  const list = (make) => pick([times(below(4), make), times(below(4), make), undefined, null, 1])
  const make = (id, ref = chance(0.9) ? value() : undefined) =>
    defined({
      ...{ id, ref, n: below(3), word: pick(['e', 'É', 'f', 'e f']), refs: list(value) },
      ...{ lines: list(() => ({ ref: value(), n: below(3) })), 'refs[]': chance(0.15) ? value() : undefined },
    })
  const docs = { a: IDS.map((id) => make(id)), pairs: [1, 'a'].flatMap((ref) => IDS.map((id) => make(id, ref))) }
  const db = await open(seed % 2 ? scratchFolder() : undefined)
  onTestFinished(() => db.close())
  for (const [name, primaryKey] of Object.entries(KEYS)) {
    const collection = await db.collection(name, { primaryKey })
    await collection.putMany(docs[name].slice(4))
    for (const index of shuffled(INDEXES).slice(0, below(8))) await collection.createIndex(...index)
  }
  // In a folder, these stay in the log.
  for (const name in KEYS) for (const doc of docs[name].slice(0, 4)) await (await db.collection(name)).put(doc)

  const one = () => pick(['id', 'ref', 'refs[]', 'lines[].ref'])
  const two = () =>
    pick([
      ['ref', 'n'],
      ['refs[]', 'n'],
      ['lines[].ref', 'n'],
      ['ref', 'id'],
    ])
  const lookup = (mayNest) => ({
    ...pick([
      { from: 'a', localField: one() },
      { from: 'pairs', localField: two() },
      { from: pick(['a', 'pairs']), localField: two(), foreignField: two() },
      ...times(4, () => ({ from: pick(['a', 'pairs']), localField: one(), foreignField: one() })),
    ]),
    ...{ filter: pick(FILTERS), sort: pick(SORTS), limit: pick([undefined, 1, 2]), fold: chance(0.2) },
    lookup: mayNest && chance(0.2) ? { ref: lookup(false) } : undefined,
  })
  const change = async () => {
    const name = pick(['a', 'pairs'])
    const at = below(docs[name].length)
    const { id, ref } = docs[name][at]
    await (await db.collection(name)).put((docs[name][at] = name === 'a' ? make(id) : make(id, ref)))
  }
  return { db, docs, lookup, change }
}

const SEEDS = [1, 2, 3]

test.each(SEEDS)('a live answer follows every kind of key (seed %i)', async (seed) => {
  const { db, docs, lookup, change } = await world(seed)
  const [a, lookups] = [await db.collection('a'), { found: lookup(true), other: lookup(true) }]
  const live = a.find({}, { lookup: lookups, limit: 3 })
  onTestFinished(live.subscribe(() => {}))
  for (let round = 0; round < 10; round++) {
    await change()
    const rows = docs.a.toSorted((x, y) => compare(x.id, y.id)).slice(0, 3)
    await expect.poll(live.getSnapshot, { interval: 1 }).toEqual(rows.map((doc) => joined(docs, doc, lookups)))
  }
})

test.each(SEEDS)('every way to ask gives the answer of the model (seed %i)', async (seed) => {
  const { db, docs, lookup } = await world(seed)
  const a = await db.collection('a')
  const rows = docs.a.toSorted((x, y) => compare(x.id, y.id))
  const check = async (count, ask) => {
    for (let i = 0; i < count; i++) {
      const options = { lookup: { found: lookup(true) } }
      const expected = rows.map((doc) => joined(docs, doc, options.lookup))
      expect(await ask(options), JSON.stringify(options)).toEqual(expected)
    }
  }
  await check(12, (options) => a.find({}, options).toArray())
  await check(2, (options) => db.transaction(async (tx) => collect((await tx.collection('a')).find({}, options))))
  await check(2, async (options) => {
    const found = []
    for (let page = {}; page.next || found.length === 0; found.push(...page.docs))
      page = await a.find({}, { ...options, limit: 5, after: page.next }).page()
    return found
  })
  await check(2, async (options) => {
    for await (const found of a.find({}, options).watch()) return found
  })
  const claim = { root: db.root, collection: 'a' }
  for (const compact of [false, true])
    await check(3, async (asked) => (await verify(await a.prove(asked, { compact }), { ...claim, ...asked })).docs)
  const [server, path] = [await serve(db), join(scratchFolder(), 'db.car')]
  onTestFinished(() => server.close())
  await check(2, async (options) => (await queryRemote(server.url, { ...claim, ...options })).docs)
  await db.export(path)
  for (const copy of [await open(path), await open(server.url, { root: db.root })]) {
    await check(2, async (options) => (await copy.collection('a')).find({}, options).toArray())
    await copy.close()
  }
})
