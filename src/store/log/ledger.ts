/**
 * The state of a store that has a log is a sequence of records, and a ledger is what they add up to:
 *
 *     a tree record    a new layout: the head, and the packs that hold its blocks; with the blocks of a small save
 *     a log record     writes that follow the head's tree
 *
 * - Records are only added, and packs never change, so whoever replays the same records has the same state.
 * - To shed records, a writer starts a new ledger that restates the old one.
 * - Where records and packs are kept, and how writers exclude each other, is the store's own business.
 *
 * docs/folder.md has the bytes.
 */
import { ByteWriter, compareRanges, NO_BYTES, readUint32LE } from '../../base/bytes.js'
import { fromBinaryString, fromUtf8, toBinaryString, toUtf8, writeBinaryString } from '../../base/text.js'
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { type Digest, DIGEST_BYTES } from '../../codec/digest.js'
import { decodeHead, encodeHead, refuseUnknownFields } from '../head.js'
import { forEachRecord, writeRecord } from '../pack/format.js'
import { MemoryPack } from '../pack/memory-pack.js'
import type { Head } from '../store.js'
import { type DocumentWrite, isToDocument, WriteLog } from '../write-log.js'

/** All that a tree record sets. A stamp is a random number that stands for one version of something. */
export interface Layout {
  head: Head | undefined
  /** The ids of the packs that hold every block not in a record, oldest first. */
  packs: string[]
  /** How many of the first packs date from format 1. Any root in them may have been shown, so only `gc` drops them. */
  inherited: number
  /** Changes with the head, and whenever writes leave the log. */
  treeStamp: number
  /** See {@link Ledger.firstWrite}, which also looks at the log. */
  firstWrite?: number
  /** Changes whenever blocks are dropped. */
  sweepStamp: number
  /** The end of the chain of shown roots, and the root that it names. */
  shown: Digest | undefined
  shownRoot: Digest | undefined
  garbage: number
  shownGarbage: number
  /** While a browser's packs are being squeezed: the digests, one after another, of blocks that count as gone from them. */
  hidden?: Uint8Array
  /** For the latest journals whose lock was taken from its holder: the number, and how many of its bytes count. */
  oustings: [number, number][]
}

export interface LogRecord {
  body: Uint8Array
  /** That of the contents once the record is applied. */
  stamp: number
}

export const NEW_LAYOUT: Layout = {
  head: undefined,
  packs: [],
  inherited: 0,
  treeStamp: 0,
  sweepStamp: 0,
  shown: undefined,
  shownRoot: undefined,
  garbage: 0,
  shownGarbage: 0,
  oustings: [],
}

/** A body starts with the length of its dag-cbor part, or for a log record with one of these. */
const LOG_RECORD = 0
/** It also has the document that each write replaces, so that a read needs no block to work out the index entries. */
const LOG_RECORD_WITH_BEFORES = 1
const LOG_HEADER = 4 + 8
const TABLE_ENTRY = 4 + DIGEST_BYTES
const NO_DIGEST = '\0'.repeat(DIGEST_BYTES)

interface StoredTree extends Omit<Layout, 'head' | 'shown' | 'shownRoot'> {
  head?: Uint8Array
  shown?: Uint8Array
  shownRoot?: Uint8Array
  stamp: number
  /** How many of the latest log records still follow the head. */
  logRecords: number
  tables: [collection: string, isWhole: boolean, entries: Uint8Array][]
  forgets: boolean
}

const TREE_FIELDS = [...Object.keys(NEW_LAYOUT), 'firstWrite', 'hidden', 'stamp', 'logRecords', 'tables', 'forgets']

export function newStamp(): number {
  return Math.floor(Math.random() * 2 ** 53)
}

export class Ledger {
  layout = NEW_LAYOUT
  /** Changes with the contents or the history, and with nothing else. */
  stamp = 0
  /** The blocks and document tables of every tree record. */
  readonly recent = new MemoryPack()
  log = new WriteLog()
  logRecords: LogRecord[] = []
  logRecordBytes = 0
  records = 0
  isFormat1 = false
  /** The root of the contents that have this stamp, with the log applied, where the store keeps such a note. */
  noted: { stamp: number; root: Digest } | undefined
  /** The stamp of the first log record that writes a document, and not just local records. */
  firstLogged: number | undefined
  /** The collection of the last write, which the next most likely shares. */
  #name = { bytes: NO_BYTES as Uint8Array, text: '' }

  /** The stamp of the first write after the last commit, if there has been one. */
  get firstWrite(): number | undefined {
    return this.layout.firstWrite ?? this.firstLogged
  }

