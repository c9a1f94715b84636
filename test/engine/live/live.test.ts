import 'fake-indexeddb/auto'
import { getEventListeners } from 'node:events'
import { join } from 'node:path'
import { setImmediate as turn, setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Database } from '../../../src/db/database.js'
import { open as openPortable } from '../../../src/main.js'
import { CID } from '../../../src/node.js'
import { Overlay } from '../../../src/engine/overlay/overlay.js'
import { onChange } from '../../../src/engine/state/changes.js'
import { checkedDatabase, failure, scratchFolder } from '../../helpers/databases.js'
import { workplace } from '../../helpers/cli.js'
import { opened, served } from '../../store/hosted/support.js'
import { agreesWithFreshQueries } from './simulation.js'

const statesOf = (db) => Database.queueOf(db).states
const next = async (watch) => (await watch.next()).value
const until = (check) => vi.waitFor(check, { interval: 2, timeout: 20_000 })
const PLACES = { memory: () => undefined, folder: () => join(scratchFolder(), 'db') }

async function todos(location?, options?) {
  const db = await checkedDatabase(location)
  return { db, c: await db.collection('todos', { primaryKey: ['id'], ...options }) }
}

function seenBy(query, onError?) {
  const seen = []
  onTestFinished(query.subscribe((value) => seen.push(value), onError))
  return seen
}

/** Leaves only what a store sends of its own accord. */
function stopPolling() {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
  onTestFinished(() => void vi.useRealTimers())
}

function spy(object, name) {
  const mock = vi.spyOn(object, name)
  onTestFinished(() => mock.mockRestore())
  return mock
}

describe.each(Object.entries(PLACES))('in %s', (_, place) => {
  test('a watch yields each different answer, and a slow consumer only the latest', async () => {
    const { c } = await todos(place())
    const watch = c.find({ done: false }, { fields: ['title'], sort: { rank: -1 }, skip: 1, limit: 2 }).watch()
    expect(await next(watch)).toEqual([])
    for (const id of [1, 2, 3, 4]) await c.put({ id, rank: id, title: `t${id}`, done: false })
    expect(await next(watch)).toEqual([{ title: 't3' }, { title: 't2' }])
    await c.update(3, { $set: { done: true } })
    await c.update(3, { $set: { done: false } })
    const waiting = next(watch)
    for (const id of [1, 2, 3, 4]) await c.update(id, { $set: { note: 'not shown' } }).then(() => turn())
    await c.delete(4)
    expect(await waiting).toEqual([{ title: 't2' }, { title: 't1' }])
  })

  test('a write runs only the queries that it concerns', async () => {
    const { db, c } = await todos(place())
    const other = await db.collection('other', { primaryKey: ['id'] })
    const filters = [
      (i) => ({ done: false, owner: i }),
      (i) => ({ due: { $gte: i, $lt: i + 1 } }),
      (i) => ({ $or: [{ 'tags[]': i }, { owner: { $in: [-i - 1, 'x'] } }] }),
      (i) => ({ title: new RegExp(`t${i}$`) }),
    ]
    const all = filters.flatMap((filter) => Array.from({ length: 10 }, (_, i) => seenBy(c.find(filter(i)))))
    const [total, others] = [seenBy(c.count()), seenBy(other.count())]
    await until(() => expect([...all, total, others].every((seen) => seen.length === 2)).toBe(true))
    const views = spy(Overlay.prototype, 'view')
    const runsFor = async (write) => {
      await write()
      views.mockClear()
      for (let i = 0; i < 4; i++) await turn()
      return views.mock.calls.length
    }
    expect(await runsFor(() => c.put({ id: 1, done: true, owner: 3, due: 10, tags: [11], title: 't' }))).toBe(1)
    expect(await runsFor(() => c.put({ id: 1, done: false, owner: 3, due: 4.5, tags: [1, 2], title: 't7' }))).toBe(6)
    expect(await runsFor(() => db.commit())).toBe(0)
    expect(await runsFor(() => other.putMany(Array.from({ length: 300 }, (_, id) => ({ id }))))).toBe(1)
    expect(await runsFor(() => c.delete(1))).toBe(6)
    expect(await runsFor(() => db.gc())).toBe(0)
    expect(all.filter((seen) => seen.length === 4)).toHaveLength(5)
    expect([total, others]).toEqual([
      [undefined, 0, 1, 0],
      [undefined, 0, 300],
    ])
  })

  test('a dropped collection is empty until it comes back', async () => {
    const { db, c } = await todos(place())
    await c.put({ id: 1, n: 5 })
    const { cid } = await db.commit()
    const watches = [c.find({ n: 5 }).watch(), c.count().watch(), c.group({ by: ['n'] }).watch()]
    const answers = () => Promise.all(watches.map(next))
    const first = await answers()
    await db.dropCollection('todos')
    expect(await answers()).toEqual([[], 0, []])
    await (await db.collection('todos', { primaryKey: ['n'] })).putMany([{ n: 5 }, { n: 6 }])
    expect(await answers()).toMatchObject([[{ n: 5 }], 2, [{ by: { n: 5 } }, { by: { n: 6 } }]])
    await db.restore(cid)
    expect(await answers()).toEqual(first)
  })

  test('live answers equal fresh ones', () => agreesWithFreshQueries(1, place(), 8))
})

