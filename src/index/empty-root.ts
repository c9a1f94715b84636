import { Node } from '../tree/node.js'
import { encode } from '../codec/cbor/encode.js'
import { Chunker } from '../tree/chunker.js'
import { splitter } from '../tree/splitter.js'
import { HEADER } from './contents.js'
import { HEADER_KEY } from './keyspace.js'

/** The one node of a database that has no collections. */
export function emptyRoot(): Node {
  let root!: Node
  const chunker = new Chunker(splitter, { put: (digest, bytes) => (root = new Node(digest, bytes.slice())) })
  const header = encode(HEADER)
  chunker.add(HEADER_KEY, header, 0, header.length)
  chunker.finish()
  return root
}
