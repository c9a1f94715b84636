/** Small collections can be related in very many ways. The work must follow their sizes, or be refused. */
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { CollectionView } from '../../../src/index/view.js'
import { Overlay } from '../../../src/engine/overlay/overlay.js'
import { Join } from '../../../src/query/join/join.js'
import { open, serve, verify } from '../../../src/node.js'

afterEach(() => void vi.restoreAllMocks())

async function things(count, make, ...indexes) {
  const db = await open()
  const collection = await db.collection('things', { primaryKey: ['id'] })
  for (const fields of indexes) await collection.createIndex(fields)
  await collection.putMany(Array.from({ length: count }, (_, id) => ({ id, ...make(id) })))
  return { db, collection }
}

const alike = { from: 'things', localField: 'kind', foreignField: 'kind' }

test('an index on a list has its documents with no list read once, not for each key', async () => {
  const { db, collection } = await things(200, (id) => (id < 20 ? { tags: [id + 1] } : {}), ['tags[]'])
  await collection.put({ id: 200, 'tags[]': 3 })
  const question = { lookup: { tagged: { from: 'things', localField: 'id', foreignField: 'tags[]' } } }
  const [local, proved] = [vi.spyOn(Overlay.prototype, 'document'), vi.spyOn(CollectionView.prototype, 'document')]
  const docs = await collection.find({}, question).toArray()
  const proof = await collection.prove(question)
  expect(docs[3].tagged.map(({ id }) => id)).toEqual([2, 200])
  expect(local.mock.calls.length).toBeLessThan(500)
  expect(proved.mock.calls.length).toBeLessThan(500)
  expect((await verify(proof, { root: db.root, collection: 'things', ...question })).docs).toEqual(docs)
})

test('a filter on the list that foreignField names does not displace the key', async () => {
  const { collection } = await things(100, (id) => ({ tags: ['open', id] }), ['tags[]'])
  const tagged = { from: 'things', localField: 'id', foreignField: 'tags[]', filter: { tags: { $all: ['open'] } } }
  const fetched = vi.spyOn(Overlay.prototype, 'document')
  expect((await collection.find({}, { lookup: { tagged } }).toArray())[7].tagged).toMatchObject([{ id: 7 }])
  expect(fetched.mock.calls.length).toBe(100)
})

test('a sort that the index lacks does not fetch documents twice', async () => {
  const { collection } = await things(50, (id) => ({ kind: id % 5, n: -id }), ['kind'])
  const fetched = vi.spyOn(Overlay.prototype, 'document')
  await collection.find({}, { lookup: { alike: { ...alike, sort: { n: 1 } } } }).toArray()
  expect(fetched.mock.calls.length).toBe(50)
})

test('lists that would not fit in memory together are refused whole, and come in parts', async () => {
  const { collection } = await things(4200, () => ({ kind: 1 }))
  const results = collection.find({}, { lookup: { alike } })
  expect(await results.toArray().then(({ length }) => length, String)).toMatch(/lookup\.alike relates too many/)
  for await (const { docs } of results.batches()) {
    expect(docs.length).toBeLessThan(100)
    expect(docs[0].alike).toHaveLength(4200)
    break
  }
})

test('a server proves a lookup without building its answer', async () => {
  const { db } = await things(30, () => ({ kind: 1 }))
  const server = await serve(db)
  onTestFinished(() => server.close())
  const built = vi.spyOn(Join.prototype, 'present')
  // With `fields`, no object is shared, so the answer has 30 ** 3 of them.
  const question = { fields: ['a[].b[].id'], lookup: { a: { ...alike, lookup: { b: alike } } } }
  const body = JSON.stringify({ collection: 'things', ...question })
  const reply = await fetch(`${server.url}query`, { method: 'POST', body })
  const proof = new Uint8Array(await reply.arrayBuffer())
  expect(built.mock.calls.length).toBe(0)
  expect((await verify(proof, { root: db.root, collection: 'things', ...question })).docs[0].a[0].b).toHaveLength(30)
})

test('a live query looks at a shared document once, not once for each place that it has', async () => {
  const { collection } = await things(20, () => ({ kind: 1 }))
  const decoded = vi.spyOn(Object.getPrototypeOf(await viewOfAny(collection)), 'decode')
  const watch = collection.find({}, { lookup: { a: { ...alike, lookup: { b: alike } } } }).watch()
  await watch.next()
  await watch.return()
  expect(decoded.mock.calls.length).toBeLessThanOrEqual(2 * 3 * 20)
})

test('a lookup whose every key is slow can be stopped after a few', async () => {
  const { collection } = await things(100, (id) => ({ kind: id, n: 1 }), ['kind'])
  const [scanned, stopping] = [vi.spyOn(CollectionView.prototype, 'scan'), new AbortController()]
  vi.spyOn(performance, 'now').mockImplementation(() => 1000 * scanned.mock.calls.length)
  const options = { signal: stopping.signal, onProgress: () => stopping.abort() }
  const results = collection.find({}, { ...options, lookup: { alike: { ...alike, sort: { n: 1 } } } })
  await expect(results.toArray()).rejects.toMatchObject({ name: 'AbortError' })
  expect(scanned.mock.calls.length).toBeLessThan(10)
})

/** The class of a handle's views is not exported. */
async function viewOfAny(collection) {
  const scan = vi.spyOn(CollectionView.prototype, 'scan')
  await collection.find().first()
  return scan.mock.contexts[0]
}
