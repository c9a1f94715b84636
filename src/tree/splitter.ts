/** Where nodes end. docs/format.md specifies the rule; any change to it changes every root. */
import { readUint32LE } from '../base/bytes.js'

/** An entry that has just been added to a node. Sizes are the summed lengths of the node's encoded entries. */
export interface SplitPoint {
  level: number
  bytes: Uint8Array
  keyStart: number
  keyEnd: number
  /** Zero for a node's first entry. */
  sizeBefore: number
  sizeAfter: number
}

/** Whether the node ends after this entry. It must depend on nothing else. */
export type Splitter = (point: SplitPoint) => boolean

const MIN_SIZE = 512
const MAX_SIZE = 16384
/** Sets the typical size: about 4 × (SCALE × 2^32)^¼ bytes. */
const SCALE = 64

/**
 * The chance of ending grows with the fourth power of the size (a Weibull distribution), so sizes cluster.
 * Sizes count in fours, which keeps every product below 2^53 and so exact.
 */
export const splitter: Splitter = ({ level, bytes, keyStart, keyEnd, sizeBefore, sizeAfter }) => {
  if (sizeAfter < MIN_SIZE) return false
  if (sizeAfter >= MAX_SIZE) return true
  const before = (sizeBefore >> 2) * (sizeBefore >> 2)
  const after = (sizeAfter >> 2) * (sizeAfter >> 2)
  return murmur3(bytes, keyStart, keyEnd, level) * SCALE < after * after - before * before
}

/** Applies a splitter. A branch never ends on its first entry, or a tree could grow without end. */
export function endsNode(split: Splitter, point: SplitPoint): boolean {
  return (point.level === 0 || point.sizeBefore > 0) && split(point)
}

/** MurmurHash3, x86, 32 bits. */
export function murmur3(bytes: Uint8Array, start: number, end: number, seed: number): number {
  let hash = seed
  let at = start
  for (; at + 4 <= end; at += 4) {
    hash ^= scramble(readUint32LE(bytes, at) | 0)
    hash = (Math.imul((hash << 13) | (hash >>> 19), 5) + 0xe6546b64) | 0
  }
  let tail = 0
  for (let i = end - 1; i >= at; i--) tail = (tail << 8) | bytes[i]
  hash ^= scramble(tail) ^ (end - start)
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b)
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35)
  return (hash ^ (hash >>> 16)) >>> 0
}

function scramble(word: number): number {
  word = Math.imul(word, 0xcc9e2d51)
  return Math.imul((word << 15) | (word >>> 17), 0x1b873593)
}
