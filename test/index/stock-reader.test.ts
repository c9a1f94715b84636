/** With the exported order of keys, `prolly-trees` reads a whole database. */
import { CarReader } from '@ipld/car'
import * as codec from '@ipld/dag-cbor'
import * as Block from 'multiformats/block'
import { sha256 as hasher } from 'multiformats/hashes/sha2'
import { nocache as cache } from 'prolly-trees/cache'
import { load } from 'prolly-trees/map'
import { expect, test } from 'vitest'
import * as portable from '../../src/main.js'
import { compareKeys, open } from '../../src/node.js'
import { carOf } from '../helpers/databases.js'

// The encoding puts short strings before long ones, and negative numbers after positive ones.
const DEPOTS = ['z', 'up', 'east', 'north', 'aachen', 'Émile', '', true, 7, -2.5, ['a', 1]]
const BINS = [0.5, 2 ** 40, 'x', ...Array.from({ length: 28 }, (_, i) => (i - 14) * 37)]
const DOCS = DEPOTS.flatMap((depot) => BINS.map((bin) => ({ depot, bin })))

const keyOf = ({ depot, bin }) => Uint8Array.of(...Buffer.from('\0stock\0d\0'), ...codec.encode([depot, bin]))

async function stockReader(compare) {
  const db = await open()
  const stock = await db.collection('stock', { primaryKey: ['depot', 'bin'] })
  await stock.createIndex(['bin'])
  await stock.putMany(DOCS)
  await (await db.collection('keyless')).putMany(DOCS)
  const car = await CarReader.fromBytes(await carOf(db))
  const get = async (cid) => Block.create({ ...(await car.get(cid)), codec, hasher })
  return { get, tree: await load({ cid: db.root, get, cache, codec, hasher, compare }) }
}

test('the stock reader finds every document by its compound key', async () => {
  const { tree, get } = await stockReader(compareKeys)
  for (const doc of DOCS) expect((await get((await tree.get(keyOf(doc))).result)).value).toEqual(doc)
})

test('it finds every other key too: definitions, index entries and the ids that are CIDs', async () => {
  const { tree } = await stockReader(compareKeys)
  const { result: entries } = await tree.getAllEntries()
  expect(entries.length).toBeGreaterThan(3 * DOCS.length)
  for (const { key, value } of entries) expect((await tree.get(key)).result).toEqual(value)
})

test('under a bytewise order it misses some of them', async () => {
  const { tree } = await stockReader(Buffer.compare)
  const lookups = await Promise.allSettled(DOCS.map((doc) => tree.get(keyOf(doc))))
  expect(new Set(lookups.map(({ status }) => status))).toEqual(new Set(['fulfilled', 'rejected']))
})

test('a caller may use one buffer for different keys', () => {
  const [east, up] = [keyOf({ depot: 'east', bin: 1 }), keyOf({ depot: 'up', bin: 1000 })]
  const buffer = new Uint8Array(up.length)
  compareKeys(east, buffer)
  buffer.set(up)
  expect(compareKeys(east, buffer)).toBeLessThan(0)
})

test('the portable entry point has it too', () => {
  expect(portable.compareKeys).toBe(compareKeys)
})
