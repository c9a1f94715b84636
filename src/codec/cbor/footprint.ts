/** What encoded values would take in memory once decoded. One byte can become an object of sixty, and seven of 12,000. */
import { MAX_DEPTH, MAX_FOOTPRINT_BYTES, tooManyParts } from '../../base/limits.js'
import { platform } from '../../base/platform.js'
import { fromUtf8 } from '../../base/text.js'
import { BYTES, headLength, LIST, MAP, readArgument, STRING, TAG } from './item.js'

/** An encoding of up to this length cannot reach the limit, so it is not measured. */
export const SMALL_BYTES = 65536

/** The size in V8 of a value's own object, by major type. */
const OBJECT_BYTES = [0, 0, 200, 22, 48, 56, 500, 0]
const SLOT_BYTES = 8
/** A map with more fields becomes a hash table. */
const INLINE_FIELDS = 16
const TABLE_ENTRY_BYTES = 64
/** Smaller maps share a class for each sequence of names. */
const CLASS_BYTES = 200
/** Names that are numbers share an array, which has a slot and a half for each number up to them, if the gaps are short. */
const LONGEST_GAP = 1024
const GAP_BYTES = 12
const NINE = 0x39

/** Throws a `LimitError` unless every host could decode the item. */
export function checkStorable(bytes: Uint8Array): void {
  if (bytes.length > SMALL_BYTES && footprintOf(bytes) > MAX_FOOTPRINT_BYTES) throw tooManyParts(MAX_FOOTPRINT_BYTES)
}

/**
 * Throws a `LimitError` unless this host can decode the item, which need not be valid. Format 1 allowed documents
 * of any footprint, so a large heap allows more: a third of it, since a diff holds two documents.
 */
export function checkDecodable(bytes: Uint8Array): void {
  if (bytes.length > SMALL_BYTES) checkFootprint(footprintOf(bytes))
}

export function checkFootprint(footprint: number): void {
  if (footprint <= MAX_FOOTPRINT_BYTES) return
  const limit = Math.max(MAX_FOOTPRINT_BYTES, (platform.heapBytes?.() ?? 0) / 3)
  if (footprint > limit) throw tooManyParts(limit)
}

/** An estimate, in bytes. */
export function footprintOf(bytes: Uint8Array): number {
  let at = 0
  let total = 0
  /** Hashes of the sequences of names that were seen lately. */
  const classes = new Int32Array(4096)
  const measure = (depth: number): void => {
    const major = bytes[at] >> 5
    // A head that is cut short has no argument.
    const size = readArgument(bytes, at) || 0
    at += headLength(bytes[at])
    // Strings of one character are shared.
    if (major !== STRING || size > 1) total += OBJECT_BYTES[major]
    if (major === STRING || major === BYTES) {
      at += size
      if (at <= bytes.length) total += size
    } else if (major >= LIST && major <= TAG && depth <= MAX_DEPTH) {
      const count = major === TAG ? 1 : Math.min(size, bytes.length)
      total += count * (major === MAP && count > INLINE_FIELDS ? TABLE_ENTRY_BYTES : SLOT_BYTES)
      for (let i = 0, hash = 0, highest = -GAP_BYTES; i < count && at < bytes.length; i++) {
        if (major === MAP) {
          const name = at + 1
          measure(depth + 1)
          for (let j = name - 1; j < at && j < bytes.length; j++) hash = Math.imul(hash ^ bytes[j], 0x01000193)
          if (count <= INLINE_FIELDS && classes[hash >>> 20] !== hash) total += CLASS_BYTES
          classes[hash >>> 20] = hash
          const gap = bytes[name] <= NINE ? Number(fromUtf8(bytes, name, at)) - highest : 0
          if (gap > 0 && gap < LONGEST_GAP + GAP_BYTES) {
            total += gap * GAP_BYTES
            highest += gap
          }
        }
        measure(depth + 1)
      }
    }
  }
  measure(0)
  return total
}
