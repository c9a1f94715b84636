/**
 * What CARv2 puts around a CARv1: a fixed header before it, and optionally an index after it.
 *
 *     IndexSorted           0x0400, group
 *     MultihashIndexSorted  0x0401, u32 count, then for each: u64 hash code, group
 *     group                 u32 count, then for each bucket: u32 entry width, u64 length, entries
 *     entry                 digest, u64 offset of its section in the CARv1
 *
 * A bucket's length is in bytes, as go-car writes it, although the specification calls it a count.
 */
import { ByteWriter, equalBytes, readUint32LE } from '../../base/bytes.js'
import { corrupt, type DataError } from '../../base/errors.js'
import { toUtf8 } from '../../base/text.js'
import { DIGEST_BYTES, SHA_256 } from '../digest.js'
import { readVarint, writeVarint } from './frame.js'

/** A CARv1 header frame that holds `{version: 2}`. */
const PRAGMA = Uint8Array.of(10, 0xa1, 0x67, ...toUtf8('version'), 2)
const CHARACTERISTICS_BYTES = 16

export const V2_HEADER_BYTES = PRAGMA.length + CHARACTERISTICS_BYTES + 3 * 8
/** The width of an index entry for a SHA-256. */
export const ENTRY_BYTES = DIGEST_BYTES + 8

const INDEX_SORTED = 0x0400
const MULTIHASH_INDEX_SORTED = 0x0401
/** Far more hash functions and digest lengths than any file mixes. Each costs a read. */
const MAX_INDEX_PARTS = 256

/** Where the parts of a CAR file are. */
export interface Layout {
  dataStart: number
  dataEnd: number
  indexStart?: number
}

/** Where an index keeps its SHA-256 entries, and where it ends. */
export interface IndexLayout {
  start: number
  count: number
  end: number
}

/** Whether a file that starts with `bytes` is a CARv2. */
export function isV2(bytes: Uint8Array): boolean {
  return equalBytes(bytes.subarray(0, PRAGMA.length), PRAGMA)
}

/** Reads the first {@link V2_HEADER_BYTES} of a CARv2. */
export function decodeV2Header(header: Uint8Array, name: string): Layout {
  const at = PRAGMA.length + CHARACTERISTICS_BYTES
  const dataStart = readUint64LE(header, at)
  const dataEnd = dataStart + readUint64LE(header, at + 8)
  const indexStart = readUint64LE(header, at + 16) || undefined
  const last = indexStart ?? dataEnd
  if (dataStart < V2_HEADER_BYTES || last < dataEnd || !Number.isSafeInteger(last)) {
    throw corrupt(`${name} is damaged: the CARv2 header at byte ${PRAGMA.length} has impossible offsets`)
  }
  return { dataStart, dataEnd, indexStart }
}

/** Starts a CARv2 whose CARv1 follows at once, and whose index follows that. */
export function writeV2Header(out: ByteWriter, dataBytes: number): void {
  out.append(PRAGMA)
  out.append(new Uint8Array(CHARACTERISTICS_BYTES))
  for (const field of [V2_HEADER_BYTES, dataBytes, V2_HEADER_BYTES + dataBytes]) writeUint64LE(out, field)
}

/** Starts a MultihashIndexSorted index that has `count` SHA-256 entries, each `width` bytes long, and no others. */
export function writeIndexHeader(out: ByteWriter, count: number, width = ENTRY_BYTES): void {
  writeVarint(out, MULTIHASH_INDEX_SORTED)
  out.uint32(count === 0 ? 0 : 1)
  if (count === 0) return
  writeUint64LE(out, SHA_256)
  out.uint32(1)
  out.uint32(width)
  writeUint64LE(out, count * width)
}

/** The layout that an index from `start` to `end` has if it is one of ours, unless it cannot be. */
export function usualIndexLayout(start: number, end: number): IndexLayout | undefined {
  const header = new ByteWriter()
  writeIndexHeader(header, 1)
  const count = (end - start - header.length) / ENTRY_BYTES
  return Number.isInteger(count) ? { start: start + header.length, count, end } : undefined
}

/**
 * Walks the bucket headers of the index at `position`; undefined if it is of neither standard type.
 * `read` is asked for rising positions only, so that a stream can serve it, and throws past the end of the file.
 */
export async function readIndexLayout(
  read: (position: number, length: number) => Promise<Uint8Array>,
  position: number,
  name: string,
): Promise<IndexLayout | undefined> {
  const take = (length: number): Promise<Uint8Array> => read((position += length) - length, length)
  const damaged = (): DataError => corrupt(`${name} is damaged: its index is malformed at byte ${position}`)
  let parts = 0
  const takeCount = async (): Promise<number> => {
    const count = readUint32LE(await take(4), 0)
    if ((parts += count) > MAX_INDEX_PARTS) throw damaged()
    return count
  }

  const type = readVarint(await take(2), 0)
  if (type !== INDEX_SORTED && type !== MULTIHASH_INDEX_SORTED) return undefined
  let entries = { start: position, count: 0 }
  for (let groups = type === INDEX_SORTED ? 1 : await takeCount(); groups > 0; groups--) {
    const hash = type === INDEX_SORTED ? SHA_256 : readUint64LE(await take(8), 0)
    for (let buckets = await takeCount(); buckets > 0; buckets--) {
      const bucket = await take(12)
      const width = readUint32LE(bucket, 0)
      const length = readUint64LE(bucket, 4)
      if (width < 8 || length % width !== 0 || !Number.isSafeInteger(position + length)) throw damaged()
      if (hash === SHA_256 && width === ENTRY_BYTES) entries = { start: position, count: length / width }
      position += length
    }
  }
  return { ...entries, end: position }
}

/** Rounded past 2^53. */
export function readUint64LE(bytes: Uint8Array, at: number): number {
  return readUint32LE(bytes, at) + readUint32LE(bytes, at + 4) * 2 ** 32
}

export function writeUint64LE(out: ByteWriter, value: number): void {
  out.uint32(value >>> 0)
  out.uint32(Math.floor(value / 2 ** 32))
}
