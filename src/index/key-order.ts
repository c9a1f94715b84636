/** The order of the keyspace: bytewise up to the id or the index tuple, then by value. */
import { compareRanges } from '../base/bytes.js'
import { headLength, LIST } from '../codec/cbor/item.js'
import { compareItems } from '../codec/cbor/order.js'
import type { TreeFormat } from '../tree/format.js'
import { splitter } from '../tree/splitter.js'
import { checkEntry } from './check-entry.js'
import { suffixStart } from './keyspace.js'

export const DATABASE_FORMAT: TreeFormat = {
  compare: compareKeyIn,
  split: splitter,
  checkEntry,
}

// A search compares many keys with one, so that key's layout is worked out once. Keys are never changed in place.
let lastKey: Uint8Array | undefined
let lastSplit = 0

/**
 * Orders two keys of a database's tree: negative if `a` comes first, positive if `b` does, and zero if they are equal.
 * A key is the bytes that a node holds, and not a document's primary key. Give this as `compare` to `prolly-trees`,
 * which would miss documents under a bytewise order. See docs/format.md#reading-with-stock-libraries.
 * @throws Nothing.
 * @example
 * const { key: first } = await books.inclusionPath('1')
 * const { key: second } = await books.inclusionPath('2')
 * compareKeys(first, second) < 0 // => true
 */
export function compareKeys(a: Uint8Array, b: Uint8Array): number {
  // Unlike our own code, a caller may fill one buffer with key after key.
  lastKey = undefined
  return compareKeyIn(a, 0, a.length, b)
}

/** Like `compareKeys`, for a first key that lies within a node's bytes. */
export function compareKeyIn(bytes: Uint8Array, start: number, end: number, key: Uint8Array): number {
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
