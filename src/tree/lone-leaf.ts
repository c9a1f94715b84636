import { ByteWriter } from '../base/bytes.js'
import { BYTES, FALSE, LIST, NULL, writeHead } from '../codec/cbor/item.js'
import { CLOSED_FIELD, LEAF_ENTRY, LEAF_OPENING, Node } from './node.js'

const out = new ByteWriter()

/** A leaf of no tree, with one key and no value, through which a scan can show that key. */
export function leafOf(key: Uint8Array): Node {
  out.append(LEAF_OPENING)
  writeHead(out, LIST, 1)
  out.byte(LEAF_ENTRY)
  writeHead(out, BYTES, key.length)
  out.append(key)
  out.byte(NULL)
  out.append(CLOSED_FIELD)
  out.byte(FALSE)
  return new Node('', out.take())
}
