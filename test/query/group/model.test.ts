import { join } from 'node:path'
import { inspect } from 'node:util'
import { aggregate } from 'mingo'
import { expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { scratchFolder } from '../../helpers/databases.js'
import { randomCollection } from '../../helpers/model.js'
import { seeded } from '../../helpers/seeded.js'
import { modelGroups } from './model.js'

const PLAIN = ['a', 'b', 'c', 'm.x', 'a.x', 'group', 'id']

function randomQuery({ below, pick, chance, shuffled }, make) {
  const some = (fields, most) => shuffled(fields).slice(0, below(most + 1))
  const bucketed = (field) =>
    pick([field, field, field, { field, prefix: 1 + below(2) }, { field, width: 2 + below(9) }])
  const measured = () => (chance(0.4) ? some([...PLAIN, 'lines[].ys[]'], 2) : [])
  return {
    filter: chance(0.5) ? {} : make.filter(),
    by: some([...PLAIN, 'tags[]'], 2).map(bucketed),
    ...Object.fromEntries(['sum', 'avg', 'min', 'max'].map((figure) => [figure, measured()])),
    fold: chance(0.2),
  }
}

test.each([1, 2, 3, 4, 5, 6])('random groups are the model’s, whatever the indexes (seed %i)', async (seed) => {
  const random = seeded(seed)
  const db = await open(seed % 2 ? join(scratchFolder(), `db${seed}`) : undefined)
  const { make, docs, collection } = await randomCollection(db, random, 60)
  // In a folder, these stay in the log.
  for (let id = 50; id < 66; id++) {
    if (id < 60) await collection.deleteMany({ id })
    await collection.put((docs[id] = make.doc(id)))
  }
  for (let i = 0; i < 30; i++) {
    const query = randomQuery(random, make)
    expect(await collection.group(query), inspect(query, { depth: 9 })).toEqual(modelGroups(docs, query))
  }
  await db.close()
})

test('mingo gives the same groups, with lists unwound', async () => {
  const { below, pick, times } = seeded(7)
  const docs = times(300, (id) => ({
    id,
    town: pick(['Cork', 'Embu', 'Oslo']),
    cents: below(1000) - 100,
    lines: times(below(4), () => ({ sku: pick(['a', 'b', 'c']), qty: below(9) })),
  }))
  const orders = await (await open()).collection('orders', { primaryKey: ['id'] })
  await orders.putMany(docs)
  const filter = { cents: { $gt: 0 } }
  const compare = async (by, field, unwinding) => {
    const [key, value] = [by, field].map((path) => `$${path.replace('[]', '')}`)
    const figures = { sum: { $sum: value }, avg: { $avg: value }, min: { $min: value }, max: { $max: value } }
    const stages = [{ $match: filter }, ...unwinding, { $group: { _id: key, ids: { $addToSet: '$id' }, ...figures } }]
    const theirs = aggregate(docs, [...stages, { $sort: { _id: 1 } }]).map(({ _id, ids, ...rest }) => ({
      by: { [by]: _id },
      count: ids.length,
      ...Object.fromEntries(Object.entries(rest).map(([figure, result]) => [figure, { [field]: result }])),
    }))
    expect(theirs).toHaveLength(3)
    expect(await orders.group({ filter, by: [by], sum: [field], avg: [field], min: [field], max: [field] })).toEqual(
      theirs,
    )
  }
  await compare('town', 'cents', [])
  await compare('lines[].sku', 'lines[].qty', [{ $unwind: '$lines' }])
})
