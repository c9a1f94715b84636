/** Several handles of a database in IndexedDB must answer as one database in memory does. */
import { expect, test } from 'vitest'
import { open, stringifyJson } from '../../../src/main.js'
import { TINY, useThresholds } from '../../engine/overlay/support.js'
import { matches, world } from '../../helpers/model.js'
import { seeded } from '../../helpers/seeded.js'
import { rowsOf, scratchName, thingsOf, wholeRoot } from '../../store/browser/support.js'

/** Set MODEL_SEEDS for a longer run. */
const SEEDS = Array.from({ length: Number(process.env.MODEL_SEEDS ?? 4) }, (_, i) => i + 1)
const IDS = 150

function randomWrite({ below, pick, times, chance }, make) {
  // A few large documents make packs of several pieces.
  const fresh = () => ({ ...make.doc(below(IDS)), ...(chance(0.05) && { text: `${below(1e6)} `.repeat(8000) }) })
  const [doc, docs, id, c] = [fresh(), times(pick([3, 12, 40]), fresh), below(IDS), below(3)]
  const filter = { id: { $gte: id, $lt: id + pick([3, 20]) } }
  return pick([
    (things) => things.put(doc),
    (things) => things.put(doc),
    (things) => things.update(id, { c }),
    (things) => things.delete(id),
    (things) => things.putMany(docs),
    (things) => things.updateMany(filter, { c }),
    (things) => things.deleteMany(filter),
  ])
}

test.each(SEEDS)('every handle answers as a database in memory does (seed %i)', async (seed) => {
  useThresholds({ ...TINY, journalRecords: 12, ...(seed % 2 === 0 && { garbageBytes: -Infinity }) })
  const random = seeded(seed)
  const { below, pick, times, chance } = random
  const [make, name, memory] = [world(random), scratchName(), await open()]
  const reopen = (at: number) => open(name, at === 0 ? { cacheSize: 1 } : at === 1 ? { durability: 'relaxed' } : {})
  const handles = await Promise.all(times(3, reopen))
  const [model, indexes] = [await thingsOf(memory), times(2, make.index)]
  for (const things of [model, await thingsOf(handles[0])])
    for (const fields of indexes) await things.createIndex(fields)
  const watcher = await open(name, { readOnly: true })
  let watched
  const unsubscribe = (await watcher.collection('things')).count().subscribe((count) => (watched = count))
  let shown: string[] = []
  const all = async (db) => stringifyJson(await (await db.collection('things')).find().toArray())

  const write = async (db) => {
    const call = randomWrite(random, make)
    expect(await call(await thingsOf(db))).toEqual(await call(model))
  }
  const steps = {
    write,
    async burst(db) {
      for (let i = 0; i < 10; i++) await write(chance(0.8) ? db : pick(handles))
    },
    async race() {
      const id = below(IDS)
      const add = async (db) => (await thingsOf(db)).update(id, { $inc: { n: 1 } })
      await Promise.all([...handles, ...times(handles.length, () => memory)].map(add))
    },
    async transaction(db) {
      const [calls, rollsBack] = [times(3, () => randomWrite(random, make)), chance(0.3)]
      const work = async (tx) => {
        for (const call of calls) await call(await thingsOf(tx))
        if (rollsBack) throw new Error('rolled back')
      }
      for (const target of [db, memory])
        await target.transaction(work).catch((error) => expect(error.message).toBe('rolled back'))
    },
    async read(db) {
      const [things, filter, id] = [await thingsOf(db), make.filter(), below(IDS)]
      const expected = (await model.find().toArray()).filter((doc) => matches(doc, filter))
      expect(await things.find(filter, { sort: { id: 1 } }).toArray()).toEqual(expected)
      expect(await things.get(id)).toEqual(await model.get(id))
    },
    async show(db) {
      await db.listCollections()
      shown.push(String(db.root))
      expect(shown.at(-1)).toBe(String(memory.root))
      if (chance(0.5)) await write(pick(handles))
      // The root is saved in the background, which this waits for.
      await (await db.at(shown.at(-1))).close()
    },
    async revisit(db) {
      if (shown.length === 0) return
      const root = pick(shown)
      const view = await db.at(root)
      expect(await all(view)).toBe(await all(await memory.at(root)))
      await view.close()
    },
    async gc(db) {
      await Promise.all([db.gc(), write(pick(handles))])
      shown = []
    },
    async reopen(db) {
      const at = handles.indexOf(db)
      await db.close()
      handles[at] = await reopen(at)
    },
    watch: async () => expect.poll(() => watched, { interval: 5, timeout: 30_000 }).toBe(await model.count()),
  }
  const kinds = [...Object.keys(steps), 'write', 'burst', 'read', 'show', 'revisit']
  for (let step = 0; step < 100; step++) await steps[pick(kinds)](pick(handles))

  unsubscribe()
  for (const db of [...handles, watcher]) expect(await all(db)).toBe(await all(memory))
  await Promise.all([...handles, watcher].map((db) => db.close()))
  expect(await wholeRoot(name)).toBe(String(memory.root))
  expect((await rowsOf(name)).packs.length).toBeGreaterThan(0)
})
