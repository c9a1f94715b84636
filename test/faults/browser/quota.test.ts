/** A full quota must refuse writes clearly, and leave a way out. */
import { expect, onTestFinished, test, vi } from 'vitest'
import { LiveBlocks } from '../../../src/db/upkeep/live-blocks.js'
import { open } from '../../../src/main.js'
import { IndexedDbStore } from '../../../src/store/browser/store.js'
import { blocks } from '../../codec/car/fixtures.js'
import { TINY, useThresholds } from '../../engine/overlay/support.js'
import {
  injectFaults,
  limitQuota,
  rowsOf,
  scratchName,
  thingsOf,
  usageOf,
  wholeRoot,
  writesEntry,
} from '../../store/browser/support.js'

const QUOTA = 4 * 2 ** 20
const FULL = { code: 'IO', message: expect.stringMatching(/quota for this site is full.*deleteMany.*gc/) }
const thing = (id: number) => ({ id, group: id % 4, text: `${id} `.padEnd(2000, 'x') })
const range = (from: number, count: number) => Array.from({ length: count }, (_, i) => thing(from + i))

/** Writes, in ever smaller lots, until not one more document fits. */
async function filled(bytes = QUOTA, branch?: string) {
  const name = scratchName()
  const db = await open(name)
  const quota = limitQuota(name, bytes)
  if (branch) await db.createBranch(branch)
  const things = await thingsOf(branch ? await db.branch(branch) : db)
  await things.createIndex(['group'])
  let count = 0
  for (const lot of [300, 20, 1]) {
    let error
    while (!error)
      await things.putMany(range(count, lot)).then(
        () => (count += lot),
        (failure) => (error = failure),
      )
    expect(error).toMatchObject(FULL)
  }
  expect(await things.count()).toBe(count)
  return { name, db, things, count, quota }
}

const WAYS_OUT = {
  async delete({ things }) {
    for (let id = 0; id < 200; id++) await things.delete(id)
    return 200
  },
  deleteMany: ({ things }) => things.deleteMany({ group: { $lt: 2 } }),
  dropCollection: async ({ db, count }) => (await db.dropCollection('things'), count),
}

const cases = Object.keys(WAYS_OUT).flatMap((way) =>
  ['usual', 'tiny'].flatMap((sizes) => [
    [way, sizes, false],
    [way, sizes, true],
  ]),
)

test.each(cases)('%s and gc make room to write again (%s thresholds, reopened: %s)', async (way, sizes, reopens) => {
  if (sizes === 'tiny') useThresholds(TINY)
  const full = await filled()
  if (reopens) await full.db.close()
  const db = reopens ? await open(full.name) : full.db
  const removed = await WAYS_OUT[way]({ db, things: await thingsOf(db), count: full.count })
  await db.gc()
  const things = await thingsOf(db)
  for (const doc of range(-20, 20)) await things.put(doc)
  expect(await things.count()).toBe(full.count - removed + 20)
  expect(await wholeRoot(full.name)).toBe(String(db.root))
})

const WAYS_OUT_OF_BRANCH = {
  deleteMany: ({ things }) => things.deleteMany({ group: { $lt: 2 } }),
  dropBranch: ({ db }) => db.dropBranch('trial'),
  dropTag: ({ db }) => db.dropTag('first').then(() => db.dropBranch('trial')),
}

test.each(Object.keys(WAYS_OUT_OF_BRANCH))('%s and gc make room when a branch has filled the quota', async (way) => {
  const full = await filled(2 * 2 ** 20, 'trial')
  const { db, name, quota } = full
  quota.bytes = Infinity
  await db.createTag('first')
  quota.bytes = usageOf(name)
  await WAYS_OUT_OF_BRANCH[way](full)
  await db.gc()
  await (await thingsOf(db)).putMany(range(0, 20))
  expect(await wholeRoot(name)).toBe(String(db.root))
})

