import 'fake-indexeddb/auto'
import { forceCloseDatabase } from 'fake-indexeddb'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { open } from '../../../src/main.js'
import { JOURNAL } from '../../../src/store/browser/database.js'
import { Lease } from '../../../src/store/browser/lease.js'
import { IndexedDbStore } from '../../../src/store/browser/store.js'
import { blocks } from '../../codec/car/fixtures.js'
import { held, write } from '../suite.js'
import { addedBy, connectTo, injectFaults, resultOf, rowsOf, writesEntry } from './support.js'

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
  await upgrade('upgraded', 3)
  await expect(store.snapshot()).rejects.toMatchObject({ code: 'CLOSED' })
  await expect(IndexedDbStore.open('upgraded')).rejects.toMatchObject({ code: 'UNKNOWN_VERSION' })
})

test.each([
  ['a field that it does not know', { local: 1 }, 'UNKNOWN_VERSION'],
  ['a wrong checksum', { checksum: 1 }, 'CORRUPT'],
])('refuses an entry with %s, and leaves it there', async (name, change, code) => {
  const [store, other] = [await IndexedDbStore.open(name), await IndexedDbStore.open(name)]
  await write(store, [a])
  // This waits for the tidying after a first save, which would read the next entry before it is spoilt.
  await store.size()
  const base = await store.snapshot()
  await write(other, [b])
  const db = await connectTo(name)
  const journal = () => db.transaction(JOURNAL, 'readwrite').objectStore(JOURNAL)
  const entry = await resultOf<object>(journal().get(2))
  await resultOf(journal().put({ ...entry, ...change }, 2))
  const entries = () => resultOf(journal().getAll(IDBKeyRange.upperBound(Infinity)))
  const before = await entries()
  await expect(store.snapshot()).rejects.toMatchObject({ code })
  await expect(store.begin().save(base, { root: c.digest })).rejects.toMatchObject({ code })
  await expect(IndexedDbStore.open(name)).rejects.toMatchObject({ code })
  expect(await entries()).toEqual(before)
  db.close()
})

test('a commit that fails midway leaves nothing, and the store stays usable', async () => {
  const store = await IndexedDbStore.open('full')
  await write(store, [a])
  const stop = injectFaults((transaction) => (writesEntry(transaction) ? 'QuotaExceededError' : undefined))
  await expect(write(store, [b, c], { sweep: true })).rejects.toMatchObject({ code: 'IO' })
  stop()
  const snapshot = await store.snapshot()
  expect([snapshot.head?.root, await held(snapshot, [a]), await held(snapshot, [b])]).toEqual([a.digest, 1, 0])
  await write(store, [b, c])
})

test('deletes a swept pack once no snapshot holds it, and keeps the blocks that were written again', async () => {
  const store = await IndexedDbStore.open('swept')
  const large = blocks(4, 300_000, 'large')
  const packRows = async () => (await store.size(), (await rowsOf('swept')).packs.length)
  await write(store, [a, b, c, ...large])
  const before = await store.snapshot()
  const release = before.hold()
  await write(store, [a], { sweep: true })
  await write(store, [c])
  expect([await packRows(), await held(before, [b, ...large])]).toEqual([2, 5])
  release()
  const after = await store.snapshot()
  expect([await packRows(), await held(after, [b]), await held(after, [a, c])]).toEqual([0, 0, 2])
})

test('a relaxed handle still syncs each value that a browser keeps in a file, and each start of a ledger', async () => {
  const store = await IndexedDbStore.open('relaxed', { durability: 'relaxed' })
  const durabilities = new Set<string>()
  injectFaults((transaction) => {
    const isPiece = ([key]) => Array.isArray(key) && key[0] !== 'reserve'
    if (writesEntry(transaction) || addedBy(transaction).some(isPiece))
      durabilities.add(`${writesEntry(transaction) ? 'entry' : 'piece'} ${transaction.durability}`)
  })
  const saving = async (contents, options?) => {
    durabilities.clear()
    await write(store, contents, options)
    return [...durabilities]
  }
  expect(await saving(blocks(4, 300_000, 'large'))).toEqual(['piece strict', 'entry relaxed'])
  expect(await saving([a])).toEqual(['entry relaxed'])
  expect(await saving(blocks(1, 65_536, 'middling'))).toEqual(['entry strict'])
  expect(await saving([b], { sweep: true })).toEqual(['entry strict'])
})

