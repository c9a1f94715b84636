import { expect, test } from 'vitest'
import { MAX_WRITES } from '../../../src/db/connect/protocol.js'
import { checkedDatabase, failure } from '../../helpers/databases.js'
import { deviceOf, hubOf, idsIn, TOKEN } from './support.js'

const TOO_LONG = 'x'.repeat(9000)

test("a device may repeat its server's definitions, and change none", async () => {
  const hub = await hubOf([{ id: 1, a: 1, b: 1 }], undefined, { merge: { n: 'counter' } })
  await hub.c.createIndex(['a'])
  await hub.c.createIndex(['b'], { unique: true })
  const { db, c } = await deviceOf(hub)
  await db.collection('c', { primaryKey: ['id'], merge: { n: 'counter' } })
  await c.createIndex(['b'], { unique: true })
  const changes = [
    () => db.collection('c', { primaryKey: ['id'], merge: { other: 'counter' } }),
    () => c.createIndex(['a'], { unique: true }),
    () => c.createIndex(['b'], { unique: false }),
    () => db.transaction(async (tx) => (await tx.collection('c')).createIndex(['a'], { unique: true })),
  ]
  for (const change of changes) expect(await failure(change), String(change)).toMatchObject({ code: 'UNSUPPORTED' })
  expect(db.root).toEqual(hub.db.root)
})

test("a device's own index stops being unique when the server's documents are not", async () => {
  const [hub, warnings] = [await hubOf([1, 2].map((id) => ({ id, a: id }))), []]
  const db = await checkedDatabase(undefined, { onWarning: (text) => warnings.push(text) })
  const one = await deviceOf(hub, TOKEN, { db })
  await one.c.createIndex(['a'], { unique: true })
  await one.away(() => hub.c.putMany([1, 2].map((id) => ({ id, a: 3 - id }))))
  expect([await one.c.listIndexes(), warnings]).toMatchObject([[{ unique: true }], []])
  await one.away(() => hub.c.put({ id: 3, a: 1 }))
  expect([await one.c.listIndexes(), warnings]).toMatchObject([
    [{ unique: false }],
    [expect.stringMatching(/no longer/)],
  ])
  await one.c.update(3, { isEditable: true })
})

test.each(['server', 'device'])(
  'a new index is there once in step, though a version from the %s did not fit it',
  async (side) => {
    const hub = await hubOf([{ id: 1, a: side === 'server' ? TOO_LONG : '' }])
    const one = await deviceOf(hub)
    await one.away(async () => {
      await (side === 'server' ? hub.c.update(1, { a: '' }) : one.c.update(1, { a: TOO_LONG }))
      await hub.c.createIndex(['a'])
    })
    expect(one.db.root).toEqual(hub.db.root)
  },
)

test('a collection that the server has dropped goes with the last pending write to it', async () => {
  const hub = await hubOf([])
  const one = await deviceOf(hub)
  await one.away(async () => {
    await Promise.all(Array.from({ length: MAX_WRITES + 1 }, (_, id) => one.c.put({ id })))
    await hub.db.dropCollection('c')
  })
  expect([await one.db.listCollections(), one.rejected.length]).toEqual([[], MAX_WRITES + 1])
})

test('pending writes under a key that the server has replaced are rejected, and hide none of its documents', async () => {
  const hub = await hubOf([{ id: 1, a: 2 }])
  const one = await deviceOf(hub)
  await one.away(async () => {
    await Promise.all([one.c.delete(1), one.c.put({ id: 2, a: 5 })])
    await hub.db.dropCollection('c')
    await (await hub.db.collection('c', { primaryKey: ['a'] })).putMany([1, 2].map((a) => ({ id: a + 6, a })))
  })
  expect([await idsIn(await one.db.collection('c')), one.rejected.length]).toEqual([[7, 8], 2])
})
