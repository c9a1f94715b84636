import type { Digest } from '../../codec/digest.js'
import type { BlockSink } from '../block-source.js'
import type { DocumentTableSink } from '../document-table.js'
import { MemoryPack } from '../pack/memory-pack.js'
import type { PackWriter } from '../pack/writer.js'
import { THRESHOLDS } from './thresholds.js'

/** New blocks on their way into a store with a log: in memory while they are few, and then in packs that nothing lists yet. */
export abstract class PackStaging implements BlockSink, DocumentTableSink {
  /** Undefined once the blocks go to packs. */
  memory: MemoryPack | undefined = new MemoryPack()
  protected writer: PackWriter | undefined

  put(digest: Digest, block: Uint8Array): void {
    this.sink.put(digest, block)
    this.#leaveMemoryIfFull()
  }

  putDocument(collection: string, hash: number, digest: Digest, document: Uint8Array): void {
    this.sink.putDocument(collection, hash, digest, document)
    this.#leaveMemoryIfFull()
  }

  removeDocument(collection: string, hash: number): void {
    this.sink.removeDocument(collection, hash)
    this.#leaveMemoryIfFull()
  }

  startCollection(collection: string): void {
    this.sink.startCollection(collection)
  }

  forgetDocuments(): void {
    this.sink.forgetDocuments()
  }

  /** Sends the blocks so far, and all later ones, to packs. */
  packWriter(): PackWriter {
    if (this.writer) return this.writer
    const writer = this.createWriter()
    try {
      this.memory!.copyTo(writer)
    } catch (error) {
      this.removePacks()
      throw error
    }
    this.memory = undefined
    return (this.writer = writer)
  }

  discard(): void {
    this.removePacks()
    this.writer = undefined
    this.memory = new MemoryPack()
  }

  protected get sink(): MemoryPack | PackWriter {
    return this.memory ?? this.writer!
  }

  protected abstract createWriter(): PackWriter

  /** Those that the store has not taken over. */
  protected abstract removePacks(): void

  #leaveMemoryIfFull(): void {
    if (this.memory && this.memory.bytes > THRESHOLDS.batchBytes) this.packWriter()
  }
}