test('a write beside gc does not take the reserve', async () => {
  const { db, things, count } = await filled()
  const { copy } = LiveBlocks.prototype
  const copies = vi.spyOn(LiveBlocks.prototype, 'copy').mockImplementationOnce(async function (...args) {
    await expect(things.putMany(range(count, 650))).rejects.toMatchObject(FULL)
    return copy.apply(this, args)
  })
  onTestFinished(() => copies.mockRestore())
  await db.gc()
  expect(await things.count()).toBe(count)
})

test('a deletion needs no reserve when gc has nothing to free', async () => {
  const { name, db, quota } = await filled()
  quota.bytes = usageOf(name)
  await db.gc()
  // Something else on the site takes nearly all the room that the reserve has left.
  quota.bytes = usageOf(name) + 100_000
  await db.dropCollection('things')
  await db.gc()
  await (await thingsOf(db)).putMany(range(0, 100))
  expect(await wholeRoot(name)).toBe(String(db.root))
})

test('the way out is still there after a gc that had nothing to free, and the next time', async () => {
  const { name, db, things } = await filled()
  for (let round = 1; round <= 3; round++) {
    await db.gc()
    await things.deleteMany({ group: { $lt: 2 } })
    await db.gc()
    let [id, error] = [round * 10_000, undefined]
    while (!error)
      error = await things.putMany(range((id += 20), 20)).then(
        () => undefined,
        (failure) => failure,
      )
    expect([error, id > round * 10_000 + 100]).toMatchObject([FULL, true])
  }
  expect(await wholeRoot(name)).toBe(String(db.root))
})

test.each([2, 6])('deleting one at a time never takes the room that gc needs (%i MiB)', async (mebibytes) => {
  const { name, db, things, count } = await filled(mebibytes * 2 ** 20)
  for (let id = 0; id < count; id++) {
    await things.delete(id).catch(async (error) => {
      expect(error).toMatchObject(FULL)
      await db.gc()
      await things.delete(id)
    })
  }
  await db.gc()
  await things.put(thing(0))
  expect([await things.count(), await wholeRoot(name)]).toEqual([1, String(db.root)])
})

test(
  'a gc without room for a copy may be cut off at any transaction, and run again',
  { timeout: 300_000 },
  async () => {
    for (let cut = 1, isCut = true; isCut; cut++) {
      const name = scratchName()
      const db = await open(name)
      const things = await thingsOf(db)
      await things.putMany(range(0, 600))
      const commit = await db.commit('kept')
      await things.putMany(range(600, 600))
      const earlier = db.root
      await things.deleteMany({ id: { $gte: 600 }, group: { $lt: 3 } })
      const root = String(db.root)
      await db.close()
      const quota = limitQuota(name, usageOf(name) - 2 ** 19)
      const cutOff = await open(name)
      let writes = 0
      const stop = injectFaults(({ mode }) => (mode === 'readwrite' && ++writes >= cut ? 'DataError' : undefined))
      await cutOff.gc().catch((error) => expect(error.message).toMatch(/^cannot write(?!.*quota)/))
      await cutOff.close()
      stop()
      isCut = writes >= cut

      expect(await wholeRoot(name), `cut at ${cut}`).toBe(root)
      const again = await open(name)
      // An earlier root is there whole, or not at all.
      const view = await again.at(earlier).catch((error) => void expect(error.code).toBe('NOT_FOUND'))
      if (view) expect((await (await view.collection('things')).find().toArray()).length).toBe(1200)
      await view?.close()
      await again.gc()
      await (await thingsOf(again)).put(thing(-1))
      expect(await (await (await again.at(commit.root)).collection('things')).count()).toBe(600)
      expect([(await again.check()).problems, quota.refusals > 0]).toEqual([[], true])
      await again.close()
      indexedDB.deleteDatabase(name)
    }
  },
)

