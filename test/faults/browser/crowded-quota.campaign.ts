/**
 * Three tabs write, delete and collect at once under a small quota, and afterwards there must be a way out. Their order
 * follows the clock, so a seed does not replay exactly: give each fault that this finds a test in reserve.test.ts.
 */
import { expect, test } from 'vitest'
import { open } from '../../../src/main.js'
import { seeded } from '../../helpers/seeded.js'
import { limitQuota, scratchName, thingsOf, wholeRoot } from '../../store/browser/support.js'

const SEEDS = Array.from({ length: Number(process.env.QUOTA_SEEDS ?? 120) }, (_, seed) => seed)
const QUOTAS = [1.2e6, 2e6, 3.5e6]
/** Large documents in key order fill the log. Small, scattered ones make checkpoints larger than it. */
const SHAPES = [
  { keyOf: (serial) => serial, size: 2000, lots: [1, 5, 20, 60, 200] },
  { keyOf: (serial) => (serial * 7919) % 10_007, size: 200, lots: [1, 50, 200, 250, 1000] },
]

test.each(SEEDS)('a quota that three tabs have filled has a way out (seed %i)', async (seed) => {
  const name = scratchName()
  const tabs = [await open(name), await open(name), await open(name)]
  await (await thingsOf(tabs[0])).createIndex(['group'])
  const quota = limitQuota(name, QUOTAS[seed % QUOTAS.length])
  const { keyOf, size, lots } = SHAPES[seed % SHAPES.length]
  let serial = 0
  const fresh = () => ({ id: keyOf(++serial), group: serial % 4, text: `${serial} `.padEnd(size, 'x') })

  const work = async (db, at) => {
    const { below, pick, times } = seeded(seed * tabs.length + at)
    const calls = [
      ...times(7, () => (things) => things.putMany(times(pick(lots), fresh))),
      (things) => things.delete(keyOf(below(serial + 1))),
      (things, from = keyOf(below(serial + 1))) => things.deleteMany({ id: { $gte: from, $lt: from + 60 } }),
      (things) =>
        things
          .find({ group: 1 })
          .toArray()
          .then(() => db.root),
      () => db.gc(),
    ]
    for (let call = 0; call < 30; call++)
      await thingsOf(db)
        .then(pick(calls))
        .catch((error) => expect(['IO', 'BUSY', 'MISSING_BLOCK'], error.stack).toContain(error.code))
    await db.close()
  }
  await Promise.all(tabs.map(work))

  const db = await open(name)
  await db.gc()
  await db.dropCollection('things')
  await db.gc()
  await (await thingsOf(db)).put(fresh())
  expect([await wholeRoot(name), quota.refusals > 0]).toEqual([String(db.root), true])
  await db.close()
})
