import { setImmediate as turn } from 'node:timers/promises'
import { expect, vi } from 'vitest'
import { checkedDatabase } from '../../helpers/databases.js'
import { world } from '../../helpers/model.js'
import { seeded } from '../../helpers/seeded.js'

/** Holds random live queries equal to fresh ones through random changes. In a folder, a second handle makes half. */
export async function agreesWithFreshQueries(seed, location, steps) {
  const random = seeded(seed)
  const { below, chance, pick, times } = random
  const make = world(random)
  const db = await checkedDatabase(location)
  const things = (of) => of.collection('things', { primaryKey: ['id'] })
  const c = await things(db)
  const writers = location ? [db, await checkedDatabase(location)] : [db]
  const doc = () => make.doc(below(40))
  await c.putMany(times(20, doc))
  const commits = [(await db.commit()).cid]

  const start = () => {
    const [filter, fold] = [make.filter(), chance(0.3)]
    const options = { fold, sort: make.sort(), limit: pick([undefined, 3]), fields: pick([undefined, ['a', 'm.x']]) }
    const [live, fresh] = pick([
      [c.find(filter, options), () => c.find(filter, options).toArray()],
      [c.find(filter, { fold }), () => c.find(filter, { fold }).toArray()],
      [c.count(filter, { fold }), () => c.count(filter, { fold })],
      [c.group({ filter, fold, by: ['c'], max: ['a'] }), () => c.group({ filter, fold, by: ['c'], max: ['a'] })],
    ])
    const seen = []
    return { filter, fresh, seen, stop: live.subscribe((value) => seen.push(value)) }
  }
  const merge = async (writer) => {
    const other = await checkedDatabase()
    await (await things(other)).putMany(times(3, doc))
    await writer.merge(other, { onConflict: 'theirs' })
  }
  const recreate = (writer) =>
    writer.transaction(async (tx) => {
      await tx.dropCollection('things')
      await (await things(tx)).putMany(times(10, doc))
    })
  const common = [(_, c) => c.put(doc()), (_, c) => c.put(doc()), (_, c) => c.delete(below(40))]
  const rare = [
    (_, c) => c.putMany(times(5, doc)),
    (_, c) => c.updateMany({ c: below(3) }, { $set: { b: below(3) } }),
    (_, c) => c.createIndex(make.index()),
    async (_, c) => Promise.all((await c.listIndexes()).slice(0, 1).map(({ fields }) => c.dropIndex(fields))),
    async (writer) => commits.push((await writer.commit()).cid),
    (writer) => writer.restore(pick(commits)),
    (writer) => writer.gc(),
    (writer) => writer.root,
    merge,
    recreate,
  ]

  const queries = times(20, start)
  for (let step = 0; step < steps; step++) {
    for (let i = below(3); i >= 0; i--) {
      const writer = pick(writers)
      await pick(chance(0.7) ? common : rare)(writer, await things(writer))
      if (chance(0.5)) await turn()
      if (chance(0.3)) queries.splice(below(queries.length), 1, start())[0].stop()
    }
    for (const { filter, fresh, seen } of queries) {
      const expected = await fresh()
      const place = `seed ${seed}, step ${step}, filter on ${Object.keys(filter)}`
      await vi.waitFor(() => expect(seen.at(-1), place).toEqual(expected), { interval: 1, timeout: 20_000 })
      expect(seen.at(-2), place).not.toEqual(expected)
    }
  }
  for (const { stop } of queries) stop()
}
