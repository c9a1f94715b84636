import { join } from 'node:path'
import { Readable } from 'node:stream'
import { expect, onTestFinished, test } from 'vitest'
import { readOptions } from '../../src/base/options.js'
import { chunksOf } from '../../src/base/chunks.js'
import { ownedSource } from '../../src/base/source.js'
import { sleep, Task } from '../../src/base/task.js'
import { generateKeys, publish, queryRemote, serve, verify, verifyRecord } from '../../src/node.js'
import { checkedDatabase, collect, scratchFolder } from '../helpers/databases.js'

const DOCS = [
  { a: 1, b: 1, text: 'first' },
  { a: 1, b: 2, text: 'second' },
]

async function pairs() {
  const db = await checkedDatabase()
  const collection = await db.collection('pairs', { primaryKey: ['a', 'b'] })
  await collection.putMany(DOCS)
  return { db, collection, trusted: { root: db.root, collection: 'pairs' } }
}

test('verify reads the proof and the key before it returns', async () => {
  const { collection, trusted } = await pairs()
  const proof = await collection.prove({ get: [1, 1] })
  const get = [1, 1]
  const answer = verify(proof, { ...trusted, get })
  get[1] = 2
  proof.fill(0)
  expect(await answer).toEqual({ doc: DOCS[0] })
})

test('verify reads the query before it returns', async () => {
  const { collection, trusted } = await pairs()
  const query = { filter: { b: { $in: [2] } }, fields: ['text'] }
  const answer = verify(await collection.prove(query), { ...trusted, ...query })
  query.filter.b.$in[0] = 1
  query.fields[0] = 'a'
  expect((await answer).docs).toEqual([{ text: 'second' }])
})

test('verifyRecord reads the record before it returns', async () => {
  const { collection, trusted } = await pairs()
  const record = await collection.proveRecord([1, 2])
  const answer = verifyRecord(record, trusted)
  record.fill(0)
  expect(await answer).toEqual({ doc: DOCS[1] })
})

test('serve and queryRemote read their arguments before they return', async () => {
  const { db, trusted } = await pairs()
  const settings = { cors: ['https://one.example'], maxRequestBytes: 1000 }
  const starting = serve(db, settings)
  settings.cors[0] = 'https://two.example'
  settings.maxRequestBytes = 0
  const server = await starting
  onTestFinished(() => server.close())
  const { headers } = await fetch(`${server.url}head.json`, { headers: { origin: 'https://one.example' } })
  expect(headers.get('access-control-allow-origin')).toBe('https://one.example')

  const url = new URL(server.url)
  const options = { ...trusted, get: [1, 1], budget: { bytes: 10_000 } }
  const answer = queryRemote(url, options)
  url.pathname = '/elsewhere/'
  options.collection = 'other'
  options.get[1] = 2
  options.budget.bytes = 0
  expect((await answer).doc).toEqual(DOCS[0])
})

test('publish reads its options before it returns', async () => {
  const { db } = await pairs()
  const options = { privateKey: (await generateKeys()).privateKey, sequence: 7 }
  const head = publish(db, join(scratchFolder(), 'head.json'), options)
  options.sequence = 8
  expect((await head).sequence).toBe(7)
})

test('readOptions copies inherited options, budgets and lists of keys', () => {
  const inherited = { budget: { bytes: 1 }, primaryKeys: { users: ['id'] } }
  const copy = readOptions('merge', Object.create(inherited), ['budget', 'primaryKeys', 'signal'])
  inherited.budget.bytes = 2
  inherited.primaryKeys.users.push('name')
  expect(copy).toStrictEqual({ budget: { bytes: 1 }, primaryKeys: { users: ['id'] } })
})

test('ownedSource copies bytes and lists of chunks', async () => {
  const bytes = Buffer.from([1, 2])
  const list = [bytes, 'a']
  const owned = [ownedSource(bytes), ownedSource(list)]
  bytes.fill(0)
  list.length = 0
  expect(owned).toEqual([Uint8Array.of(1, 2), [Uint8Array.of(1, 2), 'a']])
})

test('a stream that fails before it is read reports the failure to its reader', async () => {
  const source = ownedSource(new Readable().destroy(new Error('unplugged')))
  await sleep(0)
  await expect(collect(chunksOf(source, new Task()))).rejects.toThrow('cannot read the input: unplugged')
})
