import { MemoryBlockstore } from 'blockstore-core'
import { expect, test, vi } from 'vitest'
import { open } from '../../../src/node.js'
import { collect } from '../../helpers/databases.js'

/** `blocksOf` counts the different blocks that some work reads or writes. The cache is too small to hide any. */
async function stored(size: number) {
  const blockstore = new MemoryBlockstore()
  const db = await open({ blockstore }, { cacheSize: 1 })
  const things = await db.collection('things', { primaryKey: ['id'] })
  await things.putMany(Array.from({ length: size }, (_, id) => ({ id })))
  await db.commit()
  const spies = [vi.spyOn(blockstore, 'get'), vi.spyOn(blockstore, 'put')]
  const blocksOf = async (work) => {
    for (const spy of spies) spy.mockClear()
    await work()
    return new Set(spies.flatMap(({ mock }) => mock.calls.map(([cid]) => String(cid)))).size
  }
  return { db, things, blocksOf }
}

test.each(['createTag', 'createBranch'])('%s touches as many blocks at any size', async (call) => {
  const [small, large] = [await stored(10), await stored(5000)]
  const blocks = await small.blocksOf(() => small.db[call]('name'))
  expect([await large.blocksOf(() => large.db[call]('name')), blocks > 0]).toEqual([blocks, true])
})

test("a document's history reads no more blocks than a get at each commit", async () => {
  const { db, things, blocksOf } = await stored(5000)
  for (let edit = 0; edit < 20; edit++) {
    await things.update(edit % 4 === 0 ? 7 : 200 * edit, { edit })
    await db.commit()
  }
  const commits = await db.log()
  const gets = await blocksOf(async () => {
    for (const { cid } of commits) await (await (await db.at(cid)).collection('things')).get(7)
  })
  const history = await blocksOf(async () => expect(await collect(db.history('things', 7))).toHaveLength(6))
  expect(history).toBeLessThanOrEqual(gets)
})
