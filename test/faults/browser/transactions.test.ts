/** A fault at each IndexedDB transaction in turn, of work that makes checkpoints, joins packs, reclaims and collects. */
import { expect, test, vi } from 'vitest'
import { open } from '../../../src/main.js'
import { TINY, useThresholds } from '../../engine/overlay/support.js'
import { type Fault, injectFaults, scratchName, thingsOf, wholeRoot } from '../../store/browser/support.js'
import { IndexedDbStore } from '../../../src/store/browser/store.js'

// Otherwise most of the time goes in waiting for readers in other tabs.
vi.mock('../../../src/base/task.js', async (original) => ({ ...(await original()), sleep: async () => {} }))

const IDS = Array.from({ length: 12 }, (_, id) => id)
const inTransaction = (db, ids) => db.transaction(async (tx) => void (await add(tx, ids)))
const add = async (db, ids) => (await db.collection('things')).updateMany({ id: { $in: ids } }, { $inc: { n: 1 } })
const one = (id) => ({ ids: [id], call: async (db) => (await db.collection('things')).update(id, { $inc: { n: 1 } }) })
const many = { ids: IDS, call: (db) => add(db, IDS) }

/** Each step adds 1 to the counters with its `ids`. */
const STEPS = [
  ...[0, 1, 2, 3, 4].map(one),
  many,
  { ids: [5, 6], call: (db) => inTransaction(db, [5, 6]) },
  { ids: [], call: (db) => db.at(db.root).then((view) => view.close()) },
  many,
  { ids: [], call: (db) => db.gc() },
  ...[7, 8].map((id) => ({ ids: [], call: (db) => db.attach(new Uint8Array(9000).fill(id)) })),
  { ids: [], call: (db) => db.commit() },
  many,
  many,
  many,
  one(9),
]

/** Returns whether the work had as many transactions as `at`. */
async function runWithFault(at: number, fault: Fault, isLasting: boolean): Promise<boolean> {
  const name = scratchName()
  const db = await open(name)
  await (await thingsOf(db)).putMany(IDS.map((id) => ({ id, n: 0, text: `${id} `.repeat(400) })))
  let count = 0
  const stop = injectFaults(() => (++count === at ? fault : count > at && isLasting ? 'DataError' : undefined))
  let outcomes = [IDS.map(() => 0)]
  for (const { ids, call } of STEPS) {
    const error = await call(db).then(
      () => undefined,
      (failure) => failure,
    )
    const applied = outcomes.map((counts) => counts.map((n, id) => n + Number(ids.includes(id))))
    if (!error) outcomes = applied
    else if (/may or may not/.test(error.message)) outcomes.push(...applied)
    if (!error) continue
    expect(error, `transaction ${at}: ${error.stack}`).toMatchObject({ code: 'IO' })
    expect(typeof fault === 'string' || isLasting, `a lost connection is not a failure: ${error.stack}`).toBe(true)
    if (isLasting) break
  }
  await db.close()
  stop()
  await wholeRoot(name)
  const again = await open(name)
  const counts = (await (await thingsOf(again)).find().toArray()).map(({ n }) => n)
  expect(outcomes, `transaction ${at}`).toContainEqual(counts)
  await again.gc()
  await again.close()
  indexedDB.deleteDatabase(name)
  return count >= at
}

test.each<[string, Fault, boolean]>([
  ['an abort', 'DataError', false],
  ['a lost connection before it is stored', { isStored: false }, false],
  ['a lost connection after it is stored', { isStored: true }, false],
  ['the end of the tab', { isStored: true }, true],
])('each write counts once or not at all after %s', async (_, fault, isLasting) => {
  useThresholds({ ...TINY, logWrites: 4, packs: 2, garbageBytes: 4096 })
  const joins = vi.spyOn(IndexedDbStore.prototype, 'joinPacks').mockClear()
  let at = 1
  while (await runWithFault(at, fault, isLasting)) at++
  expect(at).toBeGreaterThan(80)
  expect(joins).toHaveBeenCalled()
})
