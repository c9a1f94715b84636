import { cpSync } from 'node:fs'
import { join } from 'node:path'
import * as cbor from '@ipld/dag-cbor'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { digestOf } from '../../../src/codec/digest.js'
import { Database } from '../../../src/db/database.js'
import { open } from '../../../src/node.js'
import { LedgerSnapshot } from '../../../src/store/log/snapshot.js'
import { hashId } from '../../../src/store/document-table.js'
import { Task } from '../../../src/base/task.js'
import { reclaim } from '../../../src/db/upkeep/reclaim.js'
import { carOf, checkedDatabase, collect, failure, scratchFolder } from '../../helpers/databases.js'
import { checkpoint, newFolder, snapshotOf, storeOf, useThresholds } from './support.js'

const hashOf = (id) => hashId(cbor.encode([id]))

/** Pairs of ids with one hash. */
const TWINS = (() => {
  const [byHash, twins] = [new Map(), []]
  for (let n = 0; twins.length < 3; n++) {
    const id = (Math.imul(n, 0x9e3779b1) >>> 0).toString(36).padStart(7, '0')
    const hash = hashId(Buffer.from(`\x81\x67${id}`, 'latin1'))
    if (byHash.has(hash)) twins.push([byHash.get(hash), id])
    byHash.set(hash, id)
  }
  return twins
})()
const IDS = [...TWINS.flat(), ...Array.from({ length: 40 }, (_, i) => i)]
const version = (v, ids = IDS) => ids.map((id) => ({ id, v }))
const thingsIn = (db) => db.collection('things', { primaryKey: ['id'] })

/** Every `get` must agree with a scan, which reads the tree alone: with the log, without it, and in a new handle. */
async function expectRightTable(db, path) {
  const expectGets = async (handle) => {
    const things = await thingsIn(handle)
    const scanned = new Map((await collect(things)).map((doc) => [doc.id, doc]))
    expect(await Promise.all(IDS.map((id) => things.get(id)))).toEqual(IDS.map((id) => scanned.get(id)))
  }
  await expectGets(db)
  expect((await db.check()).problems).toEqual([])
  await expectGets(db)
  const other = await open(path, { readOnly: true })
  await expectGets(other)
  await other.close()
}

async function copyOf(db) {
  const copy = await open()
  await copy.import(await carOf(db))
  return copy
}