test("such a gc leaves a branch's pruned commits whole or gone", async () => {
  for (let cut = 1, isCut = true; isCut; cut++) {
    const name = scratchName()
    const db = await open(name)
    await db.createBranch('trial')
    const trial = await db.branch('trial')
    const things = await thingsOf(trial)
    await things.putMany(range(0, 300))
    await things.putMany(range(300, 600))
    const pruned = await trial.commit()
    await things.deleteMany({ id: { $gte: 300 }, group: 0 })
    await things.put(thing(-1))
    await trial.commit()
    limitQuota(name, usageOf(name) - 2 ** 19)
    let writes = 0
    const stop = injectFaults(({ mode }) => (mode === 'readwrite' && ++writes >= cut ? 'DataError' : undefined))
    await db.gc({ keepCommits: 1 }).catch((error) => expect(error.message).toMatch(/^cannot write(?!.*quota)/))
    await db.close()
    stop()
    isCut = writes >= cut

    const again = await open(name)
    const view = await again.at(pruned.cid).catch((error) => void expect(error.code).toBe('NOT_FOUND'))
    if (view) expect((await (await view.collection('things')).find().toArray()).length).toBe(900)
    await again.close()
    indexedDB.deleteDatabase(name)
  }
})

test("such a gc leaves a dropped branch's trees and commits whole or gone", async () => {
  useThresholds({ batchBytes: 0, smallWrite: 0 })
  // Few and large, to be quick.
  const lot = (from: number, count: number) =>
    range(from, count).map(({ id }) => ({ id, text: `${id} `.padEnd(20_000) }))
  for (let cut = 1, isCut = true; isCut; cut++) {
    const name = scratchName()
    const db = await open(name)
    await (await thingsOf(db)).putMany(lot(0, 26))
    await db.createBranch('trial')
    const trial = await db.branch('trial')
    await trial.commit('first')
    await (await thingsOf(trial)).putMany(lot(26, 26))
    await (await thingsOf(db)).putMany(lot(1000, 26))
    await (await thingsOf(trial)).putMany(lot(2000, 1))
    const dropped = await trial.commit('second')
    await db.dropBranch('trial')
    limitQuota(name, usageOf(name) - 2 ** 18)
    let entries = 0
    const stop = injectFaults((transaction) => (writesEntry(transaction) && ++entries >= cut ? 'DataError' : undefined))
    await db.gc().catch((error) => expect(error.message).toMatch(/^cannot write(?!.*quota)/))
    await db.close()
    stop()
    isCut = entries >= cut

    const again = await open(name)
    for (const revision of [dropped.root, dropped.cid]) {
      const view = await again.at(revision).catch((error) => void expect(error.code).toBe('NOT_FOUND'))
      if (view) expect((await view.check()).problems, `cut at ${cut}`).toEqual([])
    }
    await again.close()
    indexedDB.deleteDatabase(name)
  }
})

test('a gc in place needs no room for both a step and a copy of the journal', async () => {
  const name = scratchName()
  const db = await open(name)
  const things = await thingsOf(db)
  await things.putMany(range(0, 900))
  await things.deleteMany({ group: 0 })
  await db.gc()
  await things.putMany(range(1000, 260))
  await db.info()
  // The reserve has gone, and there is room for the journal once more but not for much else.
  const { pieces, journal } = await rowsOf(name)
  const reserve = pieces.filter(([key]) => key[0] === 'reserve').length * 2 ** 18
  const records = journal.flatMap(([, entry]) => entry['records'] ?? [])
  limitQuota(name, usageOf(name) - reserve + records.reduce((sum, { length }) => sum + length, 50_000))
  await db.gc()
  expect([await things.count(), await wholeRoot(name)]).toEqual([935, String(db.root)])
})

test('a write does not take the room of a reserve that another tab has just given up', async () => {
  const { name, db, things, count, quota } = await filled()
  const other = await IndexedDbStore.open(name)
  const batch = other.begin()
  for (const { digest, bytes } of blocks(1, 300_000)) batch.put(digest, bytes)
  quota.bytes = Infinity
  await things.put(thing(count))
  await db.info()
  quota.bytes = usageOf(name)
  // The browser refuses our entry, and says so only once the other tab has made room for work of its own.
  const stop = injectFaults((transaction) => {
    if (!writesEntry(transaction)) return undefined
    stop()
    const report = transaction.onabort!.bind(transaction)
    transaction.onabort = (event) => void other.quota.freeing('writes', () => batch.prepare()).then(() => report(event))
  })
  await expect(things.put(thing(count + 1))).rejects.toMatchObject(FULL)
})
