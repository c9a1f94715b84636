/** Reads what is still sound in a damaged journal, before the damage and after it. */
import { crc32 } from 'node:zlib'
import { readUint32LE } from '../../../base/bytes.js'
import { toBinaryString } from '../../../base/text.js'
import { decode } from '../../../codec/cbor/decode.js'
import { DIGEST_BYTES, digestOf } from '../../../codec/digest.js'
import { decodeHead } from '../../head.js'
import { RECORD_HEADER } from '../../pack/format.js'
import type { Head } from '../../store.js'
import type { FoundBlock } from '../files/pack-scan.js'
import { readHeadNote } from '../journal/head-note.js'
import { HEADER_BYTES, SALT_BYTES } from '../journal/journal.js'

/** A head that a sound record names, with the log records that follow it without a gap. */
export interface RecordedHead {
  head: Head
  log: Uint8Array[]
  packs: string[]
}

export interface JournalRemains {
  /** Oldest first. */
  heads: RecordedHead[]
  /** Whether all that follows the last of them is sound, so that no later head can have been lost. */
  hasLatest: boolean
  /** In the order written, those of damaged records included. Undefined stands for any that were lost. */
  blocks: (FoundBlock | undefined)[]
}

/** A sound record's body, or the bytes from where a body should be up to the next sound record. */
type Stretch = { body: Uint8Array; isSound: boolean }

export function readRemains(journal: Uint8Array): JournalRemains {
  const remains: JournalRemains = { heads: [], hasLatest: false, blocks: [] }
  let unbrokenLog: Uint8Array[] = []
  for (const { body, isSound } of splitJournal(Buffer.from(journal.buffer, journal.byteOffset, journal.length))) {
    const fieldsEnd = 4 + readUint32LE(body, 0)
    const isLog = fieldsEnd === 4
    if (!isLog) for (const block of blocksIn(body.subarray(fieldsEnd))) remains.blocks.push(block)
    if (!isSound) {
      remains.blocks.push(undefined)
      remains.hasLatest = false
      unbrokenLog = []
    } else if (isLog) {
      unbrokenLog.push(body)
      if (remains.hasLatest) remains.heads.at(-1)!.log.push(body)
    } else {
      const fields = decode(body.subarray(4, fieldsEnd)) as { head?: Uint8Array; packs: string[]; logRecords?: number }
      const { head, packs, logRecords = 0 } = fields
      if (!head) continue
      remains.hasLatest = logRecords <= unbrokenLog.length
      const log = remains.hasLatest ? unbrokenLog.slice(unbrokenLog.length - logRecords) : []
      remains.heads.push({ head: decodeHead(head), log, packs })
    }
  }
  return remains
}

/** The first salt may be what is damaged, so it is also looked for after the first record and after the last. */
function splitJournal(journal: Buffer): Stretch[] {
  const lastSalt = journal.findLastIndex((byte) => byte !== 0) + 1 - SALT_BYTES
  // The salt may itself end with a zero.
  const places = [0, HEADER_BYTES + readUint32LE(journal, SALT_BYTES), lastSalt, lastSalt + 1]
  const soundIn = (stretches: Stretch[]): number => stretches.filter(({ isSound }) => isSound).length
  return places
    .map((at) => journal.subarray(at, at + SALT_BYTES))
    .filter((salt) => salt.length === SALT_BYTES && salt.some((byte) => byte !== 0))
    .map((salt) => splitBy(salt, journal))
    .reduce(
      (best, next) => (soundIn(next) > soundIn(best) ? next : best),
      [{ body: journal.subarray(HEADER_BYTES), isSound: false }],
    )
}

function splitBy(salt: Buffer, journal: Buffer): Stretch[] {
  const stretches: Stretch[] = []
  for (let at = 0; ;) {
    const length = readUint32LE(journal, at + SALT_BYTES)
    const body = journal.subarray(at + HEADER_BYTES, at + HEADER_BYTES + length)
    if (length > 0 && body.length === length && crc32(body) === readUint32LE(journal, at + SALT_BYTES + 4)) {
      stretches.push({ body, isSound: true })
      at += HEADER_BYTES + length
      continue
    }
    const next = journal.indexOf(salt, at + 1)
    const isProperEnd =
      next < 0 && length === 0 && journal.indexOf(salt, at) === at && at + HEADER_BYTES <= journal.length
    if (!isProperEnd)
      stretches.push({ body: journal.subarray(at + HEADER_BYTES, next < 0 ? undefined : next), isSound: false })
    if (next < 0) return stretches
    at = next
  }
}

function* blocksIn(records: Uint8Array): Generator<FoundBlock | undefined> {
  for (let at = 0; at + RECORD_HEADER <= records.length;) {
    const digest = toBinaryString(records, at, at + DIGEST_BYTES)
    const bytes = records.subarray(at + RECORD_HEADER, at + RECORD_HEADER + readUint32LE(records, at + DIGEST_BYTES))
    yield digestOf(bytes) === digest || readHeadNote(digest, bytes) ? { digest, bytes } : undefined
    at += RECORD_HEADER + bytes.length
  }
}
