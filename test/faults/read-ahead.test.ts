import { beforeAll, describe, expect, test } from 'vitest'
import { encodeDocument } from '../../src/codec/cbor/encode.js'
import { cidText, digestOf } from '../../src/codec/digest.js'
import { CID, type Collection, type Database, open } from '../../src/node.js'
import { joiningReads } from '../../src/store/car/joining-reads.js'
import { indexedCarOf, opened, served } from '../store/hosted/support.js'
import { inWaves } from '../store/hosted/waves.js'

type Fetch = (url: string, init: RequestInit) => Promise<Response>
type Cost = ReturnType<typeof inWaves>['cost']

const COUNT = 4000
const item = (id: number) => ({
  id,
  rank: (id * 1237) % COUNT,
  shelf: id % 40,
  words: `a${id % 7} b${id % 11}`,
  filler: 'x'.repeat(100),
})
let local: Database
let file: Buffer

beforeAll(async () => {
  local = await open()
  const items = await local.collection('items', { primaryKey: ['id'] })
  await items.createIndex(['rank'])
  await items.createIndex(['shelf'])
  await items.createIndex(['words'], { text: true })
  await items.putMany(Array.from({ length: COUNT }, (_, id) => item(id)))
  file = await indexedCarOf(local)
})

const hosting =
  (current: () => Buffer): Fetch =>
  async (_, { headers }) => {
    const file = current()
    const [first, last] = new Headers(headers).get('range')!.match(/\d+/g)!.map(Number)
    const body = new Uint8Array(file.subarray(first, last + 1))
    const range = `bytes ${first}-${first + body.length - 1}/${file.length}`
    return new Response(body, { status: 206, headers: { 'content-range': range } })
  }

const gateway: Fetch = async (url) => {
  const cid = /ipfs\/(\w+)/.exec(url)?.[1]
  if (!cid) return new Response('', { status: 404 })
  const chunks: Uint8Array[] = []
  for await (const chunk of local.blockstore.get(CID.parse(cid))) chunks.push(chunk)
  return new Response(Buffer.concat(chunks))
}

const HOSTS = { 'a hosted CAR': ['db.car', hosting(() => file)], 'a gateway': ['', gateway] } as const
type Ask = (items: Collection) => Promise<unknown>

async function connect(path: string, host: Fetch): Promise<{ db: Database; cost: Cost }> {
  const { cost, fetch } = inWaves(host)
  return { db: await opened(`http://127.0.0.1/${path}`, { root: local.root, fetch, retries: 0 }), cost }
}

/** What a question costs from cold. Its answer must be that of the local database. */
async function costOf(path: string, host: Fetch, ask: Ask): Promise<Cost> {
  const { db, cost } = await connect(path, host)
  expect(await ask(await db.collection('items'))).toEqual(await ask(await local.collection('items')))
  return cost
}

const scattered = Array.from({ length: 60 }, (_, i) => i * 61)
const QUESTIONS: [string, number, Ask][] = [
  ['10 by an index', 14, (c) => c.find({ rank: { $gte: 2000 } }, { limit: 10 }).toArray()],
  [
    '100 by an index, backwards',
    14,
    (c) => c.find({ rank: { $lt: 3000 } }, { sort: { rank: -1 }, limit: 100 }).toArray(),
  ],
  ['100 with no limit', 14, (c) => c.find({ shelf: 7 }).toArray()],
  ['a page far in', 20, (c) => c.find({}, { sort: { rank: 1 }, skip: 1500, limit: 50 }).toArray()],
  ['a list of keys, backwards', 14, (c) => c.find({ id: { $in: scattered } }, { sort: { id: -1 } }).toArray()],
  ['a count of many ranges', 14, (c) => c.count({ rank: { $in: scattered } })],
  ['a count that needs documents', 14, (c) => c.count({ shelf: 7, filler: { $ne: 'y' } })],
  ['a sum by group', 14, (c) => c.group({ by: ['words'], filter: { shelf: 7 }, sum: ['rank'] })],
  ['a search for two words', 40, (c) => c.find({ words: { $text: 'a3 b5' } }).toArray()],
  ['500 keys, backwards', 24, (c) => c.find({}, { sort: { id: -1 }, limit: 500 }).toArray()],
]