test('totals, searches and later pages outlast their collection', async () => {
  const { db, c } = await todos()
  await c.createIndex(['title'], { text: true })
  await c.putMany([1, 2, 3].map((id) => ({ id, title: 'buy milk' })))
  const { next: after } = await c.find({}, { limit: 1 }).page()
  const queries = [
    c.group({ sum: ['id'] }),
    c.count({ title: { $text: 'milk' } }),
    c.find({}, { after, fields: ['id'] }),
  ]
  const watches = queries.map((query) => query.watch())
  expect(await Promise.all(watches.map(next))).toMatchObject([[{ sum: { id: 6 } }], 3, [{ id: 2 }, { id: 3 }]])
  await db.dropCollection('todos')
  expect(await Promise.all(watches.map(next))).toMatchObject([[{ count: 0 }], 0, []])
})

test('changing a result and storing it counts as a change', async () => {
  const { c } = await todos(undefined, { dates: ['due'] })
  await c.put({ id: 1, due: new Date(1) })
  const [docs, groups] = [c.find({ due: { $gt: new Date(0) } }).watch(), c.group({ max: ['due'] }).watch()]
  const [[doc]] = [await next(docs), await next(groups)]
  doc.due = new Date(2)
  await c.put(doc)
  expect(await next(docs)).toEqual([{ id: 1, due: new Date(2) }])
  expect(await next(groups)).toMatchObject([{ max: { due: new Date(2) } }])
})

test('groups that differ only in the kind of a value are different', async () => {
  const { db, c } = await todos()
  const watch = c.group({ by: ['v'] }).watch()
  const link = CID.parse(db.root.toString())
  for (const v of [1, '1', [1], Uint8Array.of(1), { 0: 1 }, link, `${link}`, 2n ** 60n, null, 'null']) {
    await c.put({ id: 1, v })
    expect((await next(watch))[0].by.v).toEqual(v)
  }
})

test('subscribe and getSnapshot keep the contracts of React and Svelte', async () => {
  const { c } = await todos()
  for (const query of [c.find(), c.count(), c.group()]) {
    const { subscribe, getSnapshot } = query
    expect([query.subscribe, query.getSnapshot]).toEqual([subscribe, getSnapshot])
    const listener = vi.fn()
    let unsubscribe = subscribe(listener)
    expect(listener.mock.calls).toEqual([[undefined]])
    await until(() => expect(listener).toHaveBeenCalledTimes(2))
    const snapshot = getSnapshot()
    expect(listener.mock.lastCall[0]).toBe(snapshot)
    unsubscribe()
    unsubscribe = subscribe(listener)
    expect(listener.mock.calls[2][0]).toBe(snapshot)
    await c.put({ id: await c.count() })
    await until(() => expect(getSnapshot()).not.toBe(snapshot))
    unsubscribe()
    await turn()
    expect([listener.mock.calls.length, getSnapshot()]).toEqual([4, undefined])
  }
})

test('count and group are still plain promises, which read their arguments at once', async () => {
  const { c } = await todos()
  await c.put({ id: 1 })
  const filter = { id: 1 }
  const count = c.count(filter)
  filter.id = 2
  expect([Object.getPrototypeOf(count), Object.getPrototypeOf(c.group())]).toEqual(Array(2).fill(Promise.prototype))
  expect([await count, await next(count.watch())]).toEqual([1, 1])
  expect((await failure(c.count({ $bad: 1 }))).code).toBe('INVALID_QUERY')
})

test('a watch lets go of everything, however and whenever it ends', async () => {
  const { db, c } = await todos(PLACES.folder())
  const { listeners } = statesOf(db)
  const { signal } = new AbortController()
  const endings = [(watch) => watch.return(), (_, controller) => controller.abort(), () => db.close()]
  for (const end of endings) {
    expect(listeners.size).toBe(0)
    const controller = new AbortController()
    const watch = c.find({}, { signal: controller.signal }).watch({ signal })
    await watch.next()
    const waiting = watch.next()
    await turn()
    await end(watch, controller)
    expect([(await waiting).done, getEventListeners(signal, 'abort'), listeners.size]).toEqual([true, [], 0])
  }
  expect((await failure(c.count().watch().next())).code).toBe('CLOSED')
})

