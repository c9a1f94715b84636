/**
 * The framing of CARv1: a header, then sections that each hold a CID and a block, all prefixed with varint lengths.
 * Functions take the file's `name` and the `offset` of the frame in it only to name them in errors.
 */
import type { CID } from 'multiformats/cid'
import { type ByteWriter, plainBytes } from '../../base/bytes.js'
import { corrupt, DataError, LimitError } from '../../base/errors.js'
import { MAX_BLOCK_BYTES } from '../../base/limits.js'
import { toBinaryString, writeBinaryString } from '../../base/text.js'
import { decodeHeader } from '../cbor/decode.js'
import { encode } from '../cbor/encode.js'
import { DAG_PB, type Digest, DIGEST_BYTES, SHA_256 } from '../digest.js'
import { asLink, isMap, type Value } from '../value.js'

/** A block as a file gives it. Nothing has checked `bytes` against the CID. Its parts are made only when they are asked for. */
export class CarBlock {
  constructor(
    readonly source: Uint8Array,
    /** Where in `source` the CID starts, where the block does, and where that ends. */
    readonly cidAt: number,
    readonly start: number,
    readonly end: number,
    readonly codec: number,
    /** Whether the CID ends in a full SHA-256. */
    readonly hasDigest: boolean,
  ) {}

  /** The binary CID. */
  get cid(): Uint8Array {
    return this.source.subarray(this.cidAt, this.start)
  }

  get digest(): Digest | undefined {
    return this.hasDigest ? toBinaryString(this.source, this.start - DIGEST_BYTES, this.start) : undefined
  }

  get bytes(): Uint8Array {
    return this.source.subarray(this.start, this.end)
  }
}

/** What {@link readVarint} returns if the bytes end first. */
export const CUT = -1
const MALFORMED = -2

const MAX_HEADER_BYTES = 1024 * 1024
const MAX_SECTION_BYTES = MAX_BLOCK_BYTES + 1024

/** The varint at `at`. Negative if it is cut short, or is padded, so that its length follows from its value. */
export function readVarint(bytes: Uint8Array, at: number): number {
  if (bytes[at] < 128) return bytes[at]
  let value = 0
  for (let i = 0, scale = 1; i < 9; i++, scale *= 128) {
    if (at + i >= bytes.length) return CUT
    const byte = bytes[at + i]
    value += (byte & 127) * scale
    if (byte < 128) return byte === 0 && i > 0 ? MALFORMED : value
  }
  return MALFORMED
}

export function varintLength(value: number): number {
  let length = 1
  for (; value >= 128; value /= 128) length++
  return length
}

/** The length of the header frame that `bytes` start with, or 0 if they are too few to tell. */
export function headerLength(bytes: Uint8Array, name: string, offset: number): number {
  const length = readVarint(bytes, 0)
  const start = varintLength(length)
  if (length === CUT || (length > 0 && start === bytes.length)) return 0
  // Only a small map can follow. Checking that now turns away other kinds of file without reading on.
  if (length <= 0 || bytes[start] >> 2 !== 0xa0 >> 2) throw notCar(name, offset)
  if (length > MAX_HEADER_BYTES) throw tooLarge(name, `the header at byte ${offset}`, 1)
  return start + length
}

/** The roots in a whole header frame. */
export function rootsIn(frame: Uint8Array, name: string, offset: number): CID[] {
  let header: Value
  try {
    header = decodeHeader(frame.subarray(varintLength(readVarint(frame, 0))))
  } catch {
    throw notCar(name, offset)
  }
  if (!isMap(header) || typeof header.version !== 'number') throw notCar(name, offset)
  if (header.version !== 1) {
    throw new DataError('UNKNOWN_VERSION', `${name} has CAR version ${header.version} at byte ${offset}, not 1`)
  }
  const { roots } = header
  if (Object.keys(header).length !== 2 || !Array.isArray(roots) || !roots.every(asLink)) throw notCar(name, offset)
  return roots as CID[]
}

