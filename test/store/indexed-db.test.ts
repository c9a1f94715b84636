import 'fake-indexeddb/auto'
import { expect, onTestFinished, test, vi } from 'vitest'
import { IndexedDbStore } from '../../src/store/indexed-db.js'
import { blocks } from '../car/fixtures.js'
import { held, write } from './suite.js'

const [a, b, c] = blocks(3)

/** Opens `name` at `version` as other code would, and closes it. */
function upgrade(name: string, version: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open(name, version)
    request.onsuccess = () => resolve(request.result.close())
    request.onerror = () => reject(request.error)
  })
}

test('a read-only open creates nothing', async () => {
  await expect(IndexedDbStore.open('absent', { readOnly: true })).rejects.toMatchObject({ code: 'NOT_FOUND' })
  expect((await indexedDB.databases()).map(({ name }) => name)).not.toContain('absent')
})

test('leaves alone a database that is not ours', async () => {
  await upgrade('foreign', 1)
  await expect(IndexedDbStore.open('foreign')).rejects.toMatchObject({ code: 'NOT_A_DATABASE' })
})

test('makes way for an upgrade, and refuses the newer format', async () => {
  const store = await IndexedDbStore.open('upgraded')
  await upgrade('upgraded', 2)
  await expect(store.snapshot()).rejects.toMatchObject({ code: 'CLOSED' })
  await expect(IndexedDbStore.open('upgraded')).rejects.toMatchObject({ code: 'UNKNOWN_VERSION' })
})

test('a commit that fails midway leaves nothing, and the store stays usable', async () => {
  const store = await IndexedDbStore.open('full')
  await write(store, [a])
  const { put } = IDBObjectStore.prototype
  const spy = vi.spyOn(IDBObjectStore.prototype, 'put').mockImplementation(function (this: IDBObjectStore, value, key) {
    if (key === c.digest) throw new DOMException('over quota', 'QuotaExceededError')
    return put.call(this, value, key)
  })
  await expect(write(store, [b, c], { sweep: true })).rejects.toMatchObject({ code: 'IO' })
  spy.mockRestore()
  const snapshot = await store.snapshot()
  expect([snapshot.head?.root, await held(snapshot, [a]), await held(snapshot, [b])]).toEqual([a.digest, 1, 0])
  await write(store, [b, c])
})

test('deletes swept blocks once their grace has run out, unless they were written again', async () => {
  const store = await IndexedDbStore.open('swept')
  await write(store, [a, b, c])
  const before = await store.snapshot()
  await write(store, [a], { sweep: true })
  await write(store, [c])
  expect(await held(before, [b])).toBe(1)
  vi.setSystemTime(Date.now() + 61 * 60 * 1000)
  onTestFinished(() => void vi.useRealTimers())
  await IndexedDbStore.open('swept')
  expect([await held(before, [b]), await held(before, [a, c])]).toEqual([0, 2])
})
