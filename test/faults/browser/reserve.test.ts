/** One tab may give up the reserve at any moment of another's work, and there must still be a way out. */
import { expect, test } from 'vitest'
import { open } from '../../../src/main.js'
import { keysUnder } from '../../../src/store/browser/database.js'
import {
  addedBy,
  connectTo,
  injectFaults,
  limitQuota,
  resultOf,
  rowsOf,
  scratchName,
  thingsOf,
  usageOf,
  wholeRoot,
} from '../../store/browser/support.js'

const PIECE = 2 ** 18
const range = (from: number, count: number, size = 2000) =>
  Array.from({ length: count }, (_, i) => ({ id: from + i, text: `${from + i} `.padEnd(size, 'x') }))

/** How many pieces the reserve has, and how many its row says. */
async function reserveOf(name: string) {
  const { pieces, journal } = await rowsOf(name)
  const stored = pieces.filter(([key]) => key[0] === 'reserve').length
  return { stored, recorded: journal.find(([key]) => key === 'reserve')?.[1].reserve ?? 0 }
}

/** As a tab does that finds the quota full. */
function giveUpReserve(db: IDBDatabase) {
  const transaction = db.transaction(['journal', 'pieces'], 'readwrite')
  transaction.objectStore('pieces').delete(keysUnder('reserve'))
  return resultOf(transaction.objectStore('journal').delete('reserve'))
}

async function expectWayOut(name: string) {
  const db = await open(name)
  await db.gc()
  await db.dropCollection('things')
  await db.gc()
  await (await thingsOf(db)).putMany(range(0, 1))
  expect(await wholeRoot(name)).toBe(String(db.root))
}

test('a reserve that is given up while it grows is not counted as whole', async () => {
  const name = scratchName()
  const things = await thingsOf(await open(name))
  const stop = injectFaults((transaction) => {
    if (!addedBy(transaction).some(([key, row]) => key === 'reserve' && row.reserve > 1)) return undefined
    stop()
    void giveUpReserve(transaction.db)
  })
  await things.putMany(range(0, 2000))
  const { stored, recorded } = await reserveOf(name)
  expect([stored, stored > 5]).toEqual([recorded, true])
})

test('tabs that grow the reserve side by side all finish', async () => {
  const name = scratchName()
  const tabs = [await open(name), await open(name), await open(name)]
  await (await thingsOf(tabs[0])).putMany(range(0, 2000))
  await giveUpReserve(await connectTo(name))
  await Promise.all(tabs.map(async (db, at) => (await thingsOf(db)).put({ id: -1 - at })))
  const { stored, recorded } = await reserveOf(name)
  expect([stored, stored > 5]).toEqual([recorded, true])
})

test.each([1, 2, 3])('logged write %i may take its room from the reserve', async (writes) => {
  const name = scratchName()
  const db = await open(name)
  const things = await thingsOf(db)
  let entryBytes
  for (let write = 0; write < writes; write++) await things.putMany(range(120 * write, 120))
  for (const [key, entry] of (await rowsOf(name)).journal)
    if (typeof key === 'number') entryBytes = entry.records[0].length
  const quota = limitQuota(name, usageOf(name) - entryBytes)
  await expectWayOut(name)
  expect([entryBytes > 240_000, quota.refusals > 0]).toEqual([true, true])
})

test('saving a root that was read does not take the room of a reserve that has been given up', async () => {
  const name = scratchName()
  const db = await open(name)
  const things = await thingsOf(db)
  await things.putMany(range(0, 8000, 100))
  await db.gc()
  // One write to each leaf, so that the tree grows by far more than the log.
  await things.putMany(range(0, 8000, 10).filter(({ id }) => id % 32 === 0))
  await giveUpReserve(await connectTo(name))
  const quota = limitQuota(name, usageOf(name) + 2 * PIECE)
  // The root is saved in the background, which this waits for.
  await (await db.at(db.root)).close()
  expect(quota.bytes - usageOf(name) + (await reserveOf(name)).stored * PIECE).toBeGreaterThan(1.5 * PIECE)
})
