import type { CID } from 'multiformats/cid'
import type { ByteWriter } from '../../base/bytes.js'
import { writeBinaryString } from '../../base/text.js'
import { encode } from '../cbor/encode.js'
import { type Digest, DIGEST_BYTES, SHA_256 } from '../digest.js'
import { varintLength } from './frame.js'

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
