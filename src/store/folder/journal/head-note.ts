/**
 * Each save leaves a note of its head among its blocks, so that a folder which has lost its journal can tell its newest
 * root from the others. Only salvage reads the notes, and a sweep drops them.
 *
 *     note   "prllhead", the dag-cbor list [time, head]
 *
 * A note is filed under the hash of its hash. Every other block is filed under its own, so none can pass for a note.
 */
import { concatBytes } from '../../../base/bytes.js'
import { fromBinaryString, toBinaryString } from '../../../base/text.js'
import { decode } from '../../../codec/cbor/decode.js'
import { encode } from '../../../codec/cbor/encode.js'
import { type Digest, digestOf } from '../../../codec/digest.js'
import type { BlockSink } from '../../block-source.js'
import { decodeHead, encodeHead } from '../../head.js'
import type { Head } from '../../store.js'

const OPENING = 'prllhead'

export interface HeadNote {
  head: Head
  /** In milliseconds since 1970. */
  time: number
}

export function noteHead(sink: BlockSink, head: Head): void {
  const note = concatBytes([fromBinaryString(OPENING), encode([Date.now(), encodeHead(head)])])
  sink.put(keyOf(note), note)
}

/** Undefined unless the block is a sound note. */
export function readHeadNote(key: Digest, block: Uint8Array): HeadNote | undefined {
  if (block[0] !== OPENING.charCodeAt(0) || toBinaryString(block.subarray(0, OPENING.length)) !== OPENING)
    return undefined
  if (key !== keyOf(block)) return undefined
  const [time, head] = decode(block.subarray(OPENING.length)) as [number, Uint8Array]
  return { time, head: decodeHead(head) }
}

function keyOf(note: Uint8Array): Digest {
  return digestOf(fromBinaryString(digestOf(note)))
}
