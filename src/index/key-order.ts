/** The order of the keyspace: bytewise up to the id or the index tuple, then by value. */
import { compareRanges, equalBytes } from '../base/bytes.js'
import { corrupt } from '../base/errors.js'
import { MAX_KEY_BYTES } from '../base/limits.js'
import { fromUtf8 } from '../base/text.js'
import { headLength, LIST, skipItem } from '../codec/cbor.js'
import { decode, decodeCid } from '../codec/decode.js'
import { DAG_CBOR, digestIn, isOwnLink } from '../codec/digest.js'
import { encode } from '../codec/encode.js'
import { compareItems, keyForm } from '../codec/order.js'
import { isMap, type Value } from '../codec/value.js'
import type { TreeFormat } from '../tree/format.js'
import { splitter } from '../tree/splitter.js'
import { COLLECTIONS, DOCUMENTS, ENTRIES, HEADER_KEY } from './keyspace.js'

export const DATABASE_FORMAT: TreeFormat = { compare: compareKeys, split: splitter, checkEntry }

// A search compares many keys with one, so that key's layout is worked out once. Keys are never changed in place.
let lastKey: Uint8Array | undefined
let lastSplit = 0

export function compareKeys(bytes: Uint8Array, start: number, end: number, key: Uint8Array): number {
  if (key !== lastKey) {
    let at = 1
    while (at < key.length && key[at] !== 0) at++
    lastSplit = key[0] === 0 ? Math.min(suffixStart(key, at + 1), key.length) : key.length
    lastKey = key
  }
  const at = Math.min(lastSplit, end - start)
  for (let i = 0; i < at; i++) if (bytes[start + i] !== key[i]) return bytes[start + i] - key[i]
  if (at === key.length || at === end - start) return end - start - key.length
  // The id of a collection with no primary key is a CID, not a list.
  if (key[at] >> 5 !== LIST || bytes[start + at] >> 5 !== LIST)
    return compareRanges(bytes, start + at, end, key, at, key.length)
  // Nearly always the first items differ.
  const order = compareItems(bytes, start + at + headLength(bytes[start + at]), key, at + headLength(key[at]))
  return order || compareItems(bytes, start + at, key, at)
}

/** Where the id or tuple starts, given where the collection's prefix ends; the key's length if it has neither. */
function suffixStart(key: Uint8Array, at: number): number {
  if (at + 2 >= key.length || key[at + 1] !== 0) return key.length
  if (key[at] === DOCUMENTS) return at + 2
  return key[at] === ENTRIES ? skipItem(key, at + 2) + 1 : key.length
}

/** Accepts only the keys of the keyspace, each in its one encoding, with the kind of value that it takes. */
function checkEntry(key: Uint8Array, value: Uint8Array | undefined): void {
  if (key.length > MAX_KEY_BYTES) throw corrupt('the key is longer than the limit of 8 KiB')
  if (equalBytes(key, HEADER_KEY)) return checkMetadata(value)
  if (equalBytes(key.subarray(0, 2), COLLECTIONS.start) && isName(key.subarray(2))) return checkMetadata(value)

  const at = key.indexOf(0, 1) + 1
  const named = key[0] === 0 && at > 0 && isName(key.subarray(1, at - 1))
  if (named && key[at] === 0 && key[at + 1] === ENTRIES && key[at + 2] === 0) {
    checkFields(key.subarray(at + 3))
    return checkMetadata(value)
  }
  const split = named ? suffixStart(key, at) : key.length
  if (split >= key.length || key[split - 1] !== 0) throw corrupt('the key is outside the keyspace')
  if (key[at] === DOCUMENTS) {
    checkId(key.subarray(split))
    if (value && !isOwnLink(value, 0)) throw corrupt('the value is not a link to a document')
    return
  }
  const fields = checkFields(key.subarray(at + 2, split - 1))
  const tuple = checkTuple(key.subarray(split))
  const id = tuple[fields]
  if (tuple.length !== fields + 1 || !(id instanceof Uint8Array)) throw corrupt('the tuple does not fit its index')
  checkId(id)
  if (value && !equalBytes(value, encode(id))) throw corrupt('the value is not the id in its key')
}

function isName(bytes: Uint8Array): boolean {
  return bytes.length > 0 && !bytes.includes(0) && fromUtf8(bytes) !== undefined
}

function checkMetadata(value: Uint8Array | undefined): void {
  if (value && !isMap(decode(value))) throw corrupt('the value is not a map')
}

function checkFields(bytes: Uint8Array): number {
  const fields = checkTuple(bytes)
  if (fields.some((field) => typeof field !== 'string')) throw corrupt("an index's fields are not text")
  return fields.length
}

function checkId(id: Uint8Array): void {
  if (id[0] >> 5 === LIST) return void checkTuple(id)
  const cid = decodeCid(id)
  if (cid?.code !== DAG_CBOR || digestIn(cid) === undefined) throw corrupt('an id is neither a list nor a CID')
}

function checkTuple(bytes: Uint8Array): Value[] {
  const tuple = decode(bytes)
  if (!Array.isArray(tuple) || tuple.length === 0 || !equalBytes(keyForm(bytes), bytes)) {
    throw corrupt('a key does not hold a list in its one encoding')
  }
  return tuple
}
