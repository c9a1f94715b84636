/**
 * The log of small commits. One sync of one file makes a commit's blocks and head durable together.
 *
 *     record  salt (8 bytes), body length, CRC-32 of the body, nonce, body
 *     body    state length, state (dag-cbor), block records as in a pack
 *
 * Numbers are 32 bits, little-endian. The salt is random for each file, so that stored data cannot pass for a record.
 * A body is written before its header, so readers take no lock. After the sync, the salt alone is written where the
 * next record will go: a bad record with the salt anywhere after it was once durable, and is damage, not a torn write.
 */
import { crc32 } from 'node:zlib'
import { ByteWriter, equalBytes, readUint32LE, writeUint32LE } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import { decode } from '../../codec/decode.js'
import type { Digest } from '../../codec/digest.js'
import { encode } from '../../codec/encode.js'
import { decodeHead, encodeHead } from '../head.js'
import { forEachRecord } from '../pack-format.js'
import type { Head } from '../store.js'
import { File } from './file.js'

const SALT_BYTES = 8
const HEADER_BYTES = SALT_BYTES + 12
/** The file grows by whole steps of zeros, because a sync that need not record a new size takes half the time. */
const MAX_GROWTH = 2 ** 20

export interface JournalState {
  version: number
  head: Head | undefined
  /** The ids of the packs that hold every block not in the journal. */
  packs: string[]
}

export class Journal {
  readonly path: string
  /** The blocks of every record so far. */
  readonly blocks = new Map<Digest, Uint8Array>()
  state!: JournalState
  /** Where the last valid record ends. */
  end = 0
  readonly #file: File
  readonly #salt: Uint8Array
  #writer: File | undefined
  #fileSize = 0
  #syncedEnd = 0
  readonly #header = new Uint8Array(HEADER_BYTES)
  /** A header whose body did not match. It stays so until a writer replaces it. */
  #tornHeader: Uint8Array | undefined

  constructor(path: string) {
    this.path = path
    this.#file = new File(path, 'r')
    try {
      const bytes = new Uint8Array(this.#file.size)
      this.#file.readUpTo(bytes, 0)
      this.#salt = bytes.slice(0, SALT_BYTES)
      this.#replay(bytes)
    } catch (error) {
      this.#file.close()
      throw error
    }
  }

  /** Writes a new journal whose first record holds `state` and no blocks. */
  static start(file: File, state: JournalState): void {
    const salt = crypto.getRandomValues(new Uint8Array(SALT_BYTES))
    file.append(frame(salt, state, new Uint8Array(0)))
  }

  /** Reads the records that other writers have added. */
  catchUp(): void {
    const header = this.#header
    while (this.#file.readUpTo(header, this.end) === HEADER_BYTES) {
      const length = readUint32LE(header, SALT_BYTES)
      if (length === 0 || equalBytes(header, this.#tornHeader)) return
      const record = new Uint8Array(Math.min(HEADER_BYTES + length, this.#file.size - this.end))
      record.set(header)
      this.#file.readUpTo(record.subarray(HEADER_BYTES), this.end + HEADER_BYTES)
      if (!this.#accept(record)) this.#tornHeader = header.slice()
    }
  }

  /** Adds a record durably, and returns the time at which readers could first see it. Hold the lock. */
  append(state: JournalState, blockRecords: Uint8Array): number {
    const file = (this.#writer ??= new File(this.path, 'r+'))
    // Another writer may have died between its write and its sync, and ours must not be durable without it.
    if (this.#syncedEnd !== this.end) file.sync()
    const start = this.end
    const previous = this.state
    const record = frame(this.#salt, state, blockRecords)
    this.#write(file, record)
    const visibleAt = performance.now()
    try {
      file.sync()
    } catch (error) {
      // Readers may have seen the record, so it is undone by another rather than erased.
      this.#write(file, frame(this.#salt, { ...previous, version: state.version + 1 }, new Uint8Array(0)))
      throw error
    }
    this.#syncedEnd = this.end
    file.write(this.#salt, start + record.length - HEADER_BYTES)
    return visibleAt
  }

  close(): void {
    this.#file.close()
    this.#writer?.close()
  }

  /** Writes a framed record, which ends with an empty header that hides whatever a dead writer left there. */
  #write(file: File, record: Uint8Array): void {
    const needed = this.end + record.length
    if (needed > this.#fileSize && needed > (this.#fileSize = file.size)) {
      const grown = needed + Math.min(needed, MAX_GROWTH)
      file.write(new Uint8Array(grown - this.#fileSize), this.#fileSize)
      this.#fileSize = grown
    }
    file.write(record.subarray(HEADER_BYTES), this.end + HEADER_BYTES)
    file.write(record.subarray(0, HEADER_BYTES), this.end)
    this.#apply(record.subarray(HEADER_BYTES, -HEADER_BYTES))
  }

  #replay(bytes: Uint8Array): void {
    while (this.#accept(bytes.subarray(this.end)));
    const stoppedAt = this.end
    const hasLaterSalt = Buffer.from(bytes.buffer).includes(Buffer.from(this.#salt), stoppedAt + 1)
    // A writer may have finished that record while the file was being read.
    if (stoppedAt > 0) this.catchUp()
    if (stoppedAt === 0 || (hasLaterSalt && this.end === stoppedAt)) {
      throw corrupt(`${this.path} is damaged at byte ${stoppedAt}; restore the folder from a backup or an export`)
    }
  }

  /** Applies the record that `bytes` start with, if it is whole. */
  #accept(bytes: Uint8Array): boolean {
    const length = readUint32LE(bytes, SALT_BYTES)
    if (length === 0 || HEADER_BYTES + length > bytes.length) return false
    const body = bytes.subarray(HEADER_BYTES, HEADER_BYTES + length)
    if (!equalBytes(bytes.subarray(0, SALT_BYTES), this.#salt) || crc32(body) !== readUint32LE(bytes, SALT_BYTES + 4)) {
      return false
    }
    this.#apply(body)
    return true
  }

  #apply(body: Uint8Array): void {
    const stateEnd = 4 + readUint32LE(body, 0)
    const { version, head, packs } = decode(body.subarray(4, stateEnd)) as unknown as StoredState
    forEachRecord(body.subarray(stateEnd), (digest, block) => this.blocks.set(digest, block))
    this.state = { version, head: head && decodeHead(head), packs }
    this.end += HEADER_BYTES + body.length
  }
}

type StoredState = Omit<JournalState, 'head'> & { head?: Uint8Array }

/** A record followed by an empty header. */
function frame(salt: Uint8Array, { version, head, packs }: JournalState, blockRecords: Uint8Array): Uint8Array {
  const state = encode({ version, head: head && encodeHead(head), packs } satisfies StoredState)
  const length = 4 + state.length + blockRecords.length
  const out = new ByteWriter(length + 2 * HEADER_BYTES)
  out.append(salt)
  out.uint32(length)
  out.uint32(0)
  out.uint32(Math.random() * 2 ** 32)
  out.uint32(state.length)
  out.append(state)
  out.append(blockRecords)
  writeUint32LE(out.bytes, SALT_BYTES + 4, crc32(out.view().subarray(HEADER_BYTES)))
  return out.bytes
}