test('mistakes are refused, and warnings are given once', async () => {
  const { db, c } = await todos()
  await db.transaction(async (tx) => {
    const inside = await tx.collection('todos')
    for (const query of [inside.find(), inside.count(), inside.group()]) {
      expect(() => query.watch()).toThrow('cannot be live inside a transaction')
      expect(() => query.subscribe(() => {})).toThrow('cannot be live inside a transaction')
    }
  })
  expect(() => c.find().watch({ singal: 1 })).toThrow('no option "singal"')
  expect(() => c.find().watch({ signal: null })).toThrow('must be an AbortSignal')
  expect(() => c.find().subscribe()).toThrow('takes a function')
  expect(() => c.count({ $bad: 1 }).watch()).toThrow('$bad')
  expect((await failure(next(c.count({ a: { $regex: '(' } }).watch()))).code).toBe('INVALID_QUERY')

  await c.put({ id: 1, title: 'a' })
  const onWarning = vi.fn()
  const filter = { $or: [{ titel: 'a' }, { id: 2 }] }
  const watches = [c.find(filter, { onWarning }).watch(), c.count(filter, { onWarning }).watch()]
  await Promise.all(watches.map(next))
  await c.put({ id: 2 })
  await Promise.all(watches.map(next))
  expect(onWarning).toHaveBeenCalledTimes(2)
})

test('a failure reaches every consumer, and subscribers recover', async () => {
  const { db, c } = await todos()
  const logged = spy(console, 'error').mockImplementation(() => {})
  const [handled, unhandled, errors, watch] = [c.count(), c.count(), [], c.count().watch()]
  const seen = seenBy(handled, (error) => errors.push(error))
  seenBy(unhandled)
  await next(watch)
  await until(() => expect(seen).toEqual([undefined, 0]))
  await c.put({ id: 1 })
  const broken = new Error('unplugged')
  const snapshots = spy(statesOf(db).store, 'snapshot').mockImplementation(() => Promise.reject(broken))
  expect(await failure(watch.next())).toBe(broken)
  await until(() => expect(errors).toEqual([broken]))
  expect(handled.getSnapshot).toThrow(broken)
  expect(logged.mock.calls).toEqual([[expect.any(String), broken]])
  snapshots.mockRestore()
  await until(() => expect(seen).toEqual([undefined, 0, undefined, 1]))
})

test('a subscriber that throws does not disturb the others', async () => {
  const { c } = await todos()
  const logged = spy(console, 'error').mockImplementation(() => {})
  const count = c.count()
  onTestFinished(count.subscribe((value) => value === 0 && expect.unreachable()))
  const seen = seenBy(count)
  await until(() => expect(seen).toEqual([undefined, 0]))
  expect(logged).toHaveBeenCalledOnce()
})

test('a folder sends word from before it exists, and is followed without a checkpoint', async () => {
  stopPolling()
  const path = join(scratchFolder(), 'not', 'yet')
  const reader = await checkedDatabase(path)
  const listener = vi.fn()
  const unlisten = onChange(statesOf(reader), listener)
  await sleep(20)
  const { c } = await todos(path)
  await until(() => expect(listener).toHaveBeenCalled())
  unlisten()
  const watch = (await reader.collection('todos')).count().watch()
  for (let id = 0; id < 3; id++) {
    const waiting = next(watch)
    await turn()
    if (id > 0) await c.put({ id })
    expect(await waiting).toBe(id)
  }
  expect([statesOf(reader).last.overlay.length, statesOf(reader).hasShownRoot]).toEqual([2, false])
})

test('another process is heard', async () => {
  stopPolling()
  const path = PLACES.folder()
  const watch = (await todos(path)).c.find().watch()
  await next(watch)
  const [docs] = await Promise.all([next(watch), workplace().pipe('{"id":7}', 'ingest', path, 'todos')])
  expect(docs).toEqual([{ id: 7 }])
})

test('a server is polled', async () => {
  stopPolling()
  const { db, c } = await todos()
  const reader = await opened(await served(db))
  const watch = (await reader.collection('todos')).find({ n: 1 }).watch()
  await next(watch)
  const waiting = next(watch)
  await c.putMany([0, 1].map((n) => ({ id: n, n })))
  vi.advanceTimersByTime(1000)
  expect(await waiting).toEqual([{ id: 1, n: 1 }])
})

test('tabs hear each other, and a store that sends no word is polled', async () => {
  stopPolling()
  const [one, two] = [await openPortable('live-tabs'), await openPortable('live-tabs')]
  onTestFinished(async () => void (await Promise.all([one.close(), two.close()])))
  const c = await one.collection('todos', { primaryKey: ['id'] })
  const watch = (await two.collection('todos')).count().watch()
  await next(watch)
  expect((await Promise.all([next(watch), c.put({ id: 1 })]))[0]).toBe(1)
  const posted = spy(BroadcastChannel.prototype, 'postMessage').mockImplementation(() => {})
  const waiting = next(watch)
  await c.put({ id: 2 })
  await expect.poll(() => posted.mock.calls.length).toBe(1)
  vi.advanceTimersByTime(1000)
  expect(await waiting).toBe(2)
})
