import { readdirSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { Database } from '../../../src/db/database.js'
import { CID, open } from '../../../src/node.js'
import { system } from '../../../src/base/node/system.js'
import { reclaim } from '../../../src/db/upkeep/reclaim.js'
import { blockOf, unpack } from '../../helpers/cars.js'
import { carOf, checkedDatabase, collect, failure, rootOf } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'
import { checkpoint, newFolder, snapshotOf, storeOf, TINY, useThresholds } from '../../engine/overlay/support.js'
import { served } from '../../store/hosted/support.js'

const version = (v, count = 100, bytes = 60) =>
  Array.from({ length: count }, (_, id) => ({ id, v, text: `${id} ${v}`.padEnd(bytes, '.') }))
const thingsIn = (db) => db.collection('things', { primaryKey: ['id'] })
const docsAt = async (db, root) => collect(await thingsIn(await db.at(root)))
const isKept = (db, root) =>
  docsAt(db, root).then(
    () => true,
    (error) => (error.code === 'NOT_FOUND' ? false : Promise.reject(error)),
  )

async function loadedFolder(options?) {
  const { db, path } = await newFolder(options)
  const things = await thingsIn(db)
  await things.putMany(version(0))
  return { db, path, things }
}

/** Replaces every document, reclaims, and waits until the packs that nobody holds are closed. */
async function overwriteAndReclaim(db, retain?) {
  await (await thingsIn(db)).putMany(version(-1))
  await checkpoint(db)
  expect(await reclaim(Database.queueOf(db), storeOf(db), { retain })).toBeDefined()
  await sleep(2)
}

/** A handle that has no node of the folder in its cache. */
const coldHandle = (path) => checkedDatabase(path, { readOnly: true, cacheSize: 0 })

const packsIn = (path) => readdirSync(path).filter((name) => name.endsWith('.pack'))
/** The journal is left out: it is lengthened ahead of need, by more than these small folders hold. */
const packBytes = (path) => packsIn(path).reduce((sum, name) => sum + statSync(join(path, name)).size, 0)

function spyOn(object, name) {
  const spy = vi.spyOn(object, name)
  onTestFinished(() => spy.mockRestore())
  return spy
}

describe('with no gc, a folder stays small', () => {
  const SLACK = 4 * 16_384
  const sizeAfterGc = async (db) => (await db.gc()).after

  test.each([
    ['put', 1, (db, things, [doc]) => things.put(doc)],
    ['a small putMany', 5, (db, things, docs) => things.putMany(docs)],
    ['a large putMany', 50, (db, things, docs) => things.putMany(docs)],
    [
      'updateMany',
      20,
      (db, things, docs) => things.updateMany({ id: { $in: docs.map(({ id }) => id) } }, { v: docs[0].v }),
    ],
    [
      'transactions',
      5,
      (db, things, docs) =>
        db.transaction(async (tx) => {
          for (const doc of docs) await (await thingsIn(tx)).put(doc)
        }),
    ],
  ])('under %s', async (_, perWrite, write) => {
    useThresholds({ ...TINY, garbageBytes: SLACK / 4 })
    const { db, path, things } = await loadedFolder()
    const { shuffled } = seeded(1)
    for (let v = 1; v <= Math.min(400, 1000 / perWrite); v++)
      await write(db, things, shuffled(version(v)).slice(0, perWrite))
    await db.close()
    const reopened = await checkedDatabase(path)
    expect(packBytes(path)).toBeLessThan(2 * (await sizeAfterGc(reopened)) + SLACK)
  })

  test.each([
    ['deleteMany', (db, things) => things.deleteMany({ id: { $gte: 5 } })],
    ['smaller versions', (db, things) => things.putMany(version(2))],
    ['dropCollection', (db) => db.dropCollection('things')],
  ])('when large documents go by %s', async (_, remove) => {
    useThresholds({ ...TINY, garbageBytes: SLACK / 4 })
    const { db, path } = await newFolder()
    const things = await thingsIn(db)
    await things.putMany(version(1, 100, 20_000))
    await remove(db, things)
    await db.close()
    const reopened = await checkedDatabase(path)
    expect(packBytes(path)).toBeLessThan(2 * (await sizeAfterGc(reopened)) + SLACK)
  })
})

describe('a root stays readable until gc', () => {
  const SHOWS = {
    'db.root': (db) => db.root,
    info: async (db) => (await db.info()).root,
    'a proof': async (db) => unpack(await (await thingsIn(db)).prove({ get: 1 })).roots[0],
    watch: async (db, writer) => {
      const moves = db.watch({ interval: 1 })
      await (await thingsIn(writer)).put({ id: 0, v: 'watched' })
      const { root } = (await moves.next()).value
      await moves.return()
      return root
    },
    "the server's head": async (db) => {
      const remote = await open(await served(db))
      await remote.close()
      return remote.root
    },
    'an export': async (db) => unpack(await carOf(db)).roots[0],
  }

  describe.each(['the writer', 'a read-only handle'])('once %s has shown it', (who) => {
    test.each(Object.keys(SHOWS))('in %s', async (name) => {
      const { db, path, things } = await loadedFolder()
      const root = await SHOWS[name](who === 'the writer' ? db : await coldHandle(path), db)
      const docs = await collect(things)
      await overwriteAndReclaim(db)
      await overwriteAndReclaim(db)
      expect(await docsAt(await coldHandle(path), root)).toEqual(docs)
      await db.gc({ keepCommits: 1 })
      expect(await isKept(await coldHandle(path), root)).toBe(name === 'an export' && who === 'the writer')
    })
  })

  test('once a merge that had nothing to do has shown it', async () => {
    const { db, path, things } = await loadedFolder()
    const car = await carOf(db)
    await things.putMany(version(1))
    const { kind, root } = await db.merge(car)
    await overwriteAndReclaim(db)
    expect([kind, await docsAt(await coldHandle(path), root)]).toEqual(['up-to-date', version(1)])
  })

  test('but not one that nobody was shown', async () => {
    const { db, path } = await loadedFolder()
    const root = CID.parse(await rootOf('things', version(0)))
    await checkpoint(db)
    expect(await isKept(await coldHandle(path), root)).toBe(true)
    await overwriteAndReclaim(db)
    expect(await isKept(await coldHandle(path), root)).toBe(false)
  })
})

test('reclaiming keeps commits, attachments and the blocks that documents link to', async () => {
  const { db, path, things } = await loadedFolder()
  const first = await db.commit('first')
  await things.putMany(version(1))
  await db.commit('second')
  const bytes = (text) => Buffer.from(text)
  const linked = await db.attach(bytes('linked'))
  const notes = await db.collection('notes', { primaryKey: ['id'] })
  await notes.put({ id: 'file', linked })
  await db.gc({ attachmentGrace: 0 })
  const loose = await db.attach(bytes('loose'))

  // One is replaced before it reaches the tree and one after. The tree links to the first, and the log to the second.
  const [inLog, inTree] = [
    { id: 'a', v: 1 },
    { id: 'b', v: 1 },
  ]
  await notes.putMany([inLog, inTree])
  await notes.put({ id: 'a', previous: blockOf(inLog).cid })
  await checkpoint(db)
  await notes.delete('b')
  await things.putMany(version(2))
  await checkpoint(db)
  await notes.put({ id: 'b', previous: blockOf(inTree).cid })
  expect(await reclaim(Database.queueOf(db), storeOf(db), {})).toBeDefined()

  const cold = await coldHandle(path)
  expect((await cold.log()).map(({ message }) => message)).toEqual(['second', 'first'])
  expect(await docsAt(cold, first.cid)).toEqual(version(0))
  expect(
    [...(await collect(cold.cat(linked))), ...(await collect(cold.cat(loose)))].map((part) =>
      String(Buffer.from(part)),
    ),
  ).toEqual(['linked', 'loose'])
  expect([await cold.resolve('notes/a/previous'), await cold.resolve('notes/b/previous')]).toEqual([inLog, inTree])
})

describe('retain', () => {
  /** Shows eight roots, a second apart, and returns how many of the latest are left after more writes. */
  async function keptUnder(retain, unshownWrites = 0) {
    const { db, path, things } = await loadedFolder()
    const [start, clock, roots] = [Date.now(), spyOn(Date, 'now'), []]
    for (let v = 1; v <= 8; v++) {
      clock.mockReturnValue(start + 1000 * v)
      await things.putMany(version(v))
      roots.push(db.root)
      for (let i = 0; v % 2 === 0 && i < unshownWrites; i++) await things.put({ id: i })
    }
    await overwriteAndReclaim(db, retain)
    const cold = await coldHandle(path)
    return (await Promise.all(roots.map((root) => isKept(cold, root)))).reverse().concat(false).indexOf(false)
  }

  test.each([1, 2, 4])('keeps the last %i roots, and not many more', async (count) => {
    for (const unshownWrites of [0, 2]) {
      const kept = await keptUnder({ count }, unshownWrites)
      expect(kept).toBeGreaterThanOrEqual(count)
      expect(kept).toBeLessThan(2 * count)
    }
  })

  // Each root ages from when the next was shown.
  test.each([
    [undefined, 8],
    [{ age: 1500 }, 3],
    [{ age: 1500, count: 1 }, 1],
    [{ age: 500, count: 4 }, 2],
  ])('%j keeps the last %i roots', async (retain, kept) => {
    expect(await keptUnder(retain)).toBe(kept)
  })

  test('keeps a folder small whose root is read after every write', async () => {
    useThresholds(TINY)
    const { db, path, things } = await loadedFolder({ retain: { count: 3 } })
    const roots = []
    for (let v = 1; v <= 200; v++) roots.push((await things.put({ id: v % 100, v }), db.root))
    await db.close()
    const cold = await coldHandle(path)
    expect(await Promise.all([0, -3, -2].map((at) => isKept(cold, roots.at(at))))).toEqual([false, true, true])
    expect(packBytes(path)).toBeLessThan(200_000)
  })

  test('still counts as waste the roots that were shown and replaced while reclaiming ran', async () => {
    const { db, things } = await loadedFolder()
    const batch = storeOf(db).log.beginUpkeep()
    spyOn(storeOf(db).log, 'beginUpkeep').mockReturnValueOnce(batch)
    const prepare = batch.prepare.bind(batch)
    const roots = []
    spyOn(batch, 'prepare').mockImplementationOnce(async () => {
      for (const v of [1, 2, 3]) roots.push((await things.putMany(version(v)), db.root))
      await prepare()
    })
    await reclaim(Database.queueOf(db), storeOf(db), { retain: { count: 3 } })
    expect(await isKept(db, roots[0])).toBe(true)
    expect(snapshotOf(db).log.usage.shownGarbage).toBeGreaterThan(2 * 100 * 60)
  })

  test.each([{}, { count: 0 }, { count: 1.5 }, { age: -1 }, { age: '1' }, { days: 1 }, 3])(
    '%j is refused',
    async (retain) => {
      expect((await failure(open(undefined, { retain }))).code).toBe('INVALID_ARGUMENT')
    },
  )
})

test("another handle's views, iterators and diffs outlast reclaiming", async () => {
  const { db, path, things } = await loadedFolder()
  await things.createIndex(['v'])
  await things.putMany(version(1, 1500))
  const other = await coldHandle(path)
  const { root } = other
  const view = await other.at(root)
  await things.putMany(version(2, 1500))
  await things.put({ id: 1400, v: 2 })
  const expected = version(2, 1500).with(1400, { id: 1400, v: 2 })
  const theirs = await thingsIn(other)
  const readers = [theirs, theirs.find({ v: 2 }), theirs.find({}, { sort: { v: -1, id: 1 } }), other.diff(root)].map(
    (source) => source[Symbol.asyncIterator](),
  )
  for (const reader of readers) await reader.next()

  // More roots are shown, so that the first is no longer among the latest.
  await db.info()
  await things.deleteMany({})
  await db.info()
  await overwriteAndReclaim(db, { count: 1 })
  expect(await theirs.count()).toBe(100)
  await sleep(2)
  expect(await isKept(other, root)).toBe(false)
  expect(await collect(await thingsIn(view))).toEqual(version(1, 1500))
  for (const reader of readers.slice(0, 3)) expect(await collect(reader)).toEqual(expected.slice(1))
  expect(await collect(readers[3])).toHaveLength(1499)
})

test('packs are joined', async () => {
  useThresholds({ ...TINY, batchBytes: 0, garbageBytes: Infinity })
  const { db, path } = await newFolder()
  const [things, docs] = [await thingsIn(db), version(1, 300)]
  for (let at = 0; at < docs.length; at += 10) await things.putMany(docs.slice(at, at + 10))
  await db.close()
  expect(packsIn(path).length).toBeLessThanOrEqual(TINY.packs)
  expect(await collect(await thingsIn(await coldHandle(path)))).toEqual(docs)
})

test('whatever is written or shown between the rounds of reclaiming is kept', async () => {
  const { db, path, things } = await loadedFolder()
  const other = await checkedDatabase(path)
  const batch = storeOf(db).begin()
  const [prepare, replaceAll] = [batch.prepare.bind(batch), batch.replaceAll.bind(batch)]
  const [roots, files] = [[], []]
  const interrupt = async (handle) => {
    const v = roots.length + 1
    await (await thingsIn(handle)).putMany(version(v))
    roots.push(handle.root)
    files.push(await handle.attach(Uint8Array.of(v)))
    await handle.commit(`commit ${v}`)
    await handle.dropCollection('notes')
    await (await handle.collection('notes', { primaryKey: ['id'] })).put({ id: v })
  }
  vi.spyOn(storeOf(db), 'beginUpkeep').mockReturnValueOnce(batch)
  batch.prepare = () => prepare().then(() => interrupt(roots.length === 0 ? db : other))
  vi.spyOn(batch, 'replaceAll').mockImplementationOnce((...args) => (roots.push(other.root), replaceAll(...args)))
  expect(await reclaim(Database.queueOf(db), storeOf(db), {})).toBeDefined()
  await things.put({ id: 0, v: 6 })

  const rounds = [1, 2, 3, 4, 5]
  const cold = await coldHandle(path)
  expect(await Promise.all(roots.map((root) => docsAt(cold, root)))).toEqual([...rounds, 5].map((v) => version(v)))
  expect(await Promise.all(files.map((file) => collect(cold.cat(file))))).toEqual(rounds.map((v) => [Uint8Array.of(v)]))
  const notes = await cold.collection('notes')
  expect([await notes.get(1), await notes.get(5), (await cold.log()).length]).toEqual([undefined, { id: 5 }, 5])
})

test('what is replaced during reclaiming still counts as garbage', async () => {
  const { db, things } = await loadedFolder()
  await checkpoint(db)
  const batch = storeOf(db).begin()
  const prepare = batch.prepare.bind(batch)
  vi.spyOn(storeOf(db), 'beginUpkeep').mockReturnValueOnce(batch)
  vi.spyOn(batch, 'prepare').mockImplementationOnce(async () => {
    await prepare()
    await things.putMany(version(1))
    await checkpoint(db)
  })
  await reclaim(Database.queueOf(db), storeOf(db), {})
  expect(snapshotOf(db).log.usage.garbage).toBeGreaterThan(100 * 60)
})

test('two handles that write and reclaim at once lose nothing', async () => {
  useThresholds({ ...TINY, garbageBytes: -Infinity })
  const { db, path } = await loadedFolder()
  const sweeps = new Set()
  await Promise.all(
    [db, await checkedDatabase(path)].map(async (handle) => {
      const things = await thingsIn(handle)
      for (let i = 0; i < 200; i++) {
        await things.update(i % 100, (doc) => ({ ...doc, v: doc.v + 1 }))
        sweeps.add(snapshotOf(handle).log.sweepStamp)
      }
    }),
  )
  expect(await (await thingsIn(await coldHandle(path))).distinct('v')).toEqual([4])
  expect(sweeps.size).toBeGreaterThan(1)
})

test('closing leaves no log and no work under way, and the root can still be read', async () => {
  useThresholds({ ...TINY, garbageBytes: -Infinity })
  const { db, path, things } = await loadedFolder()
  const reader = await open(path, { readOnly: true })
  for (const doc of version(1).slice(0, 99)) await things.put(doc)
  void things.put(version(1)[99])
  await db.close()
  const calls = ['open', 'read', 'write', 'sync', 'remove', 'rename'].map((name) => spyOn(system, name))
  await sleep(20)
  expect(String(db.root)).toBe(await rootOf('things', version(1)))
  expect(calls.flatMap(({ mock }) => mock.calls)).toEqual([])
  expect(snapshotOf(reader).log.length).toBe(0)
  expect(readdirSync(path).filter((name) => /^(tmp|turn)-/.test(name))).toEqual([])
  await reader.close()
})

test('a handle that closed with a log still has its root', async () => {
  const { path } = await loadedFolder()
  const reader = await open(path, { readOnly: true })
  expect(snapshotOf(reader).log.length).toBe(100)
  await reader.close()
  expect(String(reader.root)).toBe(await rootOf('things', version(0)))
})

test('once its folder is removed too, it does not give the root of an empty database', async () => {
  const { db, path } = await loadedFolder()
  const reader = await open(path, { readOnly: true })
  await reader.close()
  await db.close()
  rmSync(path, { recursive: true })
  expect((await failure(() => reader.root)).code).toBe('CLOSED')
})

test('a loop of awaited puts lets timers run', async () => {
  const { things } = await loadedFolder()
  let hasRun = false
  setTimeout(() => (hasRun = true))
  // Too few to start a checkpoint, which would let them run anyway.
  for (let v = 1; !hasRun && v < 5000; v++) await things.put({ id: 0, v })
  expect(hasRun).toBe(true)
})

test('a small put makes one sync and writes a few hundred bytes', async () => {
  const { things } = await loadedFolder()
  await things.createIndex(['v'])
  await things.put({ id: 0 })
  const syncs = ['sync', 'syncOffThread', 'syncFolder'].map((name) => spyOn(system, name))
  const writes = ['write', 'append'].map((name) => spyOn(system, name))
  const bytes = []
  for (const doc of version(1, 21)) {
    await things.put(doc)
    bytes.push(writes.flatMap(({ mock }) => mock.results).reduce((sum, { value }) => sum + value, 0))
    for (const spy of writes) spy.mockClear()
  }
  expect(syncs.flatMap(({ mock }) => mock.calls)).toHaveLength(21)
  // The median, since now and then the journal is lengthened ahead of need.
  expect(bytes.sort((a, b) => a - b)[10]).toBeLessThan(500)
})