  apply(body: Uint8Array): void {
    this.records++
    const length = readUint32LE(body, 0)
    if (length <= LOG_RECORD_WITH_BEFORES) return this.#applyLogRecord(body)
    const stored = decode(body.subarray(4, 4 + length)) as unknown as
      StoredTree | { version: number; head?: Uint8Array; packs: string[] }
    if (!('version' in stored)) refuseUnknownFields('tree record', stored, TREE_FIELDS)
    const head = stored.head && decodeHead(stored.head)
    forEachRecord(body.subarray(4 + length), (digest, block) => this.recent.adopt(digest, block))
    if ('version' in stored) {
      this.isFormat1 = true
      this.stamp = stored.version
      this.layout = { ...NEW_LAYOUT, head, packs: stored.packs, treeStamp: stored.version, shownRoot: head?.root }
      return
    }
    const { stamp, logRecords, tables, forgets, shown, shownRoot, ...layout } = stored
    this.#applyTables(tables, forgets)
    if (layout.treeStamp !== this.layout.treeStamp) {
      const kept = this.logRecords.slice(this.logRecords.length - logRecords)
      this.log = new WriteLog()
      this.logRecords = []
      this.logRecordBytes = 0
      this.firstLogged = undefined
      for (const record of kept) this.#applyLogRecord(record.body)
    }
    this.stamp = stamp
    this.layout = {
      ...layout,
      head,
      shown: shown && toBinaryString(shown),
      shownRoot: shownRoot && toBinaryString(shownRoot),
    }
  }

  /** The records of a new ledger that has this one's log, after `layout` and the `recent` blocks. */
  restated(layout: Layout, recent?: MemoryPack): Uint8Array[] {
    return [encodeTreeRecord(layout, this.stamp, 0, recent), ...this.logRecords.map(({ body }) => body)]
  }

  #applyTables(tables: StoredTree['tables'], forgets: boolean): void {
    if (forgets) this.recent.forgetDocuments()
    for (const [collection, isWhole, entries] of tables) {
      if (isWhole) this.recent.startCollection(collection)
      for (let at = 0; at < entries.length; at += TABLE_ENTRY) {
        const digest = toBinaryString(entries, at + 4, at + TABLE_ENTRY)
        this.recent.file(collection, readUint32LE(entries, at) | 0, digest === NO_DIGEST ? null : digest)
      }
    }
  }

  #applyLogRecord(body: Uint8Array): void {
    this.stamp = readUint32LE(body, 4) + readUint32LE(body, 8) * 2 ** 32
    const hasBefores = body[0] === LOG_RECORD_WITH_BEFORES
    this.logRecords.push({ body, stamp: this.stamp })
    this.logRecordBytes += body.length
    for (let at = LOG_HEADER; at < body.length;) {
      const name = at + 8
      const id = name + (body[at] | (body[at + 1] << 8))
      const document = id + (body[at + 2] | (body[at + 3] << 8))
      at = document + readUint32LE(body, at + 4)
      if (compareRanges(body, name, id, this.#name.bytes, 0, this.#name.bytes.length) !== 0) {
        this.#name = { bytes: body.subarray(name, id), text: fromUtf8(body, name, id)! }
      }
      const write: DocumentWrite = {
        collection: this.#name.text,
        id: body.subarray(id, document),
        document: at > document ? body.subarray(document, at) : undefined,
        before: undefined,
      }
      if (hasBefores) {
        const before = body.subarray(at + 4, (at += 4 + readUint32LE(body, at)))
        // A checkpoint knows a document that the log itself has replaced by its identity.
        const earlier = this.log.find(write.collection, write.id, this.log.writes.length)
        write.before = earlier?.document ?? (before.length > 0 ? before : null)
      }
      if (isToDocument(write)) this.firstLogged ??= this.stamp
      this.log.add(write)
    }
  }
}

/** `logRecords` says how many of the latest still follow the head. It counts only where `treeStamp` changes. */
export function encodeTreeRecord(
  layout: Layout,
  stamp: number,
  logRecords: number,
  recent = new MemoryPack(),
): Uint8Array {
  const { head, shown, shownRoot } = layout
  const tables = [...recent.tables].map(([collection, { isWhole, digests }]): StoredTree['tables'][number] => {
    const entries = new ByteWriter(digests.size * TABLE_ENTRY)
    for (const [hash, digest] of digests) {
      entries.uint32(hash)
      writeBinaryString(entries, digest ?? NO_DIGEST)
    }
    return [collection, isWhole, entries.view()]
  })
  const fields = encode({
    ...layout,
    head: head && encodeHead(head),
    shown: shown === undefined ? undefined : fromBinaryString(shown),
    shownRoot: shownRoot === undefined ? undefined : fromBinaryString(shownRoot),
    stamp,
    logRecords,
    tables,
    forgets: recent.forgets,
  } satisfies StoredTree)
  const out = new ByteWriter(4 + fields.length + recent.bytes)
  out.uint32(fields.length)
  out.append(fields)
  for (const [digest, block] of recent.blocks) writeRecord(out, digest, block)
  return out.view()
}

const logOut = new ByteWriter()
let lastName = { text: '', bytes: NO_BYTES as Uint8Array }

export function encodeLogRecord(writes: readonly DocumentWrite[], withBefores = false): Uint8Array {
  const stamp = newStamp()
  logOut.uint32(withBefores ? LOG_RECORD_WITH_BEFORES : LOG_RECORD)
  logOut.uint32(stamp >>> 0)
  logOut.uint32(Math.floor(stamp / 2 ** 32))
  for (const { collection, id, document = NO_BYTES, before } of writes) {
    if (collection !== lastName.text) lastName = { text: collection, bytes: toUtf8(collection) }
    logOut.uint32(lastName.bytes.length | (id.length << 16))
    logOut.uint32(document.length)
    logOut.append(lastName.bytes)
    logOut.append(id)
    logOut.append(document)
    if (!withBefores) continue
    logOut.uint32(before?.length ?? 0)
    logOut.append(before ?? NO_BYTES)
  }
  return logOut.take()
}
