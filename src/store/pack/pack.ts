/**
 * A finished pack: an immutable run of blocks, with tables that find them by digest and documents by id.
 *
 * - Opening reads its directory, and the rest is read as lookups need it, each page checked against its checksum.
 * - Damage costs only the blocks that it is in, and is never taken for absence.
 * - Among several packs, any may give a block, but the newest that knows of a document decides.
 */
import { equalBytes, readUint32LE } from '../../base/bytes.js'
import { crc32 } from '../../base/crc32.js'
import { corrupt } from '../../base/errors.js'
import type { ReadableFile } from '../../base/platform.js'
import { decode } from '../../codec/cbor/decode.js'
import { cidText, type Digest, digestWord, verified } from '../../codec/digest.js'
import type { Span } from '../block-source.js'
import type { Located } from '../document-table.js'
import { FOOTER_BYTES, PACK_MAGIC, type PackDirectory, PAGE_BYTES, type TablePlace } from './format.js'
import type { PooledRecords } from './page-pool.js'
import { Records } from './records.js'
import { type PageBudget, Region } from './region.js'
import { EMPTY, homeSlot, REMOVED, SLOT_BYTES } from './slots.js'

/** What a snapshot is made of, oldest first: packs, and last the blocks in the ledger's records. */
export interface Segment {
  /** Valid until the next read. Throws a `DataError` if the block is, or may be, here but damaged. */
  borrow(digest: Digest): Uint8Array | undefined
  /** The block that was just borrowed, in memory that the caller may keep. */
  own(block: Uint8Array): Uint8Array
  /** Undefined if this segment has nothing to say, so that older ones decide. */
  locate(collection: string, hash: number): Located | undefined
  /** The hashes under which it files a document. */
  hashes(collection: string): Iterable<number>
  /** Whether `locate` always has something to say. */
  hidesOlder(collection: string): boolean
  /** See {@link Records.borrowFollowing}. */
  borrowFollowing?(link: Uint8Array, digestAt: number, span: Span): boolean
}

/** Only a small pack keeps its records, so that it leaves the budget to the tables of large ones. */
const RECORDS_SHARE = 0.5
/** Documents are mostly shorter than this. */
const DOCUMENT_READ = 640

export class Pack implements Segment {
  readonly directory: PackDirectory
  readonly #file: ReadableFile
  readonly #name: string
  readonly #records: Records
  readonly #pooled: PooledRecords | undefined
  readonly #tables: Region
  readonly #documents: Map<string, PackDirectory['documents'][number]>
  #checksums: Uint8Array | undefined

