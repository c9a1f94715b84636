/** Freeing space must leave no long piece of work in the way of a write. */
import { expect, onTestFinished, test, vi } from 'vitest'
import { platform } from '../../../src/base/platform.js'
import { Warnings } from '../../../src/collection/access/warnings.js'
import { Database } from '../../../src/db/database.js'
import { reclaim } from '../../../src/db/upkeep/reclaim.js'
import { StateReader } from '../../../src/engine/state/state-reader.js'
import { WriteQueue } from '../../../src/engine/write/queue.js'
import { IndexedDbStore } from '../../../src/store/browser/store.js'
import { blocks } from '../../codec/car/fixtures.js'
import { write } from '../suite.js'
import { injectFaults, scratchName, thingsOf, usageOf, wholeRoot } from './support.js'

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
