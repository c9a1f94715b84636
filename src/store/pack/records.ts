import { cloneRange, readUint32LE } from '../../base/bytes.js'
import { MAX_BLOCK_BYTES } from '../../base/limits.js'
import { type Digest, DIGEST_BYTES } from '../../codec/digest.js'
import type { Span } from '../block-source.js'
import { isRecordOf, RECORD_HEADER } from './format.js'
import { Region } from './region.js'

/** The part of a pack that holds its blocks. */
export class Records extends Region {
  /** False makes `following` find nothing, so that every lookup goes through the pack's table. */
  isFollowed = true
  /** The records before this offset count as absent. */
  first = 0
  /** Where the record after the last one read starts. */
  #next = 0

  /** The block of the record at `offset`, valid until the next read; undefined if it is not under the `digest` given. */
  blockAt(offset: number, digest?: Digest, expected?: number): Uint8Array | undefined {
    if (offset < this.first || offset + RECORD_HEADER > this.end) return undefined
    let at = this.load(offset, RECORD_HEADER, expected)
    if (digest !== undefined && !isRecordOf(this.bytes, at, digest)) return undefined
    const length = RECORD_HEADER + readUint32LE(this.bytes, at + DIGEST_BYTES)
    if (offset + length > this.end || length > RECORD_HEADER + MAX_BLOCK_BYTES) return undefined
    at = this.load(offset, length)
    this.#next = offset + length
    return this.bytes.subarray(at + RECORD_HEADER, at + length)
  }

  /** A block that was just read, in memory that the caller may keep. */
  own(block: Uint8Array): Uint8Array {
    // A huge block has a buffer to itself, which the next read replaces.
    return this.isKept || this.isOversized ? block : cloneRange(block, 0, block.length)
  }

  /** The block, if it is the one right after the last that was read. It spares a scan the table. */
  following(digest: Digest): Uint8Array | undefined {
    return this.isFollowed && this.isAtHand(this.#next, RECORD_HEADER) ? this.blockAt(this.#next, digest) : undefined
  }

  /** Like `following`, for the digest at `digestAt` in `link`. It makes neither a string nor a copy. */
  borrowFollowing(link: Uint8Array, digestAt: number, span: Span): boolean {
    const offset = this.#next
    if (!this.isAtHand(offset, RECORD_HEADER)) return false
    this.sawDamage = false
    const at = this.load(offset, RECORD_HEADER)
    const { bytes } = this
    for (let i = 0; i < DIGEST_BYTES; i++) if (bytes[at + i] !== link[digestAt + i]) return false
    if (this.sawDamage) return false
    const length = RECORD_HEADER + readUint32LE(bytes, at + DIGEST_BYTES)
    span.start = this.load(offset, length) + RECORD_HEADER
    span.end = span.start + length - RECORD_HEADER
    span.bytes = this.bytes
    this.#next = offset + length
    return !this.sawDamage
  }
}
