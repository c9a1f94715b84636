/** What upkeep keeps of branches, and what it frees. */
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { parseRoot } from '../../../src/codec/digest.js'
import { Database } from '../../../src/db/database.js'
import { keptBy } from '../../../src/db/upkeep/kept.js'
import { reclaim } from '../../../src/db/upkeep/reclaim.js'
import { checkedDatabase, failure, scratchFolder } from '../../helpers/databases.js'

const thingsOf = (db) => db.collection('things', { primaryKey: ['id'] })
const latestOf = (db) => Database.queueOf(db).states.latest()

async function branched(location?) {
  const db = await checkedDatabase(location)
  await (await thingsOf(db)).put({ id: 1, n: 0 })
  await db.createBranch('trial')
  const trial = await db.branch('trial')
  return { db, trial, things: await thingsOf(trial) }
}

test("a branch's last write can be undone after reclaiming, and until gc", async () => {
  const { db, trial, things } = await branched(scratchFolder())
  await things.put({ id: 2 })
  const { root } = trial
  await things.deleteMany({})
  const emptied = (await trial.commit()).root
  const queue = Database.queueOf(db)
  await reclaim(queue, queue.states.store.log, {})
  await trial.restore(root, { discard: true })
  expect(await things.count()).toBe(2)
  await trial.restore(emptied, { discard: true })
  await db.gc()
  expect((await failure(trial.at(root))).code).toBe('NOT_FOUND')
})

test('each write to a branch counts the list of names that it replaces as garbage', async () => {
  const { db, things } = await branched(scratchFolder())
  await Promise.all(Array.from({ length: 100 }, (_, n) => db.createTag(`v${n}`)))
  const garbage = async () => (await latestOf(db)).snapshot.log.usage.garbage
  const before = await garbage()
  await things.put({ id: 2 })
  expect((await garbage()) - before).toBeGreaterThan(100 * 72)
})

test('and the documents that a bulk write replaces', async () => {
  const { db, things } = await branched(scratchFolder())
  const version = (v) => Array.from({ length: 300 }, (_, id) => ({ id, text: String(v).repeat(1000) }))
  const garbage = async () => (await latestOf(db)).snapshot.log.usage.garbage
  await things.putMany(version(1))
  const before = await garbage()
  await things.putMany(version(2))
  expect((await garbage()) - before).toBeGreaterThan(300 * 1000)
})

test('a later round of a gc that goes on beside writes does not bring back what it pruned from branches', async () => {
  const { db, trial, things } = await branched()
  for (const n of [1, 2, 3]) await things.put({ id: 1, n }).then(() => trial.commit())
  await trial.createTag('aside')
  const { head: since } = await latestOf(db)
  await (await thingsOf(db)).put({ id: 2 })
  await db.commit()
  const { snapshot, head } = await latestOf(db)
  const { commits, roots } = await keptBy(snapshot, head, { since })
  expect(commits.map(({ digest }) => digest)).toEqual([head.commit])
  // Those of the new commit and the tag, and the branch's before its last write.
  expect(roots).toHaveLength(3)
})

test('but it keeps the base of a branch that was made meanwhile', async () => {
  const db = await checkedDatabase()
  const things = await thingsOf(db)
  const first = await db.commit()
  await things.put({ id: 1 }).then(() => db.commit())
  const { head: since } = await latestOf(db)
  await db.createBranch('late', { at: first.cid })
  await (await thingsOf(await db.branch('late'))).put({ id: 2 })
  const { snapshot, head } = await latestOf(db)
  expect((await keptBy(snapshot, head, { since, isGc: true })).roots).toContain(parseRoot(first.root))
})

test("a backup commits a branch that has counters, so that the branch's changes count once", async () => {
  const { db, trial, things } = await branched(scratchFolder())
  await trial.collection('things', { merge: { n: 'counter' } })
  await db.merge(trial)
  await things.update(1, { $inc: { n: 1 } })
  const path = join(scratchFolder(), 'copy')
  await db.backup(path)
  const copy = await checkedDatabase(path)
  await copy.merge(await copy.branch('trial'))
  await db.merge(trial)
  await db.merge(copy)
  expect(await (await thingsOf(db)).get(1)).toEqual({ id: 1, n: 1 })
})
