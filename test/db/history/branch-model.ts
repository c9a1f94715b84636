/** Branches and tags, through writes, merges and every kind of upkeep, must hold what plain Maps say. */
import { join } from 'node:path'
import { expect } from 'vitest'
import { Database } from '../../../src/db/database.js'
import { reclaim } from '../../../src/db/upkeep/reclaim.js'
import { checkedDatabase, scratchFolder } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'

const thingsOf = (db) => db.collection('things', { primaryKey: ['id'] })
const contentsOf = async (db) => new Map((await (await thingsOf(db)).find().toArray()).map(({ id, n }) => [id, n]))

/**
 * Each write adds a document under a new key or raises a counter, so a state is the set of the writes that it has seen,
 * and a merge is a union of those.
 */
export async function runBranchModel(seed, steps, handles, { hasUpkeep = true, backsUp = true } = {}) {
  const { below, pick } = seeded(seed)
  await handles[0].collection('things', { primaryKey: ['id'], merge: { n: 'counter' } })
  await (await thingsOf(handles[0])).put({ id: 'total', n: 0 })
  await (await thingsOf(handles[0])).createIndex(['n'])
  const [branches, tags] = [new Map([['main', new Set()]]), new Map()]
  const expected = (seen) => new Map([['total', seen.size], ...[...seen].map((step) => [step, step])])
  const verify = async (db) => {
    for (const [name, seen] of branches) expect(await contentsOf(await db.branch(name)), name).toEqual(expected(seen))
    for (const [name, seen] of tags) expect(await contentsOf(await db.at(name)), name).toEqual(expected(seen))
    expect((await db.listTags()).map(({ name }) => name)).toEqual([...tags.keys()].sort())
  }

  for (let step = 0; step < steps; step++) {
    const [db, name, other] = [pick(handles), pick([...branches.keys()]), pick([...branches.keys()])]
    const [branch, seen, action] = [await db.branch(name), branches.get(name), below(12)]
    const queue = Database.queueOf(db)
    if (action < 5) {
      const things = await thingsOf(branch)
      await Promise.all([things.put({ id: step, n: step }), things.update('total', { $inc: { n: 1 } })])
      seen.add(step)
    } else if (action === 5 && branches.size < 4) {
      await branch.createBranch(`b${step}`)
      branches.set(`b${step}`, new Set(seen))
    } else if (action === 6) {
      await branch.createTag(`t${step}`)
      tags.set(`t${step}`, new Set(seen))
    } else if (action < 9 && other !== name && [name, other].includes('main')) {
      await branch.merge(await db.branch(other))
      for (const write of branches.get(other)) seen.add(write)
    } else if (action === 9 && name !== 'main') {
      await db.dropBranch(name)
      branches.delete(name)
    } else if (action === 10 && hasUpkeep) await branch.gc({ keepCommits: pick([1, undefined]) })
    else if (action === 11 && queue.states.store.log) await reclaim(queue, queue.states.store.log, {})
    await verify(pick(handles))
  }
  for (const name of branches.keys()) expect((await (await handles[0].branch(name)).check()).problems).toEqual([])
  if (!backsUp) return
  const copy = join(scratchFolder(), 'copy')
  await handles[0].backup(copy)
  await verify(await checkedDatabase(copy))
}
