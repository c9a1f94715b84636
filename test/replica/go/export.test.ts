import * as cbor from '@ipld/dag-cbor'
import { expect, test } from 'vitest'
import { blockOf, unpack } from '../../helpers/cars.js'
import { carOf, checkedDatabase } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'
import { payloadOf, definition, filed, goFile, HEADER, key, metadata } from './support.js'

async function databaseOf(name, docs, primaryKey, indexes = [], db?) {
  db ??= await checkedDatabase()
  const collection = await db.collection(name, { primaryKey })
  await collection.putMany(docs)
  for (const fields of indexes) await collection.createIndex(fields)
  return db
}

async function roundTrip(db) {
  const warnings = []
  const car = await carOf(db, { format: 'go', onWarning: (warning) => warnings.push(warning) })
  const copy = await checkedDatabase()
  await copy.import(car)
  return { car, copy, warnings }
}

test("writes Go's pairs in a CARv2, with Go's CIDs as the ids of a collection without a key", async () => {
  const doc = { 'a.b': 1 }
  const { car } = await roundTrip(await databaseOf('c', [doc], [], [['a\\.b']]))
  const pair = filed('c', undefined, doc)
  const id = pair[1].bytes
  const entry = [key('\0c\0i\0', cbor.encode(['a.b']), '\0', cbor.encode([1, id])), id]
  const expected = goFile([definition('c', ['a.b']), pair, entry, HEADER, metadata('c', [])])
  expect(unpack(car).roots.map(String)).toEqual(unpack(expected).roots.map(String))
  expect(cbor.decode(car.subarray(1, 11))).toEqual({ version: 2 })
})

test('an empty database comes back empty', async () => {
  const db = await checkedDatabase()
  const { car, copy } = await roundTrip(db)
  expect(payloadOf(car).pairs).toEqual([HEADER])
  expect(copy.root).toEqual(db.root)
})

test('a large database comes back at its root, from a bytewise tree of nodes within 4 KiB', async () => {
  const { times, below, pick } = seeded(3)
  const docs = times(1200, (i) => ({
    id: pick([i, -i - 1, i + 0.5, `k${i}`]),
    age: below(90),
    note: pick(['x', undefined]),
  }))
  const db = await databaseOf('user', docs, ['id'], [['age'], ['note', 'age']])
  await databaseOf('users', docs.slice(0, 300), [], [['age']], db)
  await databaseOf('empty', [], ['a', 'b'], [['c']], db)
  const { car, copy, warnings } = await roundTrip(db)
  expect(copy.root).toEqual(db.root)
  expect(warnings).toEqual([])
  const { pairs, sizes } = payloadOf(car)
  expect(pairs.every(([key], i) => i === 0 || Buffer.compare(pairs[i - 1][0], key) < 0)).toBe(true)
  expect(Math.max(...sizes)).toBeLessThanOrEqual(4096)
  // This pins the splitting rule, which `npm run conformance` checks against Go's own trees.
  expect(String(unpack(car).roots[0])).toBe('bafyrefhhzriznszlmqreyeiqxrhy6onr74ky7ni')
})

test('says what it cannot carry, and keeps every document', async () => {
  const docs = [1, 2].map((n) => ({ _id: { oid: n }, email: `${n}@example.com`, tags: [blockOf(n).cid] }))
  const db = await databaseOf('c', docs, ['_id.oid'], [['tags[]']])
  const collection = await db.collection('c')
  await collection.createIndex(['email'], { unique: true })
  await collection.setSchema('type Doc {String:Any}')
  const { copy, warnings } = await roundTrip(db)
  expect(warnings).toEqual([
    expect.stringContaining('without its primary key (_id.oid)'),
    expect.stringContaining('the schema of "c" is left out'),
    expect.stringContaining('(email) of "c" is written as an ordinary one'),
    expect.stringContaining('(tags[]) of "c" is left out'),
    expect.stringContaining('links to are left out (documents with links: 2)'),
  ])
  expect(copy.root).toEqual((await databaseOf('c', docs, [], [['email']])).root)
})

test('takes keys that fill a node, and refuses a longer one before the first chunk', async () => {
  const docs = [...'abcdefg'].map((letter) => ({ id: letter.repeat(4000) }))
  const db = await databaseOf('c', docs, ['id'])
  expect((await roundTrip(db)).copy.root).toEqual(db.root)
  await (await db.collection('c')).put({ id: 'z'.repeat(4100) })
  await expect(db.exportStream({ format: 'go' }).next()).rejects.toMatchObject({
    code: 'LIMIT_EXCEEDED',
    message: expect.stringMatching(/the key of document "zzz.* is too long for the Go format/),
  })
})
