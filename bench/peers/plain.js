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
import { valueAt } from '../workloads/workloads.js'

const key = (...parts) => Buffer.concat(parts.map((part) => (typeof part === 'string' ? Buffer.from(part) : part)))

/** Outlives `close`, since the size is asked after reopening. */
let entries = 0

export function open(_folder, { collection, key: keyField, indexes }) {
  const blockstore = new MemoryBlockstore()
  return {
    async load(file) {
      const list = []
      for await (const doc of createReadStream(file).pipe(ndjson.parse())) {
        const { cid, bytes } = await Block.encode({ value: doc, codec, hasher })
        await blockstore.put(cid, bytes)
        const id = codec.encode([doc[keyField]])
        list.push({ key: key(`\0${collection}\0d\0`, id), value: cid })
        for (const field of indexes) {
          const tuple = codec.encode([valueAt(doc, field), id])
          list.push({ key: key(`\0${collection}\0i\0`, codec.encode([field]), '\0', tuple), value: id })
        }
      }
      for await (const node of create({ list, chunker: bf(32), codec, hasher, cache, compare: Buffer.compare })) {
        const { cid, bytes, value } = await node.block
        await blockstore.put(cid, bytes)
        entries += value.leaf?.length ?? 0
      }
    },
    size: () => entries / (1 + indexes.length),
    close() {},
  }
}
