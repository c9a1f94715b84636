/** Shows why prolly-trees does not do our writes: inserting with its bulk() does not reach the root of its create(). */
import * as codec from '@ipld/dag-cbor'
import { sha256 as hasher } from 'multiformats/hashes/sha2'
import { nocache as cache } from 'prolly-trees/cache'
import { create } from 'prolly-trees/map'
import { bf, simpleCompare as compare } from 'prolly-trees/utils'
import { printTable } from '../harness/measure.js'
import { randomSource } from '../harness/random.js'

async function outcome(factor, seed) {
  const blocks = new Map()
  const keep = (block) => blocks.set(String(block.cid), block)
  const options = { get: async (cid) => blocks.get(String(cid)), chunker: bf(factor), codec, hasher, cache, compare }
  const build = async (list) => {
    let root
    for await (root of create({ list: [...list], ...options })) keep(await root.block)
    return root
  }
  const random = randomSource(seed)
  const pairs = [...new Set(Array.from({ length: 240 }, () => `key${random(1e6)}`))].map((key, value) => ({
    key,
    value,
  }))
  try {
    let root = await build(pairs.slice(0, 50))
    for (const pair of pairs.slice(50)) {
      const edit = await root.bulk([pair])
      for (const block of edit.blocks) keep(block)
      root = edit.root
    }
    const keys = (await root.getAllEntries()).result.map(({ key }) => key)
    if (String(keys) !== String(pairs.map(({ key }) => key).sort())) return 'wrong contents'
    return String(await root.address) === String(await (await build(pairs)).address) ? 'same root' : 'other root'
  } catch {
    return 'threw'
  }
}

const kinds = ['same root', 'other root', 'wrong contents', 'threw']
const rows = [['chunker', ...kinds]]
for (const factor of [32, 4]) {
  const outcomes = []
  for (let seed = 0; seed < 100; seed++) outcomes.push(await outcome(factor, seed))
  rows.push([`bf(${factor})`, ...kinds.map((kind) => outcomes.filter((one) => one === kind).length)])
}
printTable('50 keys, then 190 inserted one at a time; 100 seeded runs', rows)
