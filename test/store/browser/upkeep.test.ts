/** Freeing space must leave no long piece of work in the way of a write, and lose nothing to one. */
import { expect, onTestFinished, test, vi } from 'vitest'
import { platform } from '../../../src/base/platform.js'
import { Task } from '../../../src/base/task.js'
import { Warnings } from '../../../src/collection/access/warnings.js'
import { Database } from '../../../src/db/database.js'
import { reclaim } from '../../../src/db/upkeep/reclaim.js'
import { StateReader } from '../../../src/engine/state/state-reader.js'
import { WriteQueue } from '../../../src/engine/write/queue.js'
import { open } from '../../../src/main.js'
import { IndexedDbStore } from '../../../src/store/browser/store.js'
import { blocks } from '../../codec/car/fixtures.js'
import { held, write } from '../suite.js'
import {
  addedBy,
  injectFaults,
  limitQuota,
  scratchName,
  thingsOf,
  usageOf,
  wholeRoot,
  withoutLocks,
  writesEntry,
} from './support.js'

test('a large pack is deleted a little at a time', async () => {
  const name = scratchName()
  const store = await IndexedDbStore.open(name)
  await write(store, blocks(20, 300_000, 'large'))
  await write(store, blocks(1), { sweep: true })
  const usages: number[] = []
  injectFaults(() => void usages.push(usageOf(name)))
  await store.size()
  const freed = usages.slice(1).map((usage, i) => usages[i] - usage)
  expect(usages[0] - usages.at(-1)!).toBeGreaterThan(20 * 300_000)
  expect(Math.max(...freed)).toBeLessThan(2.1 * 2 ** 20)
})

test('the write after reclaiming does not apply the whole log again', async () => {
  const name = scratchName()
  const store = await IndexedDbStore.open(name)
  const queue = new WriteQueue(await StateReader.open(store, 2 ** 20))
  const db = new Database(queue, new Warnings({}))
  const things = await thingsOf(db)
  await things.putMany(Array.from({ length: 2000 }, (_, id) => ({ id })))
  for (let id = 0; id < 2000; id += 50) await things.put({ id, isChanged: true })
  expect(await reclaim(queue, store.log, {})).toBeGreaterThan(2000)
  const hashes = vi.spyOn(platform, 'sha256')
  onTestFinished(() => hashes.mockRestore())
  await things.put({ id: 1, isChanged: true })
  expect(hashes.mock.calls.length).toBeLessThan(20)
  const root = String(db.root)
  await queue.states.checkpoint(false)
  expect(await wholeRoot(name)).toBe(root)
})

/** A store with two packs of several pieces, and the blocks in them. */
async function withTwoPacks(name: string) {
  const store = await IndexedDbStore.open(name)
  const contents = blocks(8, 300_000, 'large')
  for (const half of [contents.slice(0, 4), contents.slice(4)]) await write(store, half)
  await store.size()
  return { store, contents }
}

test('a write that finds the quota full does not take the pack that upkeep is listing', async () => {
  const name = scratchName()
  const { store, contents } = await withTwoPacks(name)
  const batch = store.begin()
  // The browser refuses the write's piece, and says so just as the entry of the join is on its way.
  const refusal = await new Promise<() => void>((resolve) => {
    const stop = injectFaults((transaction) => {
      if (addedBy(transaction).length === 0) return undefined
      const report = transaction.onabort!.bind(transaction)
      transaction.onabort = (event) => resolve(() => report(event))
      return (stop(), 'QuotaExceededError')
    })
    batch.put(contents[0].digest, contents[0].bytes)
    void batch.prepare()
  })
  const stop = injectFaults((transaction) => void (writesEntry(transaction) && (stop(), refusal())))
  expect(await store.joinPacks(new Task())).toBe(true)
  batch.discard()
  await store.close()
  expect(await held(await (await IndexedDbStore.open(name)).snapshot(), contents)).toBe(contents.length)
})

test('a join ends when another tab has deleted its packs', async () => {
  withoutLocks()
  const name = scratchName()
  const { store: theirs, contents } = await withTwoPacks(name)
  const ours = await IndexedDbStore.open(name)
  const task = new Task()
  vi.spyOn(task, 'tick').mockReturnValueOnce(true)
  vi.spyOn(task, 'pause').mockImplementationOnce(async () => {
    await theirs.joinPacks(new Task())
    await theirs.size()
  })
  failAfterTransactions(200)
  expect(await ours.joinPacks(task)).toBe(false)
  expect(await held(await ours.snapshot(), contents)).toBe(contents.length)
})

test('a gc in place starts again when another tab has collected under it', async () => {
  withoutLocks()
  const name = scratchName()
  const theirs = await open(name)
  const things = await thingsOf(theirs)
  await things.putMany(Array.from({ length: 90 }, (_, id) => ({ id, text: `${id} `.padEnd(20_000, 'x') })))
  await things.deleteMany({ id: { $lt: 30 } })
  await theirs.info()
  const ours = await open(name, { cacheSize: 1 })
  // Even with the reserve, there is no room for a copy.
  const quota = limitQuota(name, usageOf(name) - 2 ** 20)
  // Our tab stops as it fetches a piece for its first step, until the other has found room and collected.
  const stop = injectFaults((transaction) => {
    const isSqueezing = addedBy(transaction).some(([, entry]) => entry?.['earlier'] && isPartial(entry))
    if (!isSqueezing) return undefined
    stop()
    const stopAgain = injectFaults(({ mode, objectStoreNames }) => {
      if (mode !== 'readonly' || !objectStoreNames.contains('pieces')) return undefined
      stopAgain()
      quota.bytes = Infinity
      return { isStored: false, meanwhile: () => theirs.gc().then(() => failAfterTransactions(500)) }
    })
  })
  await ours.gc()
  expect([quota.bytes, await wholeRoot(name)]).toEqual([Infinity, String(theirs.root)])
})

/** Whether the entry lists a pack that is being squeezed. */
const isPartial = ({ records }) => /\/\d+\/\d/.test(Buffer.from(records[0]).toString('latin1'))

/** Ends a loop that would go on for ever. */
function failAfterTransactions(count: number): void {
  injectFaults(() => (--count < 0 ? 'DataError' : undefined))
}

test.each([
  ['dropCollection', (db) => db.dropCollection('things')],
  ['putMany', async (db) => (await thingsOf(db)).putMany(Array.from({ length: 300 }, (_, id) => ({ id })))],
])('%s counts the documents that it drops as garbage, although the tab had read none', async (_, drop) => {
  const name = scratchName()
  const first = await open(name)
  await (await thingsOf(first)).putMany(Array.from({ length: 300 }, (_, id) => ({ id, bytes: new Uint8Array(25_000) })))
  await first.close()
  const db = await open(name, { cacheSize: 1 })
  await drop(db)
  await db.close()
  const { garbage, shownGarbage } = (await (await IndexedDbStore.open(name)).snapshot()).log.usage
  expect(garbage + shownGarbage).toBeGreaterThan(300 * 25_000)
})
