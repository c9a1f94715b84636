/** The same keyspace on the stock libraries, in memory. It only loads, and it is given the best case: one bulk build. */
import { createReadStream } from 'node:fs'
import * as codec from '@ipld/dag-cbor'
import { MemoryBlockstore } from 'blockstore-core'
import * as Block from 'multiformats/block'
import { sha256 as hasher } from 'multiformats/hashes/sha2'
import ndjson from 'ndjson'
import { nocache as cache } from 'prolly-trees/cache'
import { create } from 'prolly-trees/map'
import { bf } from 'prolly-trees/utils'
import { COLLECTION, LAYOUT } from '../workload.js'

const key = (...parts) => Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : part)))

export function open() {
  const blockstore = new MemoryBlockstore()
  let entries = 0
  return {
    async load(file) {
      const list = []
      for await (const doc of createReadStream(file).pipe(ndjson.parse())) {
        const { cid, bytes } = await Block.encode({ value: doc, codec, hasher })
        await blockstore.put(cid, bytes)
        const id = codec.encode([doc.Name])
        list.push({ key: key(`\0${COLLECTION}\0d\0`, id), value: cid })
        for (const fields of LAYOUT.indexes) {
          const tuple = codec.encode([...fields.map((field) => doc[field]), id])
          list.push({ key: key(`\0${COLLECTION}\0i\0`, codec.encode(fields), '\0', tuple), value: id })
        }
      }
      for await (const node of create({ list, chunker: bf(32), codec, hasher, cache, compare: Buffer.compare })) {
        const { cid, bytes, value } = await node.block
        await blockstore.put(cid, bytes)
        entries += value.leaf?.length ?? 0
      }
    },
    size: () => entries / (1 + LAYOUT.indexes.length),
    close() {},
  }
}
