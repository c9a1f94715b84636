import { expect, test } from 'vitest'
import { open, ProofError, verify } from '../../../src/node.js'
import { blockOf, expectEachIsNeeded, pack, unpack } from '../../helpers/cars.js'
import { carOf, checkedDatabase, collect, scratchFolder } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'
import { joined, randomWorld } from './model.js'

const FILTER = { id: { $gte: 5, $lt: 25 } }
const expected = (docs, lookup) => docs.b.slice(5, 25).map((doc) => joined(docs, doc, lookup))

test.each([1, 2, 3, 4, 5, 6])('lookups give what the model does, however they are read (seed %i)', async (seed) => {
  const db = await checkedDatabase(seed % 2 ? scratchFolder() : undefined)
  const { docs, collections, lookups } = await randomWorld(db, seeded(seed), 60)
  for (let round = 0; round < 15; round++) {
    const options = { lookup: lookups(), sort: { id: 1 } }
    const read = [
      () => collections.b.find(FILTER, options).toArray(),
      () => collect(collections.b.find(FILTER, options)),
      () => db.transaction(async (tx) => (await tx.collection('b')).find(FILTER, options).toArray()),
    ][round % 3]
    expect(await read(), JSON.stringify(options)).toEqual(expected(docs, options.lookup))
  }
})

test.each([11, 12, 13, 14])(
  'a proof with lookups verifies, and no altered one gives a false answer (seed %i)',
  async (seed) => {
    const [db, random] = [await open(), seeded(seed)]
    const { docs, collections, lookups } = await randomWorld(db, random, 80)
    const everything = unpack(await carOf(db)).blocks
    let accepted = 0
    for (let round = 0; round < 6; round++) {
      const question = { filter: FILTER, sort: { id: 1 }, lookup: lookups() }
      const check = async (bytes) => (await verify(bytes, { root: db.root, collection: 'b', ...question })).docs
      const [proof, truth] = [await collections.b.prove(question), expected(docs, question.lookup)]
      expect(await check(proof)).toEqual(truth)
      const { roots, blocks } = unpack(proof)
      await expectEachIsNeeded(proof, random.shuffled(blocks).slice(0, 8), check)
      for (let i = 0; i < 5; i++) {
        const indexes = [[], [], [], ['ref'], ['n', 'ref'], ['refs[]'], ['n']]
        const named = random.times(random.pick([0, 6, 6, 6]), () => ({ index: random.pick(indexes) }))
        const plan = blockOf({ type: 'proof', version: 2, index: [], lookups: named })
        const result = await check(pack([roots[0], plan.cid], [plan, ...everything])).catch((error) => error)
        if (!(result instanceof ProofError)) expect(result, `${++accepted}`).toEqual(truth)
      }
    }
    expect(accepted).toBeGreaterThan(0)
  },
)

test.each([21, 22, 23])('a live query follows its related documents (seed %i)', async (seed) => {
  const [db, random] = [await checkedDatabase(), seeded(seed)]
  const { docs, collections, lookups, remake } = await randomWorld(db, random, 30)
  const queries = random
    .times(4, () => lookups())
    .map((lookup) => ({ lookup, live: collections.b.find(FILTER, { lookup, sort: { id: 1 } }) }))
  for (const { live } of queries) live.subscribe(() => {})
  for (let round = 0; round < 20; round++) {
    for (let i = random.below(3); i >= 0; i--) {
      const [name, at] = [random.pick(['a', 'b', 'pairs']), random.below(30)]
      await collections[name].put((docs[name][at] = remake(name, at)))
    }
    for (const { lookup, live } of queries)
      await expect.poll(live.getSnapshot, { interval: 1 }).toEqual(expected(docs, lookup))
  }
})

const sqlite = process.getBuiltinModule('node:sqlite')

// Node has SQLite from version 22.
test.skipIf(!sqlite)("lookups give the answers of SQLite's joins", async () => {
  const [db, sql] = [await open(), new sqlite.DatabaseSync(':memory:')]
  const { docs, collections } = await randomWorld(db, seeded(31), 400)
  for (const name of ['a', 'b']) {
    sql.exec(`CREATE TABLE ${name} (id, ref, n, refs)`)
    const insert = sql.prepare(`INSERT INTO ${name} SELECT ?1 ->> 'id', ?1 ->> 'ref', ?1 ->> 'n', ?1 -> 'refs'`)
    for (const doc of docs[name]) insert.run(JSON.stringify(doc))
  }
  for (const [one, on, limit = Infinity] of [
    [{ localField: 'ref' }, 'a.id = b.ref'],
    [{ localField: 'ref', filter: { n: 1 } }, 'a.id = b.ref AND a.n = 1'],
    [{ localField: 'refs[]' }, 'a.id IN (SELECT value FROM json_each(b.refs))'],
    [{ localField: 'ref', foreignField: 'ref', limit: 2 }, 'a.ref = b.ref', 2],
    [
      { localField: ['n', 'id'], foreignField: ['n', 'refs[]'] },
      'a.n = b.n AND b.id IN (SELECT value FROM json_each(a.refs))',
    ],
  ]) {
    const ranked = `SELECT b.id AS own, a.id AS other, row_number() OVER (PARTITION BY b.id ORDER BY a.n DESC, a.id) AS place FROM b JOIN a ON ${on}`
    const theirs = sql
      .prepare(`${ranked} ORDER BY own, place`)
      .all()
      .filter(({ place }) => place <= limit)
    const found = await collections.b
      .find({}, { lookup: { one: { from: 'a', sort: { n: -1, id: 1 }, ...one } } })
      .toArray()
    expect(theirs.length).toBeGreaterThan(20)
    expect(found.flatMap(({ id, one }) => [one ?? []].flat().map((other) => [id, other.id]))).toEqual(
      theirs.map(({ own, other }) => [own, other]),
    )
  }
})