const WRITES = {
  'single writes': async (db, things) => {
    await things.put({ id: TWINS[0][0], v: 2 })
    await things.delete(TWINS[1][0])
    await things.delete(TWINS[2][1])
    await things.update(TWINS[2][0], { v: 2 })
    await things.delete(3)
  },
  'bulk writes': async (db, things) => {
    await things.putMany(version(2, IDS.slice(1, 30)))
    await things.deleteMany({ id: { $in: IDS.filter((_, i) => i % 3 === 0) } })
    await things.updateMany({ v: 1 }, { v: 3 })
  },
  'a fast-forward': async (db) => {
    const other = await copyOf(db)
    await (await thingsIn(other)).putMany(version(2, IDS.slice(3, 20)))
    await (await thingsIn(other)).delete(TWINS[0][0])
    await db.merge(other)
  },
  'a three-way merge': async (db, things) => {
    const other = await copyOf(db)
    await (await thingsIn(other)).putMany(version(2, IDS.slice(3, 20)))
    await (await thingsIn(other)).delete(TWINS[0][0])
    await things.put({ id: TWINS[0][1], v: 3 })
    await db.merge(other)
  },
  'a merge that brings a dropped collection back': async (db) => {
    const other = await open()
    await (await thingsIn(other)).putMany(version(2, IDS.slice(3, 20)))
    await db.dropCollection('things')
    await (await db.collection('others')).put({})
    await db.merge(other)
  },
  'an import': async (db) => {
    const other = await open()
    await (await thingsIn(other)).putMany(version(2, IDS.slice(3, 20)))
    await db.dropCollection('things')
    await db.import(await carOf(other))
  },
  'a restore': async (db, things) => {
    const { root } = db
    await things.putMany(version(2))
    await things.delete(5)
    await db.restore(root)
  },
  'dropping and creating again': async (db) => {
    await db.dropCollection('things')
    await (await thingsIn(db)).putMany(version(2, IDS.slice(3, 20)))
  },
  'the same in one transaction': (db) =>
    db.transaction(async (tx) => {
      await (await thingsIn(tx)).putMany(version(2))
      await tx.dropCollection('things')
      await (await thingsIn(tx)).put({ id: TWINS[0][0], v: 3 })
    }),
  'a rollback': (db) =>
    failure(
      db.transaction(async (tx) => {
        await (await thingsIn(tx)).putMany(version(2))
        throw new Error('undo')
      }),
    ),
  'a bulk write that fails inside a transaction': (db) =>
    db.transaction(async (tx) => {
      const things = await thingsIn(tx)
      await things.createIndex(['serial'], { unique: true })
      await things.put({ id: 1, v: 2 })
      expect((await failure(things.updateMany({}, { serial: 1 }))).code).toBe('UNIQUE_VIOLATION')
      await things.put({ id: 2, v: 2 })
    }),
  'an attachment that another writer overtakes': async (db, things, path) => {
    await things.put({ id: 1, v: 2 })
    const rival = await checkedDatabase(path)
    // A turn only makes this rare: a writer may be past its look at the turn when the turn is taken.
    vi.spyOn(storeOf(db), 'takeTurn').mockResolvedValue(() => {})
    const batch = storeOf(db).begin()
    const save = batch.save.bind(batch)
    vi.spyOn(storeOf(db), 'begin').mockReturnValueOnce(batch)
    vi.spyOn(batch, 'save').mockImplementationOnce(async (...args) => {
      await (await thingsIn(rival)).putMany(version(3))
      return save(...args)
    })
    await db.attach(Uint8Array.of(1))
    expect(await things.get(1)).toEqual({ id: 1, v: 3 })
  },
}

describe.each([
  ['the journal', {}],
  ['packs', { batchBytes: 0 }],
])('with the table in %s', (_, thresholds) => {
  test.each(Object.keys(WRITES))('it is right after %s, and after upkeep', async (name) => {
    useThresholds({ smallWrite: 4, ...thresholds })
    const { db, path } = await newFolder()
    const things = await thingsIn(db)
    await things.putMany(version(1))
    await WRITES[name](db, things, path)
    for (const upkeep of [
      () => {},
      () => storeOf(db).joinPacks(new Task()),
      () => things.put({ id: TWINS[1][1], v: 9 }),
      () => reclaim(Database.queueOf(db), storeOf(db), {}),
      () => db.gc(),
    ]) {
      await upkeep()
      await expectRightTable(db, path)
    }
  })

  test.each([1, 2])('it is right when a checkpoint files %i logged writes during a long one', async (filed) => {
    useThresholds(thresholds)
    const { db, path } = await newFolder()
    const rival = await checkedDatabase(path)
    // Each document takes another course through four steps: the tree, two logged writes, and the long write.
    const ids = Array.from({ length: 3 ** 4 }, (_, id) => id)
    const stateAt = (step, id) => [undefined, { id, v: 1 }, { id, v: 2 }][Math.floor(id / 3 ** step) % 3]
    const take = async (step, handle) => {
      const things = await thingsIn(handle)
      await Promise.all(ids.map((id) => (stateAt(step, id) ? things.put(stateAt(step, id)) : things.delete(id))))
    }
    await take(0, db)
    await checkpoint(db)
    for (let step = 1; step <= filed; step++) await take(step, db)

    const batch = storeOf(rival).log.beginUpkeep(false)
    const save = batch.saveCheckpoint.bind(batch)
    vi.spyOn(storeOf(rival).log, 'beginUpkeep').mockReturnValueOnce(batch)
    vi.spyOn(batch, 'saveCheckpoint').mockImplementationOnce(async (...args) => {
      await take(2, db)
      return db.transaction(async (tx) => {
        await take(3, tx)
        await (await thingsIn(tx)).createIndex(['v'])
        expect(await save(...args)).toBe(true)
        return true
      })
    })
    await checkpoint(rival)

    const things = await thingsIn(db)
    expect(await Promise.all(ids.map((id) => things.get(id)))).toEqual(ids.map((id) => stateAt(3, id)))
    expect((await db.check()).problems).toEqual([])
  })
})

