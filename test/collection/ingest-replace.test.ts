import { join } from 'node:path'
import { expect, test } from 'vitest'
import { byTeam, deviceOf, hubOf } from '../db/connect/support.js'
import { checkedDatabase, scratchFolder } from '../helpers/databases.js'
import { seeded } from '../helpers/seeded.js'
import { loader } from './ingest-support.js'

const text = (rows: object[]) => rows.map((row) => `${JSON.stringify(row)}\n`).join('')
const KEY = { primaryKey: ['id'] }
const [OLD, NEW] = ['id,n\n1,10\n2,20\n3,30\n', 'id,n\n1,10\n2,21\n4,40\n5,50\n']
const COUNTS = { added: 2, changed: 1, removed: 1, unchanged: 1 }

test.each([[['id']], [['part', 'id']], [[]]])(
  'with the key %j, each result has the root of a fresh load',
  async (key) => {
    const { below } = seeded(key.length)
    const options = { primaryKey: key.length > 0 ? key : undefined, indexes: [['n']], repeatedKeys: 'allow' } as const
    const db = await checkedDatabase(join(scratchFolder(), 'db'))
    for (const size of [3000, 2500, 1, 40, 2000]) {
      const rows = Array.from({ length: size }, () => ({
        id: below(2) ? below(900) - 450 : `k${below(900)}`,
        part: below(2),
        n: below(2),
      }))
      const fresh = await loader()
      await fresh.load(text(rows), options)
      const halves = [rows.slice(0, size / 2), rows.slice(size / 2)].map((half) => Buffer.from(text(half)))
      const { added, changed, unchanged } = await db.ingest('c', halves, {
        ...options,
        indexes: [['n']],
        replace: true,
      })
      expect(db.root).toEqual(fresh.db.root)
      expect(added + changed! + unchanged!).toBe((await fresh.docs()).length)
      await (await db.collection('c')).put({ id: 'pending', part: 0 })
    }
  },
)

test('a dry run counts and saves nothing, also in a transaction and on a branch', async () => {
  const { db, load, docs } = await loader()
  await load(OLD, KEY)
  const [root, input] = [db.root, Buffer.from(NEW)]
  expect(await load(NEW, { replace: true, dryRun: true })).toMatchObject(COUNTS)
  expect(await load(NEW, { dryRun: true })).toMatchObject({ added: 2, replaced: 2 })
  await db.transaction((tx) => tx.ingest('c', input, { replace: true, dryRun: true }))
  await db.createBranch('trial')
  const trial = await db.branch('trial')
  expect(await trial.ingest('c', input, { replace: true, dryRun: true })).toMatchObject(COUNTS)
  expect(await (await trial.collection('c')).ingest(input, { replace: true })).toMatchObject(COUNTS)
  expect([db.root, (await docs()).length]).toEqual([root, 3])
  expect(await db.transaction((tx) => tx.ingest('c', input, { replace: true }))).toMatchObject(COUNTS)
  expect(db.root).toEqual(trial.root)
})

test('a unique index must hold for the result alone, and a cut-off input changes nothing', async () => {
  const { db, load } = await loader()
  await load(OLD, KEY)
  await (await db.collection('c')).createIndex(['n'], { unique: true })
  await load('id,n\n1,20\n2,10\n9,30\n', { replace: true })
  const { root } = db
  for (const dryRun of [true, false])
    await expect(load('id,n\n1,20\n5,20\n', { replace: true, dryRun })).rejects.toMatchObject({
      code: 'UNIQUE_VIOLATION',
    })
  await expect(load('{"id":1,"n":1}\n{"id":2,', { replace: true })).rejects.toMatchObject({ code: 'INVALID_INPUT' })
  expect(db.root).toEqual(root)
})

test.each([
  ['', /input is empty/, 0],
  ['{"id":1,"n":10}\n{"id":2,"n":oops}\n{"id":3,"n":30}\n', /record that was skipped/, 2],
])('removing for the input %j needs confirming', async (input, doubt, left) => {
  const { load, docs } = await loader()
  await load(OLD, KEY)
  const options = { replace: true, onInvalid: () => {} }
  for (const confirm of [undefined, () => false])
    await expect(load(input, { ...options, confirm })).rejects.toThrow(doubt)
  expect(await docs()).toHaveLength(3)
  await load(input, { ...options, confirm: (said: string) => doubt.test(said) })
  expect(await docs()).toHaveLength(left)
})

test('rows are numbered from 1 again', async () => {
  const { load, docs } = await loader()
  await load(OLD, { rowKey: 'row' })
  expect(await load('id,n\n1,10\n', { rowKey: 'row', replace: true })).toMatchObject({ unchanged: 1, removed: 2 })
  expect(await docs()).toEqual([{ row: 1, id: 1, n: 10 }])
})

test('a schema must hold for the result, and a record without its generated key is new', async () => {
  const db = await checkedDatabase()
  const c = await db.collection('c', { primaryKey: ['id'], generateKey: true })
  const [kept] = [await c.put({ n: 1 }), await c.put({ n: 2 })]
  await c.setSchema('type C struct {\n  id String\n  n Int\n}')
  const [root, replace] = [db.root, (rows) => c.ingest(Buffer.from(text(rows)), { replace: true })]
  await expect(replace([{ id: kept, n: 1 }, { n: 'two' }])).rejects.toThrow(/line 2/)
  expect(db.root).toEqual(root)
  expect(await replace([{ id: kept, n: 1 }, { n: 2 }])).toMatchObject({ added: 1, removed: 1, unchanged: 1 })
})

test("on a device it replaces the device's scope, and leaves the rest of the server alone", async () => {
  const [red, blue] = ['red', 'blue'].map((team) => (id, n) => ({ id, team, n }))
  const hub = await hubOf([red(1, 1), red(2, 2), red(3, 3), blue(9, 9)], { access: byTeam() })
  const device = await deviceOf(hub, 'red')
  const rows = [red(1, 1), red(2, 20), red(4, 4)]
  await device.away(() => device.c.ingest(Buffer.from(text(rows)), { replace: true }))
  expect([await hub.c.find().toArray(), device.rejected]).toEqual([[...rows, blue(9, 9)], []])
})
