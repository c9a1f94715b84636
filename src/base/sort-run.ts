/**
 * Sorts records in one buffer without a comparator. Four key bytes and a record's offset are packed into a 64-bit
 * word, the engine sorts the words natively, and only the groups that tie look at the next four bytes.
 *
 * A record is: key length (32 bits), value length (32 bits), key, value. No key may be a prefix of another.
 */
import { compareRanges, readUint32LE } from './bytes.js'

export const RECORD_HEADER = 8

const SMALL_GROUP = 12
const DROPPED = 0xffffffff
const LOW = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1 ? 0 : 1
const HIGH = 1 - LOW

function recordEnd(bytes: Uint8Array, at: number): number {
  return at + RECORD_HEADER + readUint32LE(bytes, at) + readUint32LE(bytes, at + 4)
}

/** The offsets of the first `count` records in key order. Of records with one key, only the last is kept. */
export function sortRun(bytes: Uint8Array, count: number): Uint32Array {
  if (count < 2) return new Uint32Array(count)
  const words = new BigUint64Array(count)
  const halves = new Uint32Array(words.buffer)
  for (let i = 0, at = 0; i < count; i++, at = recordEnd(bytes, at)) halves[2 * i + LOW] = at

  const groups = [0, count, 0]
  while (groups.length > 0) {
    const depth = groups.pop()!
    const to = groups.pop()!
    const from = groups.pop()!
    if (depth >= readUint32LE(bytes, halves[2 * from + LOW]) && depth > 0) {
      for (let i = from; i < to - 1; i++) halves[2 * i + LOW] = DROPPED
      continue
    }
    if (loadKeyWords(bytes, halves, from, to, depth)) words.subarray(from, to).sort()
    for (let start = from, end = from; start < to; start = end) {
      while (end < to && halves[2 * end + HIGH] === halves[2 * start + HIGH]) end++
      if (end - start > SMALL_GROUP) groups.push(start, end, depth + 4)
      else if (end - start > 1) insertionSort(bytes, halves, start, end)
    }
  }

  let kept = 0
  for (let i = 0; i < count; i++) if (halves[2 * i + LOW] !== DROPPED) halves[kept++] = halves[2 * i + LOW]
  return halves.subarray(0, kept)
}

/** The offset of the first record that `sortRun` left out of `order`, given that it left one out. */
export function firstDropped(bytes: Uint8Array, order: Uint32Array): number {
  let at = 0
  for (const kept of order.slice().sort()) if (kept === at) at = recordEnd(bytes, at)
  return at
}

/** Puts each record's four key bytes from `depth` above its offset. Returns whether the group needs sorting. */
function loadKeyWords(bytes: Uint8Array, halves: Uint32Array, from: number, to: number, depth: number): boolean {
  let unsorted = false
  for (let i = from; i < to; i++) {
    const record = halves[2 * i + LOW]
    const available = readUint32LE(bytes, record) - depth
    const at = record + RECORD_HEADER + depth
    let word = 0
    for (let k = 0; k < 4; k++) word = (word << 8) | (k < available ? bytes[at + k] : 0)
    halves[2 * i + HIGH] = word
    if (i > from && halves[2 * i + HIGH] < halves[2 * i - 2 + HIGH]) unsorted = true
  }
  return unsorted
}

function insertionSort(bytes: Uint8Array, halves: Uint32Array, from: number, to: number): void {
  for (let i = from + 1; i < to; i++) {
    const record = halves[2 * i + LOW]
    let hole = i
    for (; hole > from; hole--) {
      const other = halves[2 * hole - 2 + LOW]
      if (other !== DROPPED) {
        const order = compareRecords(bytes, other, record)
        if (order === 0) halves[2 * hole - 2 + LOW] = DROPPED
        if (order <= 0) break
      }
      halves[2 * hole + LOW] = other
    }
    halves[2 * hole + LOW] = record
  }
}

function compareRecords(bytes: Uint8Array, a: number, b: number): number {
  const aKey = a + RECORD_HEADER
  const bKey = b + RECORD_HEADER
  return compareRanges(bytes, aKey, aKey + readUint32LE(bytes, a), bytes, bKey, bKey + readUint32LE(bytes, b))
}
