import { expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { carOf, checkedDatabase, scratchFolder } from '../../helpers/databases.js'
import { ndjson } from '../../helpers/cli.js'
import { seeded } from '../../helpers/seeded.js'
import { expectGroups, freshRoot, QUESTIONS, randomOrder, SUMMARIES, summarized } from './orders.js'

/** One random write, made to the collection and to the model. */
async function write(random, orders, model) {
  const batch = (size) => random.times(size, () => randomOrder(random))
  const remember = (docs) => docs.forEach((doc) => model.set(doc.id, doc))
  const id = random.below(400)
  const status = random.pick(['paid', 'open', 'lost'])
  const putMany = (docs) => (remember(docs), orders.putMany(docs))
  await random.pick([
    () => (remember([randomOrder(random, id)]), orders.put(model.get(id))),
    () => (model.delete(id), orders.delete(id)),
    () => putMany(batch(20)),
    () => putMany(batch(270)),
    (docs = batch(40)) => (remember(docs), orders.ingest([Buffer.from(ndjson(docs))])),
    () => {
      remember([...model.values()].filter((doc) => doc.id < id).map((doc) => ({ ...doc, status })))
      return orders.updateMany({ id: { $lt: id } }, { $set: { status } })
    },
    () => {
      for (const doc of model.values()) if (doc.status === status) model.delete(doc.id)
      return orders.deleteMany({ status })
    },
  ])()
}

test.each(['memory', 'a folder'])('summaries follow every kind of write in %s', async (where) => {
  const random = seeded(where.length)
  const folder = where === 'memory' ? undefined : scratchFolder()
  const db = await checkedDatabase(folder)
  const orders = await summarized(db)
  // Another handle reads the writes from the log, which does not have the documents that they replace.
  const reader = await (folder ? await checkedDatabase(folder, { readOnly: true }) : db).collection('orders')
  let model = new Map()
  for (let step = 0; step < 24; step++) {
    if (step % 4 < 3) await write(random, orders, model)
    else {
      const tried = new Map(model)
      const isKept = random.chance(0.7)
      const transaction = db.transaction(async (tx) => {
        const inside = await tx.collection('orders')
        for (let i = 0; i < 3; i++) {
          await write(random, inside, tried)
          await expectGroups(inside, tried.values(), random.pick(QUESTIONS))
        }
        if (!isKept) throw new Error('undone')
      })
      if (isKept) model = await transaction.then(() => tried)
      else await expect(transaction).rejects.toThrow('undone')
    }
    for (const collection of [reader, orders]) await expectGroups(collection, model.values(), random.pick(QUESTIONS))
  }
  for (const question of QUESTIONS) await expectGroups(orders, model.values(), question)
  expect(db.root.toString()).toBe(await freshRoot(model.values()))
})

test('a merge derives summaries anew, and keeps one unless a side dropped it', async () => {
  const random = seeded(3)
  const all = random.times(90, (id) => randomOrder(random, id))
  const [here, there] = [await checkedDatabase(), await checkedDatabase()]
  const [kept, dropped, addedHere, addedThere] = SUMMARIES
  const ours = await summarized(here, all.slice(0, 30), [kept, dropped])
  await here.commit()
  await there.import(await carOf(here))
  const theirs = await there.collection('orders')
  await ours.createSummary(addedHere)
  await ours.putMany(all.slice(30, 60))
  await theirs.createSummary(addedThere)
  await theirs.dropSummary(dropped)
  await theirs.putMany(all.slice(60))
  await theirs.delete(0)
  const [fromHere, fromThere] = [await carOf(here), await carOf(there)]
  await here.merge(fromThere)
  await there.merge(fromHere)
  const root = await freshRoot(all.slice(1), [kept, addedHere, addedThere])
  expect([String(here.root), String(there.root)]).toEqual([root, root])
})

test('dropping leaves nothing behind', async () => {
  const random = seeded(4)
  const docs = random.times(50, (id) => randomOrder(random, id))
  const db = await checkedDatabase()
  const orders = await summarized(db, docs)
  for (const listed of await orders.listSummaries()) expect(await orders.dropSummary(listed)).toBe(true)
  expect(await orders.dropSummary(SUMMARIES[0])).toBe(false)
  expect(String(db.root)).toBe(await freshRoot(docs, []))
  await orders.createSummary(SUMMARIES[0])
  await db.dropCollection('orders')
  expect(String(db.root)).toBe(String((await open()).root))
})
