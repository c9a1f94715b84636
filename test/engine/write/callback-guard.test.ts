/** Runs on the portable entry point, which like a browser has no async context. */
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest'
import { platform } from '../../../src/base/platform.js'
import { sleep } from '../../../src/base/task.js'
import { open, type Transaction } from '../../../src/main.js'
import { CallbackGuard } from '../../../src/engine/draft/callback-guard.js'

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'setInterval', 'clearInterval'] }))
afterEach(() => void vi.useRealTimers())

async function database(side = 'ours') {
  const db = await open()
  const things = await db.collection('things', { primaryKey: ['id'] })
  await things.putMany([1, 2, 3].map((id) => ({ id, side })))
  return { db, things }
}

/** Passes time until the call ends, and gives its error code or "done". */
async function outcome(call: Promise<unknown>) {
  let result: string | undefined
  call.then(
    () => (result = 'done'),
    (error) => (result = error.code),
  )
  while (result === undefined) await vi.advanceTimersByTimeAsync(1000)
  return result
}

test('a call made before the first await is refused with no time passing', async () => {
  const [{ db, things }, other] = [await database(), await database('theirs')]
  const refused = { code: 'INVALID_ARGUMENT' }
  await expect(db.transaction(() => things.put({ id: 9 }))).rejects.toMatchObject(refused)
  await expect(db.transaction(() => db.close())).rejects.toMatchObject(refused)
  await expect(db.merge(other.db, { onConflict: () => things.update(1, {}) })).rejects.toMatchObject(refused)
  expect(await things.count()).toBe(3)
})

test('a write awaited later fails, is never made, and leaves the queue usable', async () => {
  const [{ db, things }, other] = [await database(), await database('theirs')]
  const stall = async () => {
    await things.get(1)
    await things.put({ id: 9 })
    return null
  }
  expect(await outcome(db.transaction(stall))).toBe('BUSY')
  expect(await outcome(db.merge(other.db, { onConflict: stall }))).toBe('BUSY')
  await things.put({ id: 4 })
  expect([vi.getTimerCount(), await things.distinct('id')]).toEqual([0, [1, 2, 3, 4]])
})

test('a close awaited later fails, and takes effect when the transaction ends', async () => {
  const { db, things } = await database()
  expect(await outcome(db.transaction((tx) => tx.listCollections().then(() => db.close())))).toBe('BUSY')
  await db.close()
  await expect(things.count()).rejects.toMatchObject({ code: 'CLOSED' })
})

async function* slowly<T>(items: T[]) {
  for (const item of items) yield await sleep(20_000).then(() => item)
}

test.each<[string, (tx: Transaction) => Promise<unknown>]>([
  [
    'writes',
    async (tx) => {
      for await (const id of slowly([4, 5, 6])) await (await tx.collection('things')).put({ id })
    },
  ],
  [
    'iterates',
    async (tx) => {
      for await (const { id } of await tx.collection('things')) await sleep(20_000 + Number(id))
    },
  ],
  ['streams documents', async (tx) => (await tx.collection('things')).putMany(slowly([{ id: 4 }, { id: 5 }]))],
  ['ingests', (tx) => tx.ingest('things', slowly([4, 5, 6, 7].map((id) => Buffer.from(`{"id":${id}}\n`))))],
])('a write waits for a long transaction that %s', async (_, work) => {
  const { db, things } = await database()
  await import('../../../src/collection/loading/load-inputs.js')
  const long = db.transaction(work)
  await vi.advanceTimersByTimeAsync(1000)
  expect([await outcome(things.put({ id: 9 })), await outcome(long), vi.getTimerCount()]).toEqual(['done', 'done', 0])
})

test('a write waits for a long merge whose conflicts keep being resolved', async () => {
  const [{ db, things }, other] = [await database(), await database('theirs')]
  let onAsked: () => void
  const asked = new Promise<void>((resolve) => (onAsked = resolve))
  const merging = db.merge(other.db, { onConflict: () => (onAsked(), sleep(20_000).then(() => null)) })
  await asked
  expect([await outcome(things.put({ id: 9 })), await outcome(merging)]).toEqual(['done', 'done'])
})

test('a slow operation is no stall, and nor is a run of block reads', async () => {
  const guard = new CallbackGuard()
  const source = guard.watchReads({ get: () => undefined })
  const running = guard.run(async () => {
    await guard.during(sleep(100_000))
    for await (const digest of slowly(['a', 'b', 'c'])) await source.get(digest)
  })
  expect(await outcome(guard.limitClose(running))).toBe('done')
})

test('a write that was queued before the function started has no limit', async () => {
  const { db, things } = await database()
  expect(await outcome(Promise.all([db.transaction(() => sleep(100_000)), things.put({ id: 9 })]))).toBe('done')
})

test('a host with an async context has no limit', async () => {
  platform.hasAsyncContext = true
  onTestFinished(() => void (platform.hasAsyncContext = false))
  const { db, things } = await database()
  void db.transaction(() => sleep(100_000))
  await vi.advanceTimersByTimeAsync(1000)
  expect(await outcome(things.put({ id: 9 }))).toBe('done')
})
