/** However much of a database is still in a log, it must answer as a tree of the same documents does. */
import { expect, test } from 'vitest'
import { open, stringifyJson } from '../../../src/node.js'
import { verify } from '../../../src/verify.js'
import { checkedDatabase, collect } from '../../helpers/databases.js'
import { bySort, compare, matches, NO_LIST, read, readAll, world } from '../../helpers/model.js'
import { seeded } from '../../helpers/seeded.js'
import { newFolder, snapshotOf, TINY, useThresholds } from './support.js'

/** Set MODEL_SEEDS for a longer run. */
const SEEDS = Array.from({ length: Number(process.env.MODEL_SEEDS ?? 3) }, (_, i) => i + 1)
const IDS = 300
const SCHEMA = `type Doc struct {
  id Int
  group Int
  serial optional Int
  ${['a', 'b', 'c', 'm', 'tags', 'lines'].map((field) => `${field} optional nullable Any`).join('\n')}
  oddTags optional nullable Any (rename "tags[]")
  oddLines optional nullable Any (rename "lines[]")
}`

const withoutUndefined = (doc) => Object.fromEntries(Object.entries(doc).filter(([, value]) => value !== undefined))
const tagsOf = (doc) => readAll(doc, 'tags[]').map((value) => (value === NO_LIST ? null : value))
const textOf = (doc) => stringifyJson(Object.entries(doc).sort(([a], [b]) => (a < b ? -1 : 1)))
const sortedTexts = (docs) => docs.map(textOf).sort()
const outcomeOf = (promise) => promise.then(stringifyOutcome, (error) => error.code ?? Promise.reject(error))
const stringifyOutcome = (value) => stringifyJson(value ?? null)

/** A collection as a list, with a schema and a unique index on `serial`, and random calls to make on it. */
class Model {
  docs = []

  constructor(random, seed) {
    this.random = random
    this.make = world(random)
    this.primaryKey = [['id'], ['group', 'id'], []][seed % 3]
    this.indexes = [['tags[]'], this.make.index(), this.make.index()]
  }

  async createIn(db) {
    const things = await db.collection('things', { primaryKey: this.primaryKey })
    await things.putMany(this.docs)
    await things.setSchema(SCHEMA)
    await things.createIndex(['serial'], { unique: true })
    for (const fields of this.indexes) await things.createIndex(fields)
    return things
  }

  identify = (doc) => (this.primaryKey.length > 0 ? doc.id : textOf(doc))

  /** With no primary key, the key is the CID that a database gives the document. */
  async keyOf(doc) {
    if (this.primaryKey.length > 0) return this.primaryKey.length === 1 ? doc.id : [doc.group, doc.id]
    this.scratch ??= await (await open()).collection('scratch')
    return this.scratch.put(doc)
  }

  /** Makes the change unless it must be refused, and then returns the code. */
  change(removed, added) {
    if (added.some(({ serial }) => typeof serial === 'string')) return 'SCHEMA_VIOLATION'
    const kept = this.docs.filter((doc) => !removed.includes(doc))
    const docs = [...new Map([...kept, ...added].map((doc) => [this.identify(doc), doc])).values()]
    const serials = docs.flatMap(({ serial }) => serial ?? [])
    if (new Set(serials).size < serials.length) return 'UNIQUE_VIOLATION'
    this.docs = docs
  }

