import { describe, expect, test } from 'vitest'
import { DocumentError } from '../../src/node.js'
import { carOf, checkedDatabase, failure } from '../helpers/databases.js'
import { swapped } from '../server/sync/server-support.js'

const SCHEMA = 'type T struct {\n a Any\n b Any\n n Int\n lines optional [{String:Int}]\n}'
const doc = (b, n, more = {}) => ({ a: 'x', b, n, ...more })
const ndjson = (...docs) => [new TextEncoder().encode(docs.map((one) => JSON.stringify(one)).join('\n'))]
const BAD = { lines: [{ qty: 'many' }] }

function detailsOf(error) {
  expect(error).toBeInstanceOf(DocumentError)
  const { code, collection, ids, fields } = error
  return { code, collection, ids: ids.toSorted(), fields }
}

async function* streamOf(...docs) {
  yield* docs
}

describe.each([
  ['a simple key', ['b'], (b) => b],
  ['a compound key', ['a', 'b'], (b) => ['x', b]],
])('with %s', (_, primaryKey, keyOf) => {
  const unique = { code: 'UNIQUE_VIOLATION', collection: 'c', ids: [keyOf(1), keyOf(2)], fields: ['n'] }
  const schema = { code: 'SCHEMA_VIOLATION', collection: 'c', ids: [keyOf(2)], fields: ['lines.0.qty'] }

  async function holding(...docs) {
    const db = await checkedDatabase()
    const c = await db.collection('c', { primaryKey })
    await c.putMany(docs)
    return { db, c }
  }

  async function guarded() {
    const { db, c } = await holding(doc(1, 1))
    await c.createIndex(['n'], { unique: true })
    await c.setSchema(SCHEMA)
    return { db, c }
  }

  const many = Array.from({ length: 3000 }, (_, i) => doc(i + 10, i + 10))
  test.each(
    Object.entries({
      put: ({ c }, bad) => c.put(bad),
      insert: ({ c }, bad) => c.insert(bad),
      update: ({ c }, bad) => c.put(doc(2, 2)).then(() => c.update(keyOf(2), bad)),
      updateMany: ({ c }, bad) => c.put(doc(2, 2)).then(() => c.updateMany({ b: 2 }, bad)),
      upsert: ({ c }, bad) => c.update(keyOf(2), bad, { upsert: true }),
      putMany: ({ c }, bad) => c.putMany([bad, doc(3, 3)]),
      'a large putMany': ({ c }, bad) => c.putMany([...many, bad]),
      'a stream': ({ c }, bad) => c.putMany(streamOf(bad, doc(3, 3))),
      ingest: ({ c }, bad) => c.ingest(ndjson(bad, doc(3, 3))),
      transaction: ({ db }, bad) => db.transaction(async (tx) => (await tx.collection('c')).put(bad)),
      merge: async ({ db }, bad) => db.merge((await holding(bad)).db),
      'a merge that brings the definition': async ({ db }, bad) => (await holding(bad)).db.merge(db),
    }),
  )('%s names the documents', async (_, write) => {
    expect(detailsOf(await failure(write(await guarded(), doc(2, 1))))).toEqual(unique)
    expect(detailsOf(await failure(write(await guarded(), doc(2, 2, BAD))))).toEqual(schema)
  })

  test('createIndex and setSchema name documents that get finds', async () => {
    const { c } = await holding(doc(1, 1), doc(2, 1, BAD))
    const error = await failure(c.createIndex(['n'], { unique: true, fold: true }))
    expect(detailsOf(error)).toEqual(unique)
    for (const id of error.ids) expect(await c.get(id)).toMatchObject({ n: 1 })
    expect(detailsOf(await failure(c.setSchema(SCHEMA)))).toEqual(schema)
  })

  test.each(['import', 'restore'])('%s names the documents of a forged file', async (call) => {
    const { db, c } = await guarded()
    await c.put(doc(2, 2))
    const car = await carOf(db)
    const refusalOf = async (bad) => failure((await checkedDatabase())[call](swapped(car, doc(2, 2), bad)))
    expect(detailsOf(await refusalOf(doc(2, 1)))).toEqual(unique)
    expect(detailsOf(await refusalOf(doc(2, 2, BAD)))).toEqual(schema)
  })

  test('each record that ingest skips keeps its own key', async () => {
    const { c } = await guarded()
    const skipped = []
    await c.ingest(ndjson(doc(2, 2, BAD), doc(3, 3), doc(4, 'four')), { onInvalid: (error) => skipped.push(error) })
    expect(skipped.map(detailsOf)).toEqual([schema, { ...schema, ids: [keyOf(4)], fields: ['n'] }])
  })

  test('a key that is taken is named', async () => {
    const { c } = await guarded()
    const taken = { code: 'DUPLICATE_KEY', collection: 'c', ids: [keyOf(1)], fields: primaryKey }
    expect(detailsOf(await failure(c.insert(doc(1, 2))))).toEqual(taken)
    expect(detailsOf(await failure(c.updateMany(doc(1, 2), { n: 3 }, { upsert: true })))).toEqual(taken)
  })
})

test('with no primary key, a refused update names the document that is there', async () => {
  const c = await (await checkedDatabase()).collection('c', { primaryKey: [] })
  await c.setSchema(SCHEMA)
  const key = await c.put(doc(1, 1))
  expect((await failure(c.updateMany({}, BAD))).ids).toEqual([key])
})

test('a document that fails as a whole has no field', async () => {
  const c = await (await checkedDatabase()).collection('c', { primaryKey: ['a'] })
  await c.setSchema('type T union {\n | Int "a"\n | String "b"\n} representation keyed')
  expect(await failure(c.put({ a: 1, b: 'x' }))).toMatchObject({ ids: [1], fields: [] })
})
