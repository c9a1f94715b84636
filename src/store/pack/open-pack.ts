import { ByteWriter, cloneRange, readUint32LE } from '../../base/bytes.js'
import { crc32 } from '../../base/crc32.js'
import type { AppendableFile } from '../../base/platform.js'
import { encode } from '../../codec/cbor/encode.js'
import { type Digest, DIGEST_BYTES, digestWord, verified } from '../../codec/digest.js'
import {
  isRecordOf,
  PACK_MAGIC,
  type PackDirectory,
  PAGE_BYTES,
  pageChecksum,
  RECORD_HEADER,
  type TablePlace,
  writeRecord,
} from './format.js'
import { ignoreNotLoaded } from './not-loaded.js'
import { Records } from './records.js'
import { EMPTY, SLOT_BYTES, SlotTable } from './slots.js'

/** One pack while it is being written. The file only ever grows by whole pages, each of which gets a checksum. */
export class OpenPack {
  readonly buffer: ByteWriter
  readonly #seed = (Math.random() * 2 ** 32) | 1
  readonly blocks = new SlotTable(this.#seed, false)
  readonly #documents = new Map<string, { isWhole: boolean; slots: SlotTable }>()
  #forgets = false
  readonly #bufferBytes: number
  readonly #createFile: () => AppendableFile
  #file: AppendableFile | undefined
  /** Reads back what has left the buffer. */
  #records: Records | undefined
  #written = 0
  readonly #checksums = new ByteWriter()
  /** Once a write has failed the file's end is unknown, so every later one fails too. */
  #failure: Error | undefined
  /** The block that `#holds` looks for, and what it found. They are fields so that a lookup makes no closure. */
  #wanted: Digest = ''
  #found: Uint8Array | undefined

  /** `buffer` must be empty. It is written out whenever it has `bufferBytes`. */
  constructor(buffer: ByteWriter, bufferBytes: number, createFile: () => AppendableFile) {
    this.buffer = buffer
    this.#bufferBytes = bufferBytes
    this.#createFile = createFile
  }

  get size(): number {
    return this.#written + this.buffer.length
  }

  get isEmpty(): boolean {
    return this.size === 0 && this.#documents.size === 0 && !this.#forgets
  }

  /** Adds a block, unless it has been put before. */
  put(digest: Digest, block: Uint8Array): void {
    const hash = digestWord(digest, 0)
    this.#wanted = digest
    try {
      if (this.blocks.find(hash, this.#holds) !== EMPTY) return
    } catch (error) {
      // A second copy does no harm.
      ignoreNotLoaded(error)
    }
    this.blocks.add(hash, this.#write(digest, block))
  }

  /** Documents seldom repeat, so none is looked for first. */
  putDocument(collection: string, hash: number, digest: Digest, document: Uint8Array): void {
    const value = this.#write(digest, document)
    this.blocks.addLater(digestWord(digest, 0), value)
    this.tableOf(collection).addLater(hash, value)
  }

  get(digest: Digest): Uint8Array | undefined {
    if (this.#records) this.#records.sawDamage = false
    const block = this.#records?.following(digest)
    if (block) return this.#checked(block, digest)
    this.#wanted = digest
    do if (this.blocks.find(digestWord(digest, 0), this.#holds) !== EMPTY) return this.#found
    while (this.blocks.catchUp())
    return undefined
  }

  /** Adds whole pages of another pack's records. The buffer must be empty. */
  appendRecords(pages: Uint8Array): void {
    this.#writePages(pages)
  }

  tableOf(collection: string): SlotTable {
    return this.#documents.get(collection)?.slots ?? this.startTable(collection, false)
  }

  startTable(collection: string, isWhole: boolean): SlotTable {
    const slots = new SlotTable(this.#seed, true)
    this.#documents.set(collection, { isWhole, slots })
    return slots
  }

  forget(): void {
    this.#documents.clear()
    this.#forgets = true
  }

  /** Writes the tables, the checksums and the directory. It yields every few milliseconds of work. */
  *finish(): Generator<void, PackDirectory> {
    const { buffer } = this
    this.#flushRecords()
    const blocks = yield* this.#writeTable(this.blocks)
    const documents: PackDirectory['documents'] = []
    for (const [collection, { isWhole, slots }] of this.#documents) {
      documents.push({ collection, isWhole, ...(yield* this.#writeTable(slots)) })
    }
    buffer.append(new Uint8Array(-buffer.length & (PAGE_BYTES - 1)))
    this.#flushWholePages()

    const directory = {
      seed: this.#seed,
      blocks,
      documents,
      forgets: this.#forgets,
      pagesEnd: this.#written,
      time: Date.now(),
    }
    const encoded = encode(directory)
    const end = this.#checksums
    end.append(encoded)
    end.uint32(encoded.length)
    end.uint32(crc32(encoded))
    end.append(PACK_MAGIC)
    this.#append(end.view())
    return directory
  }

  *#writeTable(table: SlotTable): Generator<void, TablePlace> {
    const start = this.size
    const bytes = yield* table.finish()
    for (let at = 0; at < bytes.length; at += this.#bufferBytes) {
      this.buffer.append(bytes.subarray(at, at + this.#bufferBytes))
      if (this.buffer.length >= this.#bufferBytes) yield this.#flushWholePages()
    }
    return { start, slots: bytes.length / SLOT_BYTES }
  }

  /** Returns the slot value that finds the new record. */
  #write(digest: Digest, block: Uint8Array): number {
    if (this.#failure) throw this.#failure
    const value = this.size + 1
    writeRecord(this.buffer, digest, block)
    if (this.buffer.length >= this.#bufferBytes) this.#flushRecords()
    return value
  }

  readonly #holds = (value: number): boolean => {
    const offset = value - 1
    if (offset < this.#written) {
      this.#records!.sawDamage = false
      const block = this.#records!.blockAt(offset, this.#wanted)
      return (this.#found = block && this.#checked(block, this.#wanted)) !== undefined
    }
    const { bytes } = this.buffer
    const start = offset - this.#written + RECORD_HEADER
    if (!isRecordOf(bytes, start - RECORD_HEADER, this.#wanted)) return false
    this.#found = cloneRange(bytes, start, start + readUint32LE(bytes, start - 4))
    return true
  }

  #checked(block: Uint8Array, digest: Digest): Uint8Array {
    return this.#records!.own(this.#records!.sawDamage ? verified(block, digest) : block)
  }

  /** A record whose digest is all zeros fills the last page, so that a record is never part written and part not. */
  #flushRecords(): void {
    const { buffer } = this
    if (buffer.length % PAGE_BYTES !== 0) {
      writeRecord(
        buffer,
        '\0'.repeat(DIGEST_BYTES),
        new Uint8Array(-(buffer.length + RECORD_HEADER) & (PAGE_BYTES - 1)),
      )
    }
    this.#flushWholePages()
    const checksumOf = (page: number): number => readUint32LE(this.#checksums.bytes, page * 4)
    this.#records ??= new Records(this.#file!, 0, 0, checksumOf)
    this.#records.end = this.#written
  }

  #flushWholePages(): void {
    const { buffer } = this
    const length = buffer.length - (buffer.length % PAGE_BYTES)
    this.#writePages(buffer.bytes.subarray(0, length))
    buffer.bytes.copyWithin(0, length, buffer.length)
    buffer.length -= length
  }

  #writePages(pages: Uint8Array): void {
    this.#append(pages)
    this.#written += pages.length
    const view = new DataView(pages.buffer, pages.byteOffset)
    for (let at = 0; at < pages.length; at += PAGE_BYTES) this.#checksums.uint32(pageChecksum(view, at))
  }

  #append(bytes: Uint8Array): void {
    if (this.#failure) throw this.#failure
    try {
      this.#file ??= this.#createFile()
      this.#file.append(bytes)
    } catch (error) {
      throw (this.#failure = error as Error)
    }
  }
}
