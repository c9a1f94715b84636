/** The order of the keyspace: bytewise up to the id or the index tuple, then by value. */
import { compareRanges } from '../base/bytes.js'
import { headLength, LIST, readArgument, readNumber } from '../codec/cbor.js'
import { compareItems, Kind, KIND_OF } from '../codec/order.js'
import type { TreeFormat } from '../tree/format.js'
import { splitter } from '../tree/splitter.js'
import { checkEntry } from './check-entry.js'
import { suffixStart } from './keyspace.js'

export const DATABASE_FORMAT: TreeFormat = {
  compare: compareKeys,
  abbreviator: { prefixLength: (key) => suffixStart(key) % key.length, abbreviate },
  split: splitter,
  checkEntry,
}

// A search compares many keys with one, so that key's layout is worked out once. Keys are never changed in place.
let lastKey: Uint8Array | undefined
let lastSplit = 0

export function compareKeys(bytes: Uint8Array, start: number, end: number, key: Uint8Array): number {
  if (bytes[start] !== key[0]) return compareRanges(bytes, start, end, key, 0, key.length)
  if (key !== lastKey) {
    lastSplit = suffixStart(key)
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

const ABBREVIATED_BYTES = 6
const KIND_UNIT = 256 ** ABBREVIATED_BYTES
const floatView = new DataView(new ArrayBuffer(8))

/** The kind of the tuple's first item and, for text or a number, six bytes of it. For a CID, six bytes of its hash. */
function abbreviate(bytes: Uint8Array, at: number): number {
  if (bytes[at] >> 5 !== LIST) return leadingBytes(bytes, at + 4, ABBREVIATED_BYTES)
  at += headLength(bytes[at])
  const kind = KIND_OF[bytes[at]]
  if (kind === Kind.STRING)
    return kind * KIND_UNIT + leadingBytes(bytes, at + headLength(bytes[at]), readArgument(bytes, at))
  if (kind !== Kind.NUMBER) return kind * KIND_UNIT
  const value = Number(readNumber(bytes, at))
  floatView.setFloat64(0, Math.abs(value))
  const magnitude = floatView.getUint32(0) * 65536 + floatView.getUint16(4)
  return kind * KIND_UNIT + KIND_UNIT / 2 + (value < 0 ? -magnitude : magnitude)
}

function leadingBytes(bytes: Uint8Array, at: number, length: number): number {
  let number = 0
  for (let i = 0; i < ABBREVIATED_BYTES; i++) number = number * 256 + (i < length ? bytes[at + i] : 0)
  return number
}
