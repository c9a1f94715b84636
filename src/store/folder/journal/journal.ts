/**
 * A file of records, to which one sync adds one more durably. `log/ledger.ts` says what they mean.
 *
 *     record  salt (8 bytes), body length, CRC-32 of the body, nonce, body
 *
 * Numbers are 32 bits, little-endian. The salt is random for each file, so that stored data cannot pass for a record.
 * Readers take no lock: a large body is written before its header. After the sync, the salt alone is written where the
 * next record will go: a bad record with the salt anywhere after it was once durable, and is damage, not a torn write.
 * The file's size is durable before a record is put in it, so one that ends inside a record has been cut short.
 *
 * A last record without that mark is in doubt. Its writer may have died, or its sync may have failed, after which Linux
 * shows the bytes but never writes them. So the writer erases it if it can, readers watch for that, and the next writer
 * writes it again before building on it.
 */
import { crc32 } from 'node:zlib'
import { allocate, compareRanges, concatBytes, equalBytes, readUint32LE, writeUint32LE } from '../../../base/bytes.js'
import { corrupt, messageOf, StoreError } from '../../../base/errors.js'
import { File, tryQuietly } from '../../../base/node/file.js'
import { FileIdentity } from '../../../base/node/identity.js'

export const SALT_BYTES = 8
export const HEADER_BYTES = SALT_BYTES + 12
/** The file grows by whole steps of zeros, because a sync that need not record a new size takes half the time. */
const GROWTH_FACTOR = 8
const MAX_GROWTH = 2 ** 20
/** Up to this size a record is written in one call, and a reader that catches it half done reads it again later. */
const SMALL_RECORD = 4096

export class Journal {
  readonly path: string
  /** Where the last valid record ends. */
  end = 0
  readonly #file: File
  readonly #identity: FileIdentity
  readonly #salt: Uint8Array
  readonly #onRecord: (body: Uint8Array) => void
  #writer: File | undefined
  #syncedSize = 0
  /** The last record, until it is seen to be marked. */
  #inDoubt: Uint8Array | undefined
  readonly #header = new Uint8Array(HEADER_BYTES)
  /** The header of a large body that did not match. It stays so until a writer replaces it. */
  #tornHeader: Uint8Array | undefined

