/** Each test has a new copy of the portable library, which has loaded nothing yet. Node's is the reference. */
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { compileFunction } from 'node:vm'
import { build } from 'esbuild'
import { expect, inject, test } from 'vitest'
import type { Database } from '../../src/main.js'

type Library = typeof import('../../src/main.js')

const dist = inject('dist')
const node = (await import(pathToFileURL(join(dist, 'node.js')).href)) as Library

// In one file, a chunk still runs only when it is first imported. Each `import()` goes through `fetchChunk`.
const { outputFiles } = await build({
  entryPoints: [join(dist, 'main.js')],
  ...{ bundle: true, format: 'cjs', platform: 'browser', write: false },
  plugins: [
    {
      name: 'network',
      setup: (plugin) =>
        plugin.onLoad({ filter: /dist.chunks./ }, ({ path }) => ({
          contents: readFileSync(path, 'utf8').replace(/\bimport\(("[^"]+")\)/g, 'fetchChunk($1, () => import($1))'),
        })),
    },
  ],
})
const evaluate = compileFunction(outputFiles[0].text, ['module', 'fetchChunk'])

function newPage() {
  const network = { isOffline: false }
  const module = { exports: {} as Library }
  const fetched = new Set<string>()
  evaluate(module, async (name: string, load: () => Promise<unknown>) => {
    await new Promise((resolve) => setTimeout(resolve))
    if (network.isOffline && !fetched.has(name)) throw new TypeError('Failed to fetch')
    fetched.add(name)
    return load()
  })
  return { library: module.exports, network, fetched }
}

/** Blocks that every copy of the library can open, so that a page meets indexes and summaries that it did not make. */
const held = new Map<string, Uint8Array>()
const blockstore = {
  has: (cid: object) => held.has(String(cid)),
  get: (cid: object) => [held.get(String(cid))!],
  put: <Link>(cid: Link, bytes: Uint8Array) => (held.set(String(cid), bytes), cid),
}
const seed = await node.open({ blockstore })
for (const name of ['plain', 'folded', 'text', 'summed', 'typed']) {
  const people = await seed.collection(name, { primaryKey: ['id'] })
  await people.putMany(['Zoë', 'Émile', 'adele', 'ZOE'].map((name, id) => ({ id, name, age: 20 + (id % 2) })))
  if (name === 'folded') await people.createIndex(['name'], { fold: true })
  if (name === 'text') await people.createIndex(['name'], { text: true })
  if (name === 'summed') await people.createSummary({ by: ['name'], sum: ['age'] })
  if (name === 'typed') await people.setSchema('type Person {String: Any}')
}
const root = String(seed.root)
const car = Buffer.concat(await all(seed.exportStream()))

async function all<T>(items: AsyncIterable<T>): Promise<T[]> {
  const list: T[] = []
  for await (const item of items) list.push(item)
  return list
}

const ASA = { id: 9, name: 'Åsa Ö', age: 3 }
const FOLD = { fold: true }
const on =
  (name: string, call: (people: Awaited<ReturnType<Database['collection']>>) => Promise<unknown>) => (db: Database) =>
    db.collection(name).then(call)

type Calls = Record<string, (db: Database) => Promise<unknown>>

const AT_HAND: Calls = {
  'a folded find': on('plain', (people) => people.find({ name: { $in: ['ZOË', 'émile'] } }, FOLD).toArray()),
  'a folded sort': on('plain', (people) => people.find({}, { ...FOLD, sort: { name: 1 } }).toArray()),
  'a folded distinct': on('plain', (people) => people.distinct('name', {}, FOLD)),
  'a folded deleteMany': on('plain', (people) => people.deleteMany({ name: 'zoë' }, FOLD)),
  'a search': on('plain', (people) => people.count({ name: { $text: 'emile' } })),
  'a count beside a text index': on('text', (people) => people.count({ age: 20 })),
  'a put under a folded index': on('folded', (people) => people.put(ASA)),
  'a put under a text index': on('text', (people) => people.put(ASA)),
  'a find beside a summary': on('summed', (people) => people.find({ age: 20 }).toArray()),
  'a new folded index': on('plain', (people) => people.createIndex(['name'], FOLD)),
  'a new text index': on('plain', (people) => people.createIndex(['name'], { text: true })),
}

const CALLS: Calls = {
  'a folded find with warnings': on('plain', (people) => people.count({ name: 'zoë' }, { ...FOLD, onWarning() {} })),
  'a folded group': on('summed', (people) => people.group({ by: ['name'], filter: { name: 'zoë' }, ...FOLD })),
  'a folded proof': on('plain', async (people) => (await people.prove({ filter: { name: 'zoë' }, ...FOLD })).length),
  'a regular expression': on('plain', (people) => people.count({ name: /^Z/ })),
  'a put under a schema': on('typed', (people) => people.put(ASA)),
  'a put under a summary': on('summed', (people) => people.put(ASA)),
  'a new summary': on('plain', (people) => people.createSummary({ by: ['age'] })),
  'a search of two words': on('text', (people) => people.find({ name: { $text: 'zoe zo*' } }).toArray()),
  'a lookup': on('plain', (people) =>
    people.find({}, { lookup: { twin: { from: 'text', localField: 'id' } } }).toArray(),
  ),
  describe: on('plain', (people) => people.describe()),
  CSV: on('plain', (people) => people.ingest(Buffer.from('id,name\n7,Ann\n'), { format: 'csv' })),
  commit: async (db) => String((await db.commit('first')).root),
  merge: async (db) => (await db.merge(car)).kind,
  check: async (db) => (await db.check()).ok,
  attach: async (db) => String(await db.attach(new Uint8Array(3))),
}

test.each(Object.keys(AT_HAND))('%s needs no more code, and answers as in Node', async (name) => {
  const { library, network } = newPage()
  const [db, reference] = [await library.open({ blockstore, root }), await node.open({ blockstore, root })]
  network.isOffline = true
  expect(await AT_HAND[name](db)).toEqual(await AT_HAND[name](reference))
  expect(String(db.root)).toBe(String(reference.root))
})

test.each(Object.keys(CALLS))('%s fails offline with nothing written, and then answers as in Node', async (name) => {
  const { library, network } = newPage()
  const db = await library.open({ blockstore, root })
  network.isOffline = true
  await expect(CALLS[name](db)).rejects.toMatchObject({
    code: 'IO',
    message: expect.stringMatching(/^cannot load prollydb's code for .+: Failed to fetch$/),
  })
  expect(String(db.root)).toBe(root)

  network.isOffline = false
  const reference = await node.open({ blockstore, root })
  expect(await CALLS[name](db)).toEqual(await CALLS[name](reference))
  expect(String(db.root)).toBe(String(reference.root))
})

test('preload fetches every chunk that the library can ask for, and then each call works offline', async () => {
  const { library, network, fetched } = newPage()
  await library.open(undefined, { preload: true })
  const asked = [...outputFiles[0].text.matchAll(/fetchChunk\("([^"]+)"/g)].map(([, name]) => name)
  expect(asked.length).toBeGreaterThan(20)
  expect(asked.filter((name) => !fetched.has(name))).toEqual([])
  network.isOffline = true
  for (const call of Object.values(CALLS)) await call(await library.open({ blockstore, root }))
})

test('arguments are read at once, and writes keep their order, while code loads', async () => {
  const db = await newPage().library.open({ blockstore, root })
  const people = await db.collection('plain')
  expect(() => people.find({ name: { $nope: 'é' } } as never, FOLD)).toThrow(/\$nope/)
  const [filter, question] = [{ name: { $in: ['zoë'] } }, { get: 1 }]
  const proof = people.prove(question)
  question.get = 2
  const asked = { root, collection: 'plain', get: 1 }
  expect(await node.verify(await proof, asked)).toMatchObject({ doc: { name: 'Émile' } })

  const [, deleted, commit] = [people.put({ id: 8, name: 'Zoé' }), people.deleteMany(filter, FOLD), db.commit()]
  const last = people.put({ id: 7, name: 'zoe' })
  filter.name.$in[0] = 'adele'
  await last
  expect(await deleted).toBe(3)
  expect(await (await (await db.at((await commit).root)).collection('plain')).count()).toBe(2)
  expect(await people.count()).toBe(3)
})

test('verify reads its question and its proof at once, while code loads', async () => {
  const question = { filter: { age: { $in: [20] } }, count: true } as const
  const proof = await (await seed.collection('plain')).prove(question)
  const ages = [20]
  const answer = newPage().library.verify(proof, {
    root,
    collection: 'plain',
    count: true,
    filter: { age: { $in: ages } },
  })
  ages[0] = 99
  proof.fill(0)
  expect(await answer).toEqual({ count: 2 })
})