describe('when the browser closes the connection', () => {
  afterEach(() => void vi.restoreAllMocks())
  const lost = () => new DOMException('connection lost', 'UnknownError')
  const forceClose = forceCloseDatabase as unknown as (db: IDBDatabase) => void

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
    const stop = injectFaults((transaction) =>
      writesEntry(transaction) ? (stop(), { isStored, meanwhile }) : undefined,
    )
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
      for (let i = 0; i < 33; i++) await theirs.add(10)
    })
    await expect(ours.add(1)).rejects.toMatchObject({ code: 'IO', message: expect.stringMatching(/may or may not/) })
    expect(await ours.read()).toBe(331)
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

  test('a stored save is not reported as refused because a read has connected again meanwhile', async () => {
    const { add, read } = await counter('reconnected')
    vi.spyOn(Lease.prototype, 'isHeld', 'get').mockReturnValue(false)
    loseNextSave(true)
    let [opens, reading] = [0, Promise.resolve(0)]
    // The read joins the save's last attempt to connect, and has two of its own left.
    vi.spyOn(indexedDB, 'open').mockImplementation((name) => {
      const request = IDBFactory.prototype.open.call(indexedDB, name)
      if (++opens > 2) return request
      if (opens === 2) queueMicrotask(() => void (reading = read()))
      const failing = { error: lost() } as IDBOpenDBRequest
      request.onsuccess = () => (request.result.close(), failing.onerror!(new Event('error')))
      return failing
    })
    await add(1)
    expect([await reading, await read()]).toEqual([1, 1])
  })

  test('a save that the browser aborts for a reason of its own is neither repeated nor in doubt', async () => {
    const { add, read } = await counter('aborted')
    let saves = 0
    injectFaults((transaction) => (writesEntry(transaction) ? (saves++, 'DataError') : undefined))
    await expect(add(1)).rejects.toMatchObject({
      message: expect.stringMatching(/^cannot write/),
      cause: { name: 'DataError' },
    })
    expect([saves, await read()]).toEqual([1, 0])
  })

  test('an evicted database is not created again', async () => {
    const { connection, add, read } = await counter('evicted')
    forceClose(connection)
    await resultOf(indexedDB.deleteDatabase('evicted'))
    await expect(read()).rejects.toMatchObject({ code: 'NOT_FOUND', message: expect.stringMatching(/was deleted/) })
    await expect(add(1)).rejects.toMatchObject({ code: 'NOT_FOUND' })
    expect((await indexedDB.databases()).map(({ name }) => name)).not.toContain('evicted')
  })

  test('a transaction is not saved into a new database that has reached the same version', async () => {
    const { db, connection } = await counter('replaced')
    const saving = db.transaction(async (tx) => {
      await (await tx.collection('others')).put({ id: 1 })
      forceClose(connection)
      await resultOf(indexedDB.deleteDatabase('replaced'))
      await counter('replaced')
    })
    await expect(saving).rejects.toMatchObject({ code: 'NOT_FOUND' })
    expect(await (await open('replaced')).listCollections()).toEqual(['counters'])
  })

  test('a database that has gone back to an earlier version is refused', async () => {
    const { connection, add, read } = await counter('emptied')
    await resultOf(connection.transaction(JOURNAL, 'readwrite').objectStore(JOURNAL).clear())
    forceClose(connection)
    await expect(add(1)).rejects.toMatchObject({ code: 'NOT_FOUND' })
    await expect(read()).rejects.toMatchObject({ code: 'NOT_FOUND' })
  })
})