describe.each(Object.entries(HOSTS))('from %s', (_, [path, host]) => {
  test.each(QUESTIONS)('%s takes at most %i round trips', async (_, most, ask) => {
    const cost = await costOf(path, host, ask)
    expect(cost.waves).toBeLessThanOrEqual(most)
  })

  test('a proof is the one that the local database makes', async () => {
    const { db } = await connect(path, host)
    const question = { filter: { shelf: 3, words: { $ne: 'a3 b3' } }, limit: 4 }
    const items = await db.collection('items')
    await items.find(question.filter, { limit: 8 }).toArray()
    expect(await items.prove(question)).toEqual(await (await local.collection('items')).prove(question))
  })

  test('a whole database is merged in few round trips', async () => {
    const { db, cost } = await connect(path, host)
    const copy = await opened()
    await copy.merge(db)
    expect(copy.root).toEqual(local.root)
    expect(cost.waves).toBeLessThan(COUNT / 30)
  })
})

test('the contents of earlier commits are merged in batches too', async () => {
  const source = await opened()
  const items = await source.collection('items', { primaryKey: ['id'] })
  for (const filler of ['first', 'second']) {
    await items.putMany(Array.from({ length: 600 }, (_, id) => ({ id, filler })))
    await source.commit()
  }
  const { cost, fetch } = inWaves(globalThis.fetch)
  const copy = await opened()
  await copy.merge(await opened(await served(source), { fetch }))
  expect(cost.requests).toBeGreaterThan(1200)
  expect(cost.waves).toBeLessThan(60)
})

test('large documents are not fetched before the scan reaches them', async () => {
  const source = await opened()
  const items = await source.collection('items', { primaryKey: ['id'] })
  await items.createIndex(['shelf'])
  await items.putMany(Array.from({ length: 30 }, (_, id) => ({ id, shelf: 1, filler: 'x'.repeat(600_000) })))
  const car = await indexedCarOf(source)
  const { cost, fetch } = inWaves(hosting(() => car))
  const hosted = await (await opened('http://127.0.0.1/db.car', { fetch })).collection('items')
  expect((await hosted.find({ shelf: 1 })[Symbol.asyncIterator]().next()).value).toMatchObject({ id: 0 })
  expect(cost.bytes).toBeLessThan(car.length / 4)
  expect(await hosted.find({ shelf: 1 }).toArray()).toHaveLength(30)
})

test('a limit fetches no document beyond it', async () => {
  let documents = 0
  const counting: Fetch = async (url, init) => {
    const response = await gateway(url, init)
    if ((await response.clone().text()).includes('filler')) documents++
    return response
  }
  const { requests } = await costOf('', counting, QUESTIONS[0][2])
  expect(documents).toBe(10)
  expect(requests).toBeLessThan(45)
})

test('a find of one document with no limit fetches only its own path', async () => {
  const ask = (limit?: number): Promise<Cost> => costOf('', gateway, (c) => c.find({ rank: 77 }, { limit }).toArray())
  expect((await ask()).requests).toBe((await ask(1)).requests)
})

test('a block that cannot be read ahead fails only a query that needs it', async () => {
  // Of the ids 7, 47, 87 and so on, the filter passes over two. The scout then goes further than the scan does.
  const lost = cidText(digestOf(encodeDocument(item(7 + 40 * 7))))
  let refusals = 0
  const failing: Fetch = async (url, init) =>
    url.includes(lost) ? (refusals++, new Response('', { status: 500 })) : gateway(url, init)
  const filter = { shelf: 7, words: { $nin: [item(7).words, item(47).words] } }
  await costOf('', failing, (c) => c.find(filter, { limit: 4 }).toArray())
  expect(refusals).toBe(1)
  await expect(costOf('', failing, (c) => c.find(filter).toArray())).rejects.toMatchObject({ code: 'NETWORK' })
})

test('neighbouring and overlapping reads share a request', async () => {
  const requests: number[][] = []
  const read = joiningReads(async (at, length) => (requests.push([at, length]), file.subarray(at, at + length)))
  const ranges = [[500, 100], [90_000, 10], [0, 2000], [3000, 50]] // prettier-ignore
  const parts = await Promise.all(ranges.map(([at, length]) => read(at, length)))
  expect(parts).toEqual(ranges.map(([at, length]) => file.subarray(at, at + length)))
  expect(requests).toEqual([[0, 3050], [90_000, 10]]) // prettier-ignore
})
