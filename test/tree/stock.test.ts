import * as codec from '@ipld/dag-cbor'
import * as Block from 'multiformats/block'
import { sha256 as hasher } from 'multiformats/hashes/sha2'
import { nocache as cache } from 'prolly-trees/cache'
import { create, load, MapBranch } from 'prolly-trees/map'
import { expect, test } from 'vitest'
import { digestIn, toCid } from '../../src/codec/digest.js'
import { murmur3, splitter } from '../../src/tree/splitter.js'
import { seeded } from '../helpers/seeded.js'
import { keyOf, REAL, workbench } from './harness.js'

/** The rule as docs/format.md words it, in exact integers. */
function specified(key, level, before, after) {
  if ((level > 0 && before === 0) || after < 512) return false
  const fourth = (size) => (BigInt(size) / 4n) ** 4n
  return after >= 16384 || BigInt(murmur3(key, 0, key.length, level)) * 64n < fourth(after) - fourth(before)
}

async function stockRoot(pairs) {
  const counts = new Map()
  const withCount = async ({ key, address }) => [key, await address, counts.get(String(await address))]
  class CountingBranch extends MapBranch {
    async encodeNode() {
      const entries = await Promise.all(this.entryList.entries.map(withCount))
      return { branch: [this.distance, entries], closed: this.closed }
    }
  }
  const sizes = []
  const chunker = async (entry, level) => {
    const before = sizes[level] ?? 0
    const after = before + codec.encode(level === 0 ? entry.encodeNode() : await withCount(entry)).length
    const ends = specified(entry.key, level, before, after)
    sizes[level] = ends ? 0 : after
    return ends
  }
  const list = pairs.map(([key, value]) => ({ key: keyOf(key), value }))
  let root
  for await (const node of create({
    list,
    chunker,
    codec,
    hasher,
    cache,
    compare: Buffer.compare,
    BranchClass: CountingBranch,
  })) {
    const { cid, value } = await node.block
    counts.set(String((root = cid)), value.leaf?.length ?? value.branch[1].reduce((sum, entry) => sum + entry[2], 0))
  }
  return root
}

function randomPairs(count) {
  const { below, times } = seeded(count)
  return times(count, (i) => [`${below(1e9)}-${i}`.padEnd(below(150), 'x'), { n: i }])
}

test.each([1, 40, 5000])('stock create() reproduces our root for %i pairs', async (count) => {
  const pairs = randomPairs(count)
  const tree = await workbench(REAL).build(pairs)
  expect(tree.root.level).toBe({ 1: 0, 40: 1, 5000: 2 }[count])
  expect(toCid(tree.root.digest).toString()).toBe(String(await stockRoot(pairs)))
})

test('the stock reader opens our tree', async () => {
  const pairs = randomPairs(5000)
  const { build, blocks } = workbench(REAL)
  const tree = await build(pairs)
  const get = (cid) => Block.create({ cid, bytes: blocks.get(digestIn(cid)), codec, hasher })
  const root = await load({ cid: toCid(tree.root.digest), get, cache, codec, hasher, compare: Buffer.compare })
  for (const [key, value] of pairs.slice(0, 50)) expect((await root.get(keyOf(key))).result).toEqual(value)
  expect((await root.getAllEntries()).result).toHaveLength(5000)
})

test.each([
  ['', 0, 0],
  ['', 1, 0x514e28b7],
  ['a', 0x9747b28c, 0x7fa09ea6],
  ['abc', 0x9747b28c, 0xc84a62dd],
  ['Hello, world!', 0x9747b28c, 0x24884cba],
  ['The quick brown fox jumps over the lazy dog', 0, 0x2e4ff723],
])('MurmurHash3 of %j with seed %i is the published value', (text, seed, hash) => {
  expect(murmur3(keyOf(text), 0, text.length, seed | 0)).toBe(hash)
})

test('the splitter is the specified rule at every size', () => {
  const { below } = seeded(3)
  for (let i = 0; i < 20_000; i++) {
    const [key, level, sizeBefore] = [keyOf(String(i)), below(4), 1 + below(16383)]
    const sizeAfter = sizeBefore + 1 + below(i % 2 ? 100 : 8200)
    const ends = splitter({ level, bytes: key, keyStart: 0, keyEnd: key.length, sizeBefore, sizeAfter })
    if (ends !== specified(key, level, sizeBefore, sizeAfter))
      expect.fail(`differs for ${[i, level, sizeBefore, sizeAfter]}`)
  }
})