/** The length of the section at `at`, with its prefix, or 0 if the prefix is cut short. */
export function sectionLength(bytes: Uint8Array, at: number, name: string, offset: number): number {
  const length = readVarint(bytes, at)
  if (length === CUT) return 0
  if (length <= 0) throw corrupt(`${name} is damaged: the section at byte ${offset} has no valid length`)
  if (length > MAX_SECTION_BYTES) throw tooLarge(name, `the block at byte ${offset}`, MAX_BLOCK_BYTES / 2 ** 20)
  return varintLength(length) + length
}

/** The block in the whole section at `at`, as views of `bytes`. */
export function blockAt(bytes: Uint8Array, at: number, name: string, offset: number): CarBlock {
  const length = readVarint(bytes, at)
  const start = at + varintLength(length)
  const end = start + length
  let codec = DAG_PB
  let next = start
  const isCidV0 = bytes[start] === SHA_256 && bytes[start + 1] === DIGEST_BYTES
  if (!isCidV0) {
    codec = bytes[start] === 1 ? readVarint(bytes, start + 1) : MALFORMED
    next += 1 + varintLength(codec)
  }
  const hash = readVarint(bytes, next)
  const size = readVarint(bytes, (next += varintLength(hash)))
  next += varintLength(size) + size
  if (codec < 0 || hash < 0 || size < 0 || next > end || codec + hash > Number.MAX_SAFE_INTEGER) {
    throw corrupt(`${name} is damaged: the section at byte ${offset} does not start with a CID`)
  }
  if (end - next > MAX_BLOCK_BYTES) throw tooLarge(name, `the block at byte ${offset}`, MAX_BLOCK_BYTES / 2 ** 20)
  return new CarBlock(bytes, start, next, end, codec, hash === SHA_256 && size === DIGEST_BYTES)
}

/** The length of the section that `block` came from. */
export function framedLength({ cidAt, end }: CarBlock): number {
  return varintLength(end - cidAt) + end - cidAt
}

export function cutShort(name: string, offset: number): DataError {
  return corrupt(`${name} is cut short at byte ${offset}`)
}

export function notCar(name: string, offset: number): DataError {
  return new DataError('NOT_A_DATABASE', `${name} is not a CAR file: it has no CAR header at byte ${offset}`)
}

function tooLarge(name: string, what: string, mebibytes: number): LimitError {
  return new LimitError(`in ${name}, ${what} is larger than the limit of ${mebibytes} MiB`)
}

const NAME = 'the CAR'

/** Reads a CARv1 in memory. Blocks are views of `bytes`, framed as they are iterated; hashes are not checked. */
export function parseCar(bytes: Uint8Array): { roots: CID[]; blocks: Iterable<CarBlock> } {
  const car = plainBytes(bytes)
  const start = headerLength(car, NAME, 0)
  if (start === 0 || start > car.length) throw cutShort(NAME, car.length)
  return {
    roots: rootsIn(car.subarray(0, start), NAME, 0),
    blocks: { [Symbol.iterator]: () => blocksFrom(car, start) },
  }
}

function* blocksFrom(car: Uint8Array, at: number): Generator<CarBlock> {
  while (at < car.length) {
    const length = sectionLength(car, at, NAME, at)
    if (length === 0 || at + length > car.length) throw cutShort(NAME, car.length)
    yield blockAt(car, at, NAME, at)
    at += length
  }
}

/** Starts a CARv1. */
export function writeCarHeader(out: ByteWriter, roots: CID[]): void {
  const header = encode({ roots, version: 1 })
  writeVarint(out, header.length)
  out.append(header)
}

/** Appends a block under its CIDv1. */
export function writeCarBlock(out: ByteWriter, digest: Digest, codec: number, bytes: Uint8Array): void {
  writeVarint(out, 3 + varintLength(codec) + DIGEST_BYTES + bytes.length)
  out.byte(1)
  writeVarint(out, codec)
  out.byte(SHA_256)
  out.byte(DIGEST_BYTES)
  writeBinaryString(out, digest)
  out.append(bytes)
}

export function writeVarint(out: ByteWriter, value: number): void {
  for (; value >= 128; value = Math.floor(value / 128)) out.byte(value | 128)
  out.byte(value)
}
