/** The bytes of a pack: records in the order written, then hash tables, checksums and a directory. See docs/folder.md. */
import { type ByteWriter, readUint32LE } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import { fromBinaryString, toBinaryString, writeBinaryString } from '../../base/text.js'
import { type Digest, DIGEST_BYTES } from '../../codec/digest.js'

/** A record is a block's digest, its length and its bytes. */
export const RECORD_HEADER = DIGEST_BYTES + 4
/** The unit that has a checksum. */
export const PAGE_BYTES = 4096
export const PACK_MAGIC = fromBinaryString('prllpak2')
/** The directory's length and checksum, and the magic. */
export const FOOTER_BYTES = 8 + PACK_MAGIC.length

/** Where a hash table lies in its pack. */
export interface TablePlace {
  start: number
  slots: number
}

export interface PackDirectory {
  /** Spreads hashes over the slots, differently in each pack, so that nobody can choose keys that crowd together. */
  seed: number
  /** The records end where this table starts. */
  blocks: TablePlace
  /** `isWhole`: older packs have no documents of the collection. */
  documents: (TablePlace & { collection: string; isWhole: boolean })[]
  /** Whether the document tables of older packs are void. */
  forgets: boolean
  /** Where the tables end and the pages' checksums start. */
  pagesEnd: number
  /** When the pack was finished, in milliseconds since 1970. */
  time: number
}

export function writeRecord(out: ByteWriter, digest: Digest, block: Uint8Array): void {
  writeBinaryString(out, digest)
  out.uint32(block.length)
  out.append(block)
}

export function isRecordOf(bytes: Uint8Array, at: number, digest: Digest): boolean {
  for (let i = 0; i < DIGEST_BYTES; i++) if (bytes[at + i] !== digest.charCodeAt(i)) return false
  return true
}

/** Calls `visit` for each of the records that fill `bytes`. */
export function forEachRecord(bytes: Uint8Array, visit: (digest: Digest, block: Uint8Array) => void): void {
  for (let at = 0; at < bytes.length;) {
    const start = at + RECORD_HEADER
    const end = start + readUint32LE(bytes, at + DIGEST_BYTES)
    if (end > bytes.length) throw corrupt('a stored block runs past the end of its file')
    visit(toBinaryString(bytes, at, at + DIGEST_BYTES), bytes.subarray(start, end))
    at = end
  }
}

const ODD = 0x9e3779b1 | 0

/**
 * The checksum of a page takes half the time of Node 20's CRC-32, and needs no call out of JavaScript. Every step can
 * be undone, so any change within one 32-bit word is certain to change the result.
 */
export function pageChecksum(view: DataView, at: number): number {
  // Four lanes, so that the processor overlaps their multiplications.
  let a = 1
  let b = 2
  let c = 3
  let d = 4
  for (const end = at + PAGE_BYTES; at < end; at += 16) {
    a = mix(a, view.getInt32(at, true))
    b = mix(b, view.getInt32(at + 4, true))
    c = mix(c, view.getInt32(at + 8, true))
    d = mix(d, view.getInt32(at + 12, true))
  }
  return mix(mix(mix(a, b), c), d) >>> 0
}

function mix(sum: number, word: number): number {
  return Math.imul(((sum << 13) | (sum >>> 19)) ^ word, ODD)
}
