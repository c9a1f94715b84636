/** What an entry from outside must be before its key is compared or its value used. */
import { compareRanges, equalBytes, NO_BYTES } from '../base/bytes.js'
import { corrupt } from '../base/errors.js'
import { MAX_KEY_BYTES } from '../base/limits.js'
import { fromUtf8 } from '../base/text.js'
import { decode, decodeCid } from '../codec/cbor/decode.js'
import { encode } from '../codec/cbor/encode.js'
import { BYTES, headLength, LIST, NEGATIVE, readArgument, shortestHead, STRING } from '../codec/cbor/item.js'
import { keyForm } from '../codec/cbor/order.js'
import { isOwnLink, ownDigest } from '../codec/digest.js'
import { isMap, type Value } from '../codec/value.js'
import { COLLECTIONS, DOCUMENTS, ENTRIES, HEADER_KEY, suffixStart } from './keyspace.js'

/** The prefix of the last document or index entry that passed, and for an index entry its number of fields. */
let passedPrefix: Uint8Array = NO_BYTES
let passedFields = 0

/** {@link checkEntryFully}, about five times faster on a run of entries that hold only ASCII text and integers. */
export function checkEntry(key: Uint8Array, value: Uint8Array | undefined): void {
  if (isPlainNeighbour(key, value)) return
  checkEntryFully(key, value)
  const split = suffixStart(key)
  if (split === key.length) return
  passedPrefix = key.slice(0, split)
  passedFields = key[key.indexOf(0, 1) + 1] === DOCUMENTS ? 0 : readArgument(key, split) - 1
}

function isPlainNeighbour(key: Uint8Array, value: Uint8Array | undefined): boolean {
  const split = passedPrefix.length
  if (split === 0 || key.length <= split || key.length > MAX_KEY_BYTES) return false
  if (compareRanges(key, 0, split, passedPrefix, 0, split) !== 0) return false
  if (passedFields === 0) return isPlainId(key, split) && (!value || isOwnLink(value, 0))
  if (passedFields > 22 || key[split] !== (LIST << 5) + passedFields + 1) return false
  const idAt = skipPlainItems(key, split + 1, passedFields)
  const id = idAt + headLength(key[idAt])
  if (key[idAt] >> 5 !== BYTES || !hasShortestHead(key, idAt) || id + readArgument(key, idAt) !== key.length)
    return false
  return isPlainId(key, id) && (!value || compareRanges(key, idAt, key.length, value, 0, value.length) === 0)
}

function isPlainId(key: Uint8Array, at: number): boolean {
  const items = key[at] - (LIST << 5)
  return items > 0 && items < 24 && skipPlainItems(key, at + 1, items) === key.length
}

/** The offset past `count` integers and ASCII strings; past the end of the key if there is anything else. */
function skipPlainItems(key: Uint8Array, at: number, count: number): number {
  for (; count > 0; count--) {
    const major = key[at] >> 5
    if (!(at < key.length) || (major > NEGATIVE && major !== STRING) || !hasShortestHead(key, at)) return key.length + 1
    const end = at + headLength(key[at]) + (major === STRING ? readArgument(key, at) : 0)
    if (!(end <= key.length)) return key.length + 1
    if (major === STRING) for (at += headLength(key[at]); at < end; at++) if (key[at] > 0x7f) return key.length + 1
    at = end
  }
  return at
}

function hasShortestHead(key: Uint8Array, at: number): boolean {
  return shortestHead(readArgument(key, at)) === headLength(key[at])
}

/** Accepts only the keys of the keyspace, each in its one encoding, with the kind of value that it takes. */
export function checkEntryFully(key: Uint8Array, value: Uint8Array | undefined): void {
  if (key.length > MAX_KEY_BYTES) throw corrupt('the key is longer than the limit of 8 KiB')
  if (equalBytes(key, HEADER_KEY)) return checkMetadata(value)
  if (equalBytes(key.subarray(0, 2), COLLECTIONS.start) && isName(key.subarray(2))) return checkMetadata(value)

  const at = key.indexOf(0, 1) + 1
  const named = key[0] === 0 && at > 0 && isName(key.subarray(1, at - 1))
  if (named && key[at] === 0 && key[at + 1] === ENTRIES && key[at + 2] === 0) {
    checkFields(key.subarray(at + 3))
    return checkMetadata(value)
  }
  const split = named ? suffixStart(key) : key.length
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
  if (!ownDigest(decodeCid(id))) throw corrupt('an id is neither a list nor a CID')
}

function checkTuple(bytes: Uint8Array): Value[] {
  const tuple = decode(bytes)
  if (!Array.isArray(tuple) || tuple.length === 0 || !equalBytes(keyForm(bytes), bytes)) {
    throw corrupt('a key does not hold a list in its one encoding')
  }
  return tuple
}