test('ids with one hash keep their own documents', async () => {
  const { db } = await newFolder()
  const things = await thingsIn(db)
  const [[first, second]] = TWINS
  expect(hashOf(first)).toBe(hashOf(second))
  const expected = new Map()
  for (const [v, id] of [first, second, first, first, second, second, first, second].entries()) {
    if (v % 3 === 2) expect(await things.delete(id)).toBe(expected.delete(id))
    else await things.put(expected.set(id, { id, v }).get(id))
    for (let look = 0; look < 2; look++) {
      expect([await things.get(first), await things.get(second)]).toEqual([expected.get(first), expected.get(second)])
      await checkpoint(db)
    }
  }
})

test('a folder of format 1 gets a right table as it is written', async () => {
  const path = join(scratchFolder(), 'db')
  cpSync(new URL('../../fixtures/v1/database', import.meta.url), path, { recursive: true })
  const db = await checkedDatabase(path)
  const [parts, { root }] = [await db.collection('parts'), db]
  const before = await collect(parts)
  await parts.delete(42)
  await parts.update(43, { size: 99 })
  const expected = before.map((doc) => (doc.id === 42 ? undefined : doc.id === 43 ? { ...doc, size: 99 } : doc))
  for (const upkeep of [() => {}, () => checkpoint(db), () => reclaim(Database.queueOf(db), storeOf(db), {})]) {
    await upkeep()
    expect(await Promise.all(before.map(({ id }) => parts.get(id)))).toEqual(expected)
  }
  expect(snapshotOf(db).log.table.count('parts')).toBe(before.length - 1)
  expect(await collect(await (await db.at(root)).collection('parts'))).toEqual(before)
})

const fileAs = (table, id, doc) => table.putDocument('things', hashOf(id), digestOf(cbor.encode(doc)), cbor.encode(doc))

test.each([
  ['has an old version of', (table) => fileAs(table, 7, { id: 7, v: 0 })],
  ['name no document', (table) => fileAs(table, 99, { id: 99, v: 0 })],
  ['lacks', (table) => table.startCollection('things')],
])('check reports a wrong table (%s), and repair mends it', async (message, damage) => {
  const { db, path } = await newFolder()
  await (await thingsIn(db)).putMany(version(1))
  const root = String(db.root)
  await Database.queueOf(db).run(async (draft) => {
    damage(draft.blocks.table)
    draft.saveOptions = {}
  })
  expect((await db.check()).problems).toMatchObject([{ message: expect.stringContaining(message) }])
  expect((await db.check({ repair: true })).problems).toEqual([])
  expect([String(db.root), await (await thingsIn(db)).get(99)]).toEqual([root, undefined])
  await expectRightTable(db, path)
})

test.each([
  ['ingest', (db, docs) => db.ingest('things', Buffer.from(JSON.stringify(docs)), { primaryKey: ['id'] })],
  ['putMany', async (db, docs) => (await thingsIn(db)).putMany(docs)],
  [
    'import',
    async (db, docs) => {
      const other = await open()
      await (await thingsIn(other)).putMany(docs)
      await db.import(await carOf(other))
    },
  ],
])('after %s, a get reads no node of the tree', async (_, load) => {
  useThresholds({ batchBytes: 8192 })
  const docs = Array.from({ length: 2000 }, (_, id) => ({ id }))
  const { db, path } = await newFolder()
  await load(db, docs)
  await db.close()
  const things = await thingsIn(await checkedDatabase(path))
  const blockReads = vi.spyOn(LedgerSnapshot.prototype, 'get')
  onTestFinished(() => blockReads.mockRestore())
  for (let id = 0; id < 2100; id += 37) expect(await things.get(id)).toEqual(docs[id])
  expect(blockReads).not.toHaveBeenCalled()
  await things.find({ id: { $gt: 1000 } }).first()
  expect(blockReads).toHaveBeenCalled()
})
