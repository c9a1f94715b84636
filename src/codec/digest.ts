import { CID } from 'multiformats/cid'
import { create as createMultihash } from 'multiformats/hashes/digest'
import type { ByteWriter } from '../base/bytes.js'
import { DataError, invalidArgument } from '../base/errors.js'
import { platform } from '../base/platform.js'
import { fromBinaryString, toBinaryString, writeBinaryString } from '../base/text.js'
import { asLink } from './value.js'

/**
 * A block's SHA-256 as a string of 32 byte-sized characters. Blocks go by this name inside the database:
 * it is far cheaper than a `CID` to make, compare and look up. CIDs appear only at the edges.
 */
export type Digest = string

export const DIGEST_BYTES = 32
export const SHA_256 = 0x12

// Multicodec codes.
export const DAG_CBOR = 0x71
export const DAG_PB = 0x70
export const RAW = 0x55

/** Tag 42, a byte string of 37, a zero, then CIDv1, dag-cbor, SHA-256, 32 bytes. */
const LINK_PREFIX = Uint8Array.of(0xd8, 42, 0x58, 37, 0, 1, DAG_CBOR, SHA_256, DIGEST_BYTES)

/** The encoded size of a link to one of our own blocks. */
export const LINK_BYTES = LINK_PREFIX.length + DIGEST_BYTES

export function digestOf(bytes: Uint8Array): Digest {
  return platform.sha256(bytes)
}

/** Returns `bytes` if they hash to `digest`, and throws if not. */
export function verified(bytes: Uint8Array, digest: Digest, codec = DAG_CBOR): Uint8Array {
  if (digestOf(bytes) === digest) return bytes
  throw new DataError('HASH_MISMATCH', `block ${toCid(digest, codec).toString()} does not match its hash`)
}

/** The 32-bit word of a digest that starts at byte `at`, signed. */
export function digestWord(digest: Digest, at: number): number {
  return (
    digest.charCodeAt(at) |
    (digest.charCodeAt(at + 1) << 8) |
    (digest.charCodeAt(at + 2) << 16) |
    (digest.charCodeAt(at + 3) << 24)
  )
}

export function toCid(digest: Digest, codec = DAG_CBOR): CID {
  return CID.createV1(codec, createMultihash(SHA_256, fromBinaryString(digest)))
}

/** The CID of one of our blocks, as text. */
export function cidText(digest: Digest): string {
  return toCid(digest).toString()
}

/** The digest in a CID of any codec, or undefined unless it is a full SHA-256. */
export function digestIn({ multihash }: CID): Digest | undefined {
  return multihash.code === SHA_256 && multihash.size === DIGEST_BYTES ? toBinaryString(multihash.digest) : undefined
}

/** The digest in a CID that could name one of our own blocks: dag-cbor under a full SHA-256. */
export function ownDigest(cid: CID | undefined): Digest | undefined {
  return cid?.code === DAG_CBOR ? digestIn(cid) : undefined
}

/** The CID that `text` spells, or undefined. */
export function cidIn(text: string): CID | undefined {
  try {
    return CID.parse(text)
  } catch {
    return undefined
  }
}

/** A caller's CID, given as an object or as text. `what` names the argument in the error. */
export function parseCid(value: unknown, what: string): CID {
  const cid = typeof value === 'string' ? cidIn(value) : asLink(value)
  if (cid) return cid
  throw invalidArgument(
    `${what} must be a CID or its text, not ${typeof value === 'string' ? JSON.stringify(value) : typeof value}`,
  )
}

/** The digest of a caller's CID that must name a root or a commit. */
export function parseRoot(value: unknown, what = 'the root'): Digest {
  const digest = ownDigest(parseCid(value, what))
  if (digest === undefined) throw invalidArgument(`${what} must be a dag-cbor CID with a full SHA-256 ("bafyrei…")`)
  return digest
}

/** Whether the item at `at` is a link to a dag-cbor block under a full SHA-256. */
export function isOwnLink(bytes: Uint8Array, at: number): boolean {
  for (let i = 0; i < LINK_PREFIX.length; i++) if (bytes[at + i] !== LINK_PREFIX[i]) return false
  return at + LINK_BYTES <= bytes.length
}

/** The digest in the link at `at`, for which {@link isOwnLink} holds. */
export function readOwnLink(bytes: Uint8Array, at: number): Digest {
  return toBinaryString(bytes, at + LINK_PREFIX.length, at + LINK_BYTES)
}

export function writeOwnLink(out: ByteWriter, digest: Digest): void {
  out.range(LINK_PREFIX, 0, LINK_PREFIX.length)
  writeBinaryString(out, digest)
}

/** Writes the 36 bytes of the CID of one of our own blocks. */
export function writeCidBytes(out: ByteWriter, digest: Digest): void {
  out.byte(1)
  out.byte(DAG_CBOR)
  out.byte(SHA_256)
  out.byte(DIGEST_BYTES)
  writeBinaryString(out, digest)
}