  /** Applies a random write to the model. Returns it as a call, with the code that it must fail with, if any. */
  async write() {
    const { below, pick, times, chance } = this.random
    const serial = () => (chance(0.1) ? 'text' : below(25))
    const fresh = () => ({ ...this.make.doc(below(IDS)), ...(chance(0.2) && { serial: serial() }) })
    const target = this.docs.length > 0 && chance(0.9) ? pick(chance(0.5) ? this.docs.slice(-4) : this.docs) : fresh()
    const find = (doc) => this.docs.filter((other) => this.identify(other) === this.identify(doc))
    const key = await this.keyOf(target)
    const { a, tags } = this.make.doc(0)
    const fields = { a, tags, ...(chance(0.2) && { serial: serial() }) }
    const update = (docs) =>
      this.change(
        docs,
        docs.map((doc) => withoutUndefined({ ...doc, ...fields })),
      )
    const from = below(IDS)
    const filter = { $and: [{ id: { $gte: from, $lt: from + pick([3, 20, 60]) } }, this.make.filter()] }
    const matching = this.docs.filter((doc) => matches(doc, filter))
    const doc = chance(0.1) ? target : fresh()
    const docs = times(pick([2, 6, 12]), (i) => (i === 0 ? fresh() : this.make.doc(below(IDS))))
    const refusal = (doc) => (typeof doc.serial !== 'string' && find(doc).length > 0 ? 'DUPLICATE_KEY' : undefined)
    const [code, call] = pick([
      () => [this.change([], [doc]), (things) => things.put(doc)],
      () => [this.change([], [doc]), (things) => things.put(doc)],
      () => [refusal(doc) ?? this.change([], [doc]), (things) => things.insert(doc)],
      () => [update(find(target)), (things) => things.update(key, fields)],
      () => [this.change(find(target), []), (things) => things.delete(key)],
      () => [this.change([], docs), (things) => things.putMany(docs)],
      () => [update(matching), (things) => things.updateMany(filter, fields)],
      () => [this.change(matching, []), (things) => things.deleteMany(filter)],
    ])()
    return { code, call }
  }

  /** Random writes, each with its outcome in `tree`, to which they are made. */
  async writes(count, tree) {
    const writes = []
    while (writes.length < count) {
      const { code, call } = await this.write()
      const outcome = await outcomeOf(call(tree))
      expect(/^[A-Z_]+$/.test(outcome) ? outcome : undefined, String(call)).toBe(code)
      writes.push({ call, outcome })
    }
    return writes
  }

  query() {
    const { pick, chance, below } = this.random
    // Random queries seldom skip by rank, which takes a range that an ordering decides alone.
    const inOrder = (fields, direction) => ({
      filter: {},
      sort: Object.fromEntries(fields.filter((field) => field !== 'tags[]').map((field) => [field, direction])),
    })
    const query = chance(0.35)
      ? inOrder(pick([this.primaryKey, ['serial'], ...this.indexes]), pick([1, -1]))
      : { filter: this.make.filter(), sort: this.make.sort() }
    const expected = this.docs.filter((doc) => matches(doc, query.filter))
    return { ...query, expected, skip: pick([below(expected.length + 2), Math.max(0, expected.length - below(4))]) }
  }

  /** Holds `tree` to the model, and the others to `tree`, bookmarks and choice of index included. */
  async expectAnswers(tree, others) {
    const { pick, below } = this.random
    for (let round = 0; round < 4; round++) {
      const { filter, sort, expected, skip } = this.query()
      const [limit, field] = [1 + below(8), pick(['a', 'm.x', 'serial', 'tags[]'])]
      const wanted = this.docs.length > 0 && round > 0 ? pick(this.docs.slice(-20)) : this.make.doc(below(IDS))
      const key = await this.keyOf(wanted)
      const ask = async (things) => {
        const window = await things.find(filter, { sort, skip, limit }).page()
        return {
          all: await things.find(filter, { sort }).toArray(),
          window,
          following: window.next && (await things.find(filter, { sort, limit: 30, after: window.next }).page()),
          count: await things.count(filter),
          distinct: await things.distinct(field, filter),
          index: await things.bestIndex({ filter, sort }),
          doc: await things.get(key),
        }
      }
      const place = stringifyJson({ filter, sort, skip, limit, field })
      const answers = await ask(tree)
      const values = expected
        .flatMap((doc) => (field === 'tags[]' ? tagsOf(doc) : [read(doc, field) ?? null]))
        .sort(compare)
        .filter((value, i, all) => i === 0 || compare(all[i - 1], value) !== 0)
      expect(sortedTexts(answers.all), place).toEqual(sortedTexts(expected))
      expect(answers.all.every((doc, i, all) => i === 0 || bySort(sort)(all[i - 1], doc) <= 0)).toBe(true)
      expect([answers.count, compare(answers.distinct, values)], place).toEqual([expected.length, 0])
      expect(answers.doc).toEqual(this.docs.find((doc) => this.identify(doc) === this.identify(wanted)))
      for (const [name, things] of Object.entries(others))
        expect(stringifyJson(withoutUndefined(await ask(things))), `${name}: ${place}`).toBe(
          stringifyJson(withoutUndefined(answers)),
        )
    }
  }
}

