import { MemoryBlockstore } from 'blockstore-core/memory'
import { describe, expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { unpack } from '../../helpers/cars.js'
import { carOf } from '../../helpers/databases.js'

class CountingBlockstore extends MemoryBlockstore {
  readonly asked = []

  get(cid, options?) {
    this.asked.push(String(cid))
    return super.get(cid, options)
  }
}

/** Each round, every copy changes a document, exports since its last export, and merges its neighbour's file. */
async function costsOfRounds(size, rounds) {
  const copies = []
  for (let i = 0; i < size; i++) {
    const blockstore = new CountingBlockstore()
    const db = await open({ blockstore })
    if (i > 0) await db.import(copies[0].db)
    copies.push({ db, blockstore, notes: await db.collection('notes', { primaryKey: ['id'] }), since: db.root })
  }
  const readsSoFar = () => copies.reduce((sum, { blockstore }) => sum + blockstore.asked.length, 0)
  const costs = []
  for (let round = 1; round <= rounds; round++) {
    for (const [id, { notes }] of copies.entries()) await notes.put({ id, round })
    const start = readsSoFar()
    const files = []
    for (const copy of copies) {
      files.push(await carOf(copy.db, { since: copy.since }))
      copy.since = copy.db.root
    }
    const exported = readsSoFar()
    for (const [i, { db }] of copies.entries()) await db.merge(files.at(i - 1))
    costs.push({ bytes: files[0].length, exportReads: exported - start, mergeReads: readsSoFar() - exported })
  }
  const latest = await copies[1].notes.get(0)
  expect(latest).toEqual({ id: 0, round: rounds })
  return costs
}

test.each([2, 3])('an exchange among %i copies reads and sends no more as their history grows', async (size) => {
  const costs = await costsOfRounds(size, 28)
  const [early, late] = [costs[13], costs[27]]
  expect(early.exportReads).toBeGreaterThan(0)
  for (const figure of ['bytes', 'exportReads', 'mergeReads'])
    expect(late[figure], figure).toBeLessThan(1.2 * early[figure])
})

test('a delta does not read all of the index leaves that it replaces', async () => {
  const blockstore = new CountingBlockstore()
  const db = await open({ blockstore, cacheSize: 0 })
  const notes = await db.collection('notes', { primaryKey: ['id'] })
  await notes.createIndex(['title'])
  const titled = (id, title) => ({ id, title: String(title).padEnd(300, 'x') })
  await notes.putMany(Array.from({ length: 600 }, (_, id) => titled(id, id)))
  const copy = await open()
  const full = await carOf(db)
  await copy.import(full)
  const since = db.root
  await notes.putMany(Array.from({ length: 20 }, (_, id) => titled(id, 100 + 25 * id)))
  await db.commit()
  blockstore.asked.length = 0
  const delta = await carOf(db, { since })
  const indexLeaves = (car) => {
    const { blocks, value } = unpack(car)
    const isIndexLeaf = ({ cid }) => value(cid).leaf?.every(([, entry]) => entry instanceof Uint8Array)
    return blocks.filter(isIndexLeaf).map(({ cid }) => String(cid))
  }
  const oldLeavesRead = indexLeaves(full).filter((cid) => blockstore.asked.includes(cid))
  const kept = indexLeaves(await carOf(db, { history: false }))
  const replaced = indexLeaves(full).filter((cid) => !kept.includes(cid))
  expect(oldLeavesRead.length).toBeLessThan(0.75 * replaced.length)
  expect(await copy.merge(delta)).toMatchObject({ root: db.root })
})

describe('a copy that only pulls reads no more in its 24th merge than in its 6th', () => {
  const merge = { sold: 'counter', seenAt: 'max' }
  test.each([
    ['when each side has its own fields', () => ({}), 1],
    ['when both count', () => ({ $inc: { sold: 1 } }), 1],
    ['when a rule settles a field every time', (round) => ({ $max: { seenAt: round } }), 1],
    ['when a field conflicts every time', (round) => ({ $set: { owner: round } }), 1],
    ['when the source itself merges two writers', () => ({}), 2],
  ])('%s', async (_, shared, writerCount) => {
    const source = await open()
    await (
      await source.collection('c', { primaryKey: ['id'], merge })
    ).putMany(Array.from({ length: 8 }, (_, id) => ({ id })))
    const blockstore = new CountingBlockstore()
    const [reader, writer] = [await open({ blockstore }), await open()]
    for (const db of [reader, writer]) await db.import(source)
    async function write(db, field, round, extra) {
      const { $set, ...others } = extra
      await (await db.collection('c')).updateMany({}, { $set: { [field]: round, ...$set }, ...others })
    }
    const costs = []
    for (let round = 1; round <= 24; round++) {
      if (writerCount === 2) await write(writer, 'weight', round, {})
      await write(source, 'price', round, shared(2 * round))
      await write(reader, 'note', round, shared(2 * round + 1))
      const before = blockstore.asked.length
      await reader.merge(source, { onConflict: 'theirs' })
      if (writerCount === 2) await writer.merge(source).then(() => source.merge(writer))
      // One that brings nothing must be as cheap.
      await reader.merge(source)
      await reader.merge(source)
      costs.push(blockstore.asked.length - before)
    }
    expect(await (await reader.collection('c')).get(3)).toMatchObject({ price: 24, note: 24 })
    expect(costs[23]).toBeLessThan(1.2 * costs[5])
  })
})