  /** `onRecord` is given each body in turn, which it may keep. */
  constructor(path: string, onRecord: (body: Uint8Array) => void) {
    this.path = path
    this.#onRecord = onRecord
    this.#file = new File(path, 'read')
    try {
      this.#identity = new FileIdentity(this.#file)
      const bytes = new Uint8Array(this.#identity.opened.size)
      this.#file.readUpTo(bytes, 0)
      this.#salt = bytes.slice(0, SALT_BYTES)
      this.#replay(bytes)
    } catch (error) {
      this.#file.close()
      throw error
    }
  }

  /** The bytes of a new journal with these records, to be synced before it is named. */
  static encode(bodies: readonly Uint8Array[]): Uint8Array {
    const salt = crypto.getRandomValues(new Uint8Array(SALT_BYTES))
    const records = bodies.map((body) => frame(salt, body).subarray(0, -HEADER_BYTES))
    return concatBytes([...records, salt, new Uint8Array(HEADER_BYTES - SALT_BYTES)])
  }

  /** Whether the path no longer names the file that was opened, so that what is written to it would be lost. */
  get isReplaced(): boolean {
    return !this.#identity.statIfNamed()
  }

  /** Whether the last record that was read may yet be lost. */
  get isInDoubt(): boolean {
    return this.#inDoubt !== undefined
  }

  /** Reads the records that others have added. Returns false if one that it had read is gone: open the file again. */
  catchUp(): boolean {
    const header = this.#header
    for (;;) {
      const isWhole = this.#file.readUpTo(header, this.end) === HEADER_BYTES
      if (this.#inDoubt && !this.#isStillThere(this.#inDoubt)) return false
      if (!isWhole || !this.#hasSalt(header, 0)) return true
      this.#inDoubt = undefined
      const length = readUint32LE(header, SALT_BYTES)
      if (length === 0 || equalBytes(header, this.#tornHeader)) return true
      const record = this.#readRecord(header)
      if (this.#accept(record, 0)) this.#inDoubt = record
      else if (this.#isDamaged(record)) throw this.#damage(`is damaged at byte ${this.end}`)
      else if (record.length + HEADER_BYTES <= SMALL_RECORD) return true
      else this.#tornHeader = record.slice(0, HEADER_BYTES)
    }
  }

  /** Adds a record durably, and returns the time at which readers could first see it. Hold the lock. */
  append(body: Uint8Array): number {
    const file = this.confirm()
    const record = frame(this.#salt, body)
    this.#reserve(file, this.end + record.length)
    // The record ends with an empty header, which hides whatever a dead writer left there.
    const first = record.length > SMALL_RECORD ? HEADER_BYTES : record.length
    file.write(record, this.end + first, first)
    let visibleAt: number
    try {
      file.write(record, this.end, 0, first)
      visibleAt = performance.now()
      file.sync()
    } catch (error) {
      throw this.#erase(file, error)
    }
    this.end += HEADER_BYTES + body.length
    this.#mark(file)
    this.#onRecord(record.subarray(HEADER_BYTES, -HEADER_BYTES))
    return visibleAt
  }

  /** Makes the records so far durable. Hold the lock. */
  confirm(): File {
    const file = (this.#writer ??= new File(this.path, 'update'))
    if (!this.#inDoubt) return file
    file.write(this.#inDoubt, this.end - this.#inDoubt.length)
    file.sync()
    this.#inDoubt = undefined
    this.#mark(file)
    return file
  }

  close(): void {
    this.#file.close()
    this.#writer?.close()
  }

  /** The record is durable, so a failure here must not fail its write. The next record marks it too. */
  #mark(file: File): void {
    tryQuietly(() => file.write(this.#salt, this.end))
  }

  /** Takes back the record that `failure` struck, and returns the error to report. */
  #erase(file: File, failure: unknown): unknown {
    try {
      file.write(new Uint8Array(HEADER_BYTES - SALT_BYTES), this.end + SALT_BYTES)
      file.sync()
      return failure
    } catch {
      return unknownOutcome(failure)
    }
  }

  #reserve(file: File, needed: number): void {
    if (needed <= this.#syncedSize) return
    const { size } = file
    const grown = needed > size ? needed + Math.min(GROWTH_FACTOR * needed, MAX_GROWTH) : size
    file.write(new Uint8Array(grown - size), size)
    file.sync()
    this.#syncedSize = grown
  }

  #replay(bytes: Uint8Array): void {
    let last = 0
    for (let at = 0; this.#accept(bytes, at); at = this.end) last = at
    const stoppedAt = this.end
    if (stoppedAt === 0) throw this.#damage('is damaged at byte 0')
    const hasLaterSalt = Buffer.from(bytes.buffer).includes(Buffer.from(this.#salt), stoppedAt + 1)
    this.#inDoubt = bytes.subarray(last, stoppedAt)
    // A writer may have finished the next record, or erased the last, while the file was being read.
    if (!this.catchUp()) return
    const isDamaged = hasLaterSalt || isSyncedRecord(bytes.subarray(stoppedAt))
    if (isDamaged && this.end === stoppedAt) throw this.#damage(`is damaged at byte ${stoppedAt}`)
    if (this.#isCutShort()) throw this.#damage('is cut short')
  }

  #readRecord(header: Uint8Array): Uint8Array {
    const record = allocate(Math.min(HEADER_BYTES + readUint32LE(header, SALT_BYTES), this.#file.size - this.end))
    record.set(header)
    this.#file.readUpTo(record.subarray(HEADER_BYTES), this.end + HEADER_BYTES)
    return record
  }

  /** Whether a bad record is marked as synced. It is read again after the mark, since a writer may have replaced it. */
  #isDamaged(record: Uint8Array): boolean {
    const [mark, again] = [new Uint8Array(SALT_BYTES), new Uint8Array(record.length)]
    this.#file.readUpTo(mark, this.end + record.length)
    return this.#hasSalt(mark, 0) && this.#file.readUpTo(again, this.end) > 0 && equalBytes(again, record)
  }

  #isStillThere(record: Uint8Array): boolean {
    const header = new Uint8Array(HEADER_BYTES)
    this.#file.readUpTo(header, this.end - record.length)
    return equalBytes(header, record.subarray(0, HEADER_BYTES))
  }

  /** The header is read before the size, because a writer grows the file before it writes the header. */
  #isCutShort(): boolean {
    const header = this.#header
    if (this.#file.readUpTo(header, this.end) < HEADER_BYTES) return true
    return this.#hasSalt(header, 0) && this.end + HEADER_BYTES + readUint32LE(header, SALT_BYTES) > this.#file.size
  }

  #hasSalt(bytes: Uint8Array, at: number): boolean {
    return compareRanges(bytes, at, at + SALT_BYTES, this.#salt, 0, SALT_BYTES) === 0
  }

  #damage(problem: string): Error {
    return corrupt(
      `${this.path} ${problem}; restore the folder from a backup or an export, or let a check with { repair: true } salvage what it can`,
    )
  }

  /** Takes in the record at `at`, if it is whole. */
  #accept(bytes: Uint8Array, at: number): boolean {
    const length = readUint32LE(bytes, at + SALT_BYTES)
    if (length === 0 || at + HEADER_BYTES + length > bytes.length || !this.#hasSalt(bytes, at)) return false
    const body = bytes.subarray(at + HEADER_BYTES, at + HEADER_BYTES + length)
    if (crc32(body) !== readUint32LE(bytes, at + SALT_BYTES + 4)) return false
    this.#onRecord(body)
    this.end += HEADER_BYTES + length
    return true
  }
}

/** The failure of a write that could not be taken back for certain. */
export class UnknownOutcome extends StoreError {}

export function unknownOutcome(cause: unknown): UnknownOutcome {
  const message = `the write may or may not have been saved; read it back to find out (${messageOf(cause)})`
  return new UnknownOutcome('IO', message, { cause })
}

/** Whether `bytes` start with a record that its own salt follows. It shows up damage to the file's first salt. */
function isSyncedRecord(bytes: Uint8Array): boolean {
  const salt = bytes.subarray(0, SALT_BYTES)
  const end = HEADER_BYTES + readUint32LE(bytes, SALT_BYTES)
  return salt.some((byte) => byte !== 0) && equalBytes(salt, bytes.subarray(end, end + SALT_BYTES))
}

/** A record followed by an empty header. */
function frame(salt: Uint8Array, body: Uint8Array): Uint8Array {
  const record = allocate(body.length + 2 * HEADER_BYTES)
  record.set(salt)
  writeUint32LE(record, SALT_BYTES, body.length)
  writeUint32LE(record, SALT_BYTES + 4, crc32(body))
  writeUint32LE(record, SALT_BYTES + 8, Math.random() * 2 ** 32)
  record.set(body, HEADER_BYTES)
  return record
}