  /** What the pack keeps in memory is taken from `budget`. */
  constructor(file: ReadableFile, directory: PackDirectory, name: string, budget: PageBudget) {
    this.#file = file
    this.directory = directory
    this.#name = name
    const checksumOf = (page: number): number => this.#checksumOf(page)
    this.#records = new Records(file, 0, directory.blocks.start, checksumOf)
    this.#tables = new Region(file, directory.blocks.start, directory.pagesEnd, checksumOf)
    this.#documents = new Map(directory.documents.map((table) => [table.collection, table]))
    keepWithin(budget, this.#tables, 1)
    keepWithin(budget, this.#records, RECORDS_SHARE)
    if (!this.#records.isKept) this.#pooled = budget.pooled?.(file, directory.blocks.start, checksumOf)
  }

  /** Reads the end of a pack of `size` bytes. Undefined if it is not of this format, or damaged there. */
  static readDirectory(file: ReadableFile, size: number): PackDirectory | undefined {
    const footer = new Uint8Array(FOOTER_BYTES)
    if (size >= FOOTER_BYTES) file.read(footer, size - FOOTER_BYTES)
    const length = readUint32LE(footer, 0)
    if (!equalBytes(footer.subarray(8), PACK_MAGIC) || length > size - FOOTER_BYTES) return undefined
    const bytes = new Uint8Array(length)
    file.read(bytes, size - FOOTER_BYTES - length)
    return crc32(bytes) === readUint32LE(footer, 4) ? (decode(bytes) as unknown as PackDirectory) : undefined
  }

  /** A block from a page that fails its checksum is judged by its own hash, so damage costs only the blocks it is in. */
  borrow(digest: Digest): Uint8Array | undefined {
    const records = this.#records
    records.sawDamage = this.#tables.sawDamage = false
    let block = records.following(digest)
    if (!block) {
      records.sawDamage = false
      const { blocks, seed } = this.directory
      const hash = digestWord(digest, 0)
      let slot = this.#find(blocks, hash, homeSlot(hash, seed, blocks.slots))
      for (let tries = blocks.slots; slot >= 0 && tries > 0; tries--) {
        if ((block = records.blockAt(this.#valueIn(blocks, slot) - 1, digest))) break
        slot = this.#find(blocks, hash, (slot + 1) % blocks.slots)
      }
    }
    if (block) return records.sawDamage ? verified(block, digest) : block
    if (!records.sawDamage && !this.#tables.sawDamage) return undefined
    throw corrupt(`${this.#name} is damaged where block ${cidText(digest)} would be`)
  }

  /** An audit reads blocks in order, which needs no table. If the table is damaged, this makes it meet the damage. */
  forAudit(): this {
    const { blocks, pagesEnd } = this.directory
    for (let at = blocks.start; at < pagesEnd; at += PAGE_BYTES) this.#tables.load(at, PAGE_BYTES)
    this.#records.isFollowed = !this.#tables.sawDamage
    return this
  }

  /** Takes the records before this offset for absent. */
  startingAt(offset: number): this {
    this.#records.first = offset
    return this
  }

  own(block: Uint8Array): Uint8Array {
    return this.#records.own(block)
  }

  borrowFollowing(link: Uint8Array, digestAt: number, span: Span): boolean {
    return this.#records.borrowFollowing(link, digestAt, span)
  }

  locate(collection: string, hash: number): Located | undefined {
    const table = this.#documents.get(collection)
    if (table) {
      this.#records.sawDamage = this.#tables.sawDamage = false
      const slot = this.#find(table, hash, homeSlot(hash, this.directory.seed, table.slots))
      if (this.#tables.sawDamage) return 'unknown'
      if (slot >= 0) {
        const offset = this.#valueIn(table, slot) - 1
        const pooled = this.#pooled?.blockAt(offset, DOCUMENT_READ)
        if (pooled) return pooled
        const document = this.#records.blockAt(offset, undefined, DOCUMENT_READ)
        return document && !this.#records.sawDamage ? this.own(document) : 'unknown'
      }
      if (table.isWhole) return 'absent'
    }
    return this.directory.forgets ? 'unknown' : undefined
  }

  hidesOlder(collection: string): boolean {
    return this.directory.forgets || this.#documents.get(collection)?.isWhole === true
  }

  *hashes(collection: string): Generator<number> {
    const table = this.#documents.get(collection)
    for (const [hash, value] of table ? this.slots(table) : []) if (value !== REMOVED) yield hash
  }

  /** The hash and value of each slot in use. Throws at damage. */
  *slots({ start, slots }: TablePlace): Generator<[number, number]> {
    for (let offset = start; offset < start + slots * SLOT_BYTES; offset += SLOT_BYTES) {
      const at = this.#mustLoad(this.#tables, offset, SLOT_BYTES)
      const value = readUint32LE(this.#tables.bytes, at + 4)
      if (value !== EMPTY) yield [readUint32LE(this.#tables.bytes, at) | 0, value]
    }
  }

  /** Some of a table's slots, as a table of their own for `slots`. */
  static part({ start, slots }: TablePlace, from: number, count: number): TablePlace {
    return { start: start + from * SLOT_BYTES, slots: Math.min(count, slots - from) }
  }

  /** Some bytes of the records, valid until the next read. Throws at damage. */
  recordBytes(offset: number, length: number): Uint8Array {
    const at = this.#mustLoad(this.#records, offset, length)
    return this.#records.bytes.subarray(at, at + length)
  }

  #mustLoad(region: Region, offset: number, length: number): number {
    region.sawDamage = false
    const at = region.load(offset, length)
    if (region.sawDamage) throw corrupt(`${this.#name} is damaged near byte ${offset}`)
    return at
  }

  /** The first slot from `slot` on that has `hash`, or -1. */
  #find({ start, slots }: TablePlace, hash: number, slot: number): number {
    const tables = this.#tables
    for (let tries = slots; tries > 0; tries--, slot = slot + 1 < slots ? slot + 1 : 0) {
      const at = tables.load(start + slot * SLOT_BYTES, SLOT_BYTES, 0)
      if (readUint32LE(tables.bytes, at + 4) === EMPTY) break
      if ((readUint32LE(tables.bytes, at) | 0) === hash) return slot
    }
    return -1
  }

  #valueIn({ start }: TablePlace, slot: number): number {
    const at = this.#tables.load(start + slot * SLOT_BYTES, SLOT_BYTES, 0)
    return readUint32LE(this.#tables.bytes, at + 4)
  }

  #checksumOf(page: number): number {
    if (!this.#checksums) {
      const checksums = new Uint8Array((this.directory.pagesEnd / PAGE_BYTES) * 4)
      this.#file.read(checksums, this.directory.pagesEnd)
      this.#checksums = checksums
    }
    return readUint32LE(this.#checksums, page * 4)
  }
}

/** Has a region keep what it reads, if that takes no more than `share` of what is left of the budget. */
export function keepWithin(budget: PageBudget, region: Region, share: number): void {
  if (region.size > budget.bytes * share) return
  budget.bytes -= region.size
  region.keep()
}