async function expectOutcomes(writes, things, isGroup) {
  const outcomes = []
  for (const { call } of writes) outcomes.push(isGroup ? outcomeOf(call(things)) : await outcomeOf(call(things)))
  expect(await Promise.all(outcomes)).toEqual(writes.map(({ outcome }) => outcome))
}

/** Starts a query, and returns a function that reads the rest and expects what was there at the start. */
async function startReading(model, things) {
  const { filter, sort, expected } = model.query()
  const iterator = things.find(filter, { sort })[Symbol.asyncIterator]()
  const first = await iterator.next()
  return async () =>
    expect(sortedTexts(first.done ? [] : [first.value, ...(await collect(iterator))])).toEqual(sortedTexts(expected))
}

async function simulate(seed) {
  const random = seeded(seed)
  const model = new Model(random, seed)
  model.change([], random.times(random.pick([0, 150, IDS, IDS]), model.make.doc))
  const [memory, { db, path }] = [await open(), await newFolder()]
  const [tree, logged] = [await model.createIn(memory), await model.createIn(db)]
  const second = await checkedDatabase(path, { readOnly: true })
  const replayed = await second.collection('things')
  const readers = []
  const seen = { logged: 0, sweeps: new Set() }

  for (let round = 1; round <= 6; round++) {
    await expectOutcomes(await model.writes(15, tree), logged, random.chance(0.5))
    await model.expectAnswers(tree, { logged, replayed })
    readers.push(await startReading(model, logged), await startReading(model, replayed))
    if (snapshotOf(second).log.length > 0) seen.logged++

    const writes = []
    const rollsBack = random.chance(0.3)
    const transaction = db.transaction(async (tx) => {
      const pending = await tx.collection('things')
      for (let part = 0; part < 2; part++) {
        const finishReading = await startReading(model, pending)
        writes.push(...(await model.writes(8, tree)))
        await expectOutcomes(writes.slice(-8), pending, random.chance(0.5))
        // This fails only once it has brought the pending writes into the tree.
        if (model.docs.length > 3 && random.chance(0.3))
          expect(await outcomeOf(pending.createIndex(['group'], { unique: true }))).toBe('UNIQUE_VIOLATION')
        await finishReading()
      }
      await model.expectAnswers(tree, { pending })
      if (rollsBack) throw Object.assign(new Error(), { code: 'ROLLED_BACK' })
    })
    expect(await outcomeOf(transaction)).toBe(rollsBack ? 'ROLLED_BACK' : 'null')
    if (rollsBack) await expectOutcomes(writes, logged, true)
    seen.sweeps.add(snapshotOf(db).log.sweepStamp)
    if (round % 3 > 0) continue

    // Each of these empties the log, so they take turns to be first.
    const { filter, sort } = model.query()
    const question = { filter, sort, limit: 5 }
    const explain = (things) => things.find(filter, { sort }).explain()
    const [handle, things] = random.pick([
      [db, logged],
      [second, replayed],
    ])
    for (const expectSame of random.shuffled([
      () => expect(String(handle.root)).toBe(String(memory.root)),
      async () => expect(await explain(things)).toEqual(await explain(tree)),
      async () =>
        expect(
          await verify(await things.prove(question), { root: memory.root, collection: 'things', ...question }),
        ).toEqual(await tree.find(filter, { sort, limit: 5 }).page()),
    ]))
      await expectSame()
  }

  for (const finishReading of readers) await finishReading()
  const fresh = await open()
  await model.createIn(fresh)
  expect(String(db.root)).toBe(String(fresh.root))
  return seen
}

test.each(SEEDS)('with a long log, every handle answers as the model does (seed %i)', async (seed) => {
  expect((await simulate(seed)).logged).toBe(6)
})

test.each(SEEDS)(
  'through checkpoints and reclaiming, every handle answers as the model does (seed %i)',
  async (seed) => {
    useThresholds({ ...TINY, garbageBytes: -Infinity })
    expect((await simulate(1000 + seed)).sweeps.size).toBeGreaterThan(1)
  },
)
