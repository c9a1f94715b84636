/**
 * What passes between a large write and the worker that derives its index entries. Each request gets one reply.
 * Bytes travel in transferred buffers, as a few 32-bit numbers followed by what they measure.
 */
import { ByteWriter, readUint32LE } from '../../base/bytes.js'
import type { ErrorCode } from '../../base/errors.js'
import type { Index } from '../../index/index.js'
import type { EntryReader } from '../overlay/write-collection.js'
import type { EntrySet } from './entry-set.js'

/** A buffer goes out with each request and comes back with its reply, since fresh memory is slow to fill. */
export interface Request {
  /** Take the changes in `bytes`, or fill their buffer with entries. */
  action: 'change' | 'read from the start' | 'read on'
  bytes: Uint8Array
}

export interface Reply {
  /** How many entries there are so far. */
  size: number
  /** After a read, the next entries, of which there are none at the end. Absent after a failure. */
  bytes?: Uint8Array
  failure?: { code: ErrorCode | undefined; message: string }
}

export const MESSAGE_BYTES = 2 ** 20

/** An empty writer, over the buffer of a message that has been dealt with if there is one. */
export function messageWriter(used?: Uint8Array): ByteWriter {
  const out = new ByteWriter(used ? 0 : MESSAGE_BYTES + 2 ** 16)
  if (used) out.bytes = new Uint8Array(used.buffer)
  return out
}

export function writeChange(out: ByteWriter, id: Uint8Array, before?: Uint8Array, after?: Uint8Array): void {
  out.uint32(id.length)
  out.uint32(before?.length ?? 0)
  out.uint32(after?.length ?? 0)
  out.range(id, 0, id.length)
  if (before) out.append(before)
  if (after) out.append(after)
}

export function readChanges(bytes: Uint8Array, into: EntrySet): void {
  for (let at = 0; at < bytes.length;) {
    const before = at + 12 + readUint32LE(bytes, at)
    const after = before + readUint32LE(bytes, at + 4)
    const end = after + readUint32LE(bytes, at + 8)
    const id = bytes.subarray(at + 12, before)
    into.change(
      id,
      before < after ? bytes.subarray(before, after) : undefined,
      after < end ? bytes.subarray(after, end) : undefined,
    )
    at = end
  }
}

/** A key is at most 8 KiB and a collection has at most 256 indexes, so two numbers describe an entry. */
export function writeEntry(out: ByteWriter, { key, idAt, present }: EntryReader, ordinal: number): void {
  out.uint32((key.length << 16) | idAt)
  out.uint32((ordinal << 1) | Number(present))
  out.append(key)
}

export class ReceivedEntries implements EntryReader {
  index!: Index
  key!: Uint8Array
  present = false
  idAt = 0
  readonly #indexes: readonly Index[]
  readonly #bytes: Uint8Array
  #at = 0

  constructor(indexes: readonly Index[], bytes: Uint8Array) {
    this.#indexes = indexes
    this.#bytes = bytes
  }

  next(): boolean {
    if (this.#at === this.#bytes.length) return false
    const lengths = readUint32LE(this.#bytes, this.#at)
    const flags = readUint32LE(this.#bytes, this.#at + 4)
    this.idAt = lengths & 0xffff
    this.index = this.#indexes[flags >> 1]
    this.present = (flags & 1) === 1
    this.key = this.#bytes.subarray(this.#at + 8, (this.#at += 8 + (lengths >> 16)))
    return true
  }
}
