/** Files of the Go indexer, made and taken apart with the stock libraries alone. */
import { createHash } from 'node:crypto'
import * as cbor from '@ipld/dag-cbor'
import { CID } from 'multiformats/cid'
import { create } from 'multiformats/hashes/digest'
import { pack, unpack } from '../../helpers/cars.js'

const CONFIG = [512, 4096, 1000, 1, 113, 18, 20, 0, { hashThreshold: [10, 18] }]

/** A `Uint8Array` is taken as encoded already. */
export function goBlock(value) {
  const bytes = value instanceof Uint8Array ? value : cbor.encode(value)
  const digest = createHash('sha256').update(bytes).digest().subarray(0, 20)
  return { cid: CID.createV1(cbor.code, create(0x12, digest)), bytes }
}

/** Strings are one byte a character. */
export function key(...parts) {
  return new Uint8Array(Buffer.concat(parts.map((part) => Buffer.from(part, 'latin1'))))
}

export const HEADER = [key('\xff\0'), { Format: 'database', Version: 1 }]
export const metadata = (name, PrimaryKey) => [key(`\xff\xff${name}`), { Version: 1, PrimaryKey }]
export const definition = (name, fields) => [key(`\0${name}\0\0i\0`, cbor.encode(fields)), { Version: 1 }]

/** A document's pair, followed by its block. With no `id` it is filed under its CID. */
export function filed(name, id, doc) {
  const block = goBlock(doc)
  const suffix = id instanceof Uint8Array ? id : id ? cbor.encode(id) : block.cid.bytes
  return [key(`\0${name}\0d\0`, suffix), block.cid, block]
}

export function node(isLeaf, pairs) {
  return goBlock([isLeaf, pairs.map(([key]) => key), pairs.map(([, value]) => value), pairs.map(() => 1)])
}

export function carUnder(top, others = []) {
  const config = goBlock(CONFIG)
  const root = goBlock([config.cid, top.cid])
  return pack([root.cid], [...others, top, config, root])
}

/** A file of one leaf, with the pairs in the order given. */
export function goFile(pairs, others = []) {
  return carUnder(node(true, pairs), [...others, ...pairs.flatMap(([, , block]) => block ?? [])])
}

/** The pairs of a file and the sizes of its nodes. It throws unless each branch has its children's last keys and counts. */
export function payloadOf(car) {
  const { roots, value } = unpack(car)
  const sizes = []
  function below(cid) {
    const [isLeaf, keys, values, counts] = value(cid)
    sizes.push(cbor.encode(value(cid)).length)
    return keys.flatMap((key, i) => {
      const pairs = isLeaf ? [[key, values[i]]] : below(values[i])
      if (pairs.length !== counts[i] || Buffer.compare(pairs.at(-1)[0], key)) throw new Error('a branch is wrong')
      return pairs
    })
  }
  return { pairs: below(value(roots[0])[1]), sizes }
}
