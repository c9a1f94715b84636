import 'fake-indexeddb/auto'
import { forceCloseDatabase } from 'fake-indexeddb'
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { open } from '../../src/main.js'
import { HEAD, resultOf } from '../../src/store/browser/connection.js'
import { IndexedDbStore } from '../../src/store/browser/store.js'
import { blocks } from '../codec/car/fixtures.js'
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

test('refuses a head record with a field that it does not know, and leaves it there', async () => {
  const store = await IndexedDbStore.open('later')
  await write(store, [a])
  const base = await store.snapshot()
  const db = await resultOf<IDBDatabase>(indexedDB.open('later'))
  const heads = () => db.transaction(HEAD, 'readwrite').objectStore(HEAD)
  const record = { ...(await resultOf<object>(heads().get(HEAD))), local: 1 }
  await resultOf(heads().put(record, HEAD))
  await expect(store.snapshot()).rejects.toMatchObject({ code: 'UNKNOWN_VERSION' })
  await expect(store.begin().save(base, { root: b.digest })).rejects.toMatchObject({ code: 'UNKNOWN_VERSION' })
  expect(await resultOf(heads().get(HEAD))).toEqual(record)
  db.close()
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

describe('when the browser closes the connection', () => {
  afterEach(() => void vi.restoreAllMocks())
  const lost = () => new DOMException('connection lost', 'UnknownError')
  const forceClose = forceCloseDatabase as unknown as (db: IDBDatabase) => void
  const settled = (request: IDBRequest) => new Promise((resolve) => (request.onsuccess = resolve))

  /** A database with one counter, and the browser's connection under it. */
  async function counter(name: string) {
    const opens = vi.spyOn(indexedDB, 'open')
    const db = await open(name)
    const connection: IDBDatabase = opens.mock.results.at(-1)!.value.result
    const counters = await db.collection<{ id: number; n: number }>('counters', { primaryKey: ['id'] })
    if (!(await counters.get(1))) await counters.put({ id: 1, n: 0 })
    const add = (amount: number) => counters.update(1, ({ id, n }) => ({ id, n: n + amount }))
    return { db, connection, add, read: async () => (await counters.get(1))!.n }
  }

  /** The next save is reported as failed, whether or not it was stored, after `meanwhile` has run. */
  function loseNextSave(isStored: boolean, meanwhile?: () => Promise<unknown>) {
    const { put } = IDBObjectStore.prototype
    const spy = vi.spyOn(IDBObjectStore.prototype, 'put')
    spy.mockImplementation(function (this: IDBObjectStore, value, key) {
      const request = put.call(this, value, key)
      if (key !== 'prollydb-head') return request
      spy.mockRestore()
      const { transaction } = this
      const reportAbort = transaction.onabort!.bind(transaction)
      transaction.oncomplete = transaction.onabort = async (event) => {
        await meanwhile?.()
        transaction.db.close()
        reportAbort(event)
      }
      if (!isStored) request.onsuccess = () => transaction.abort()
      return request
    })
  }

  test.each([
    ['a close event', forceClose],
    ['no event', (db: IDBDatabase) => db.close()],
    [
      'an UnknownError',
      (db: IDBDatabase) => {
        db.transaction = () => {
          throw lost()
        }
      },
    ],
  ])('calls share one new connection after %s', async (name, lose) => {
    const { connection, add, read } = await counter(name)
    lose(connection)
    const opens = vi.spyOn(indexedDB, 'open').mockClear()
    await Promise.all([read(), read(), add(1)])
    expect([await read(), opens.mock.calls.length]).toEqual([1, 1])
  })

  test.each([
    [true, 0],
    [false, 0],
    [true, 10],
    [false, 10],
  ])('a save counts once (stored: %s, another tab adds %i)', async (isStored, others) => {
    const [ours, theirs] = [await counter(`once ${isStored} ${others}`), await counter(`once ${isStored} ${others}`)]
    loseNextSave(isStored, () => theirs.add(others))
    await ours.add(1)
    expect([await ours.read(), (await ours.db.check()).ok]).toEqual([1 + others, true])
  })

  test('a save whose receipt has been pushed out is not repeated', async () => {
    const [ours, theirs] = [await counter('overtaken'), await counter('overtaken')]
    loseNextSave(true, async () => {
      for (let i = 0; i < 32; i++) await theirs.add(10)
    })
    await expect(ours.add(1)).rejects.toMatchObject({ code: 'IO', message: expect.stringMatching(/may or may not/) })
    expect(await ours.read()).toBe(321)
  })

  test('a save that cannot connect again says that its outcome is unknown, and the next call tries again', async () => {
    const { add, read } = await counter('unreachable')
    loseNextSave(true)
    const opens = vi.spyOn(indexedDB, 'open').mockImplementation(() => {
      throw lost()
    })
    await expect(add(1)).rejects.toThrow(/may or may not.*connection lost/)
    opens.mockRestore()
    expect(await read()).toBe(1)
  })

  test('a save that the browser aborts for a reason of its own is neither repeated nor in doubt', async () => {
    const { add, read } = await counter('aborted')
    const { put } = IDBObjectStore.prototype
    let saves = 0
    vi.spyOn(IDBObjectStore.prototype, 'put').mockImplementation(function (this: IDBObjectStore, value, key) {
      if (key !== 'prollydb-head') return put.call(this, value, key)
      saves++
      // The key is taken, so the request fails and aborts its transaction.
      return this.add(value, key)
    })
    await expect(add(1)).rejects.toMatchObject({
      message: expect.stringMatching(/^cannot write/),
      cause: { name: 'ConstraintError' },
    })
    expect([saves, await read()]).toEqual([1, 0])
  })

  test('an evicted database is not created again', async () => {
    const { connection, add, read } = await counter('evicted')
    forceClose(connection)
    await settled(indexedDB.deleteDatabase('evicted'))
    await expect(read()).rejects.toMatchObject({ code: 'NOT_FOUND', message: expect.stringMatching(/was deleted/) })
    await expect(add(1)).rejects.toMatchObject({ code: 'NOT_FOUND' })
    expect((await indexedDB.databases()).map(({ name }) => name)).not.toContain('evicted')
  })

  test('a transaction is not saved into a new database that has reached the same version', async () => {
    const { db, connection } = await counter('replaced')
    const saving = db.transaction(async (tx) => {
      await (await tx.collection('others')).put({ id: 1 })
      forceClose(connection)
      await settled(indexedDB.deleteDatabase('replaced'))
      await counter('replaced')
    })
    await expect(saving).rejects.toMatchObject({ code: 'NOT_FOUND' })
    expect(await (await open('replaced')).listCollections()).toEqual(['counters'])
  })

  test('a database that has gone back to an earlier version is refused', async () => {
    const { connection, read } = await counter('emptied')
    const heads = connection.transaction('prollydb-head', 'readwrite').objectStore('prollydb-head')
    await settled(heads.delete('prollydb-head'))
    await expect(read()).rejects.toMatchObject({ code: 'NOT_FOUND' })
  })
})
