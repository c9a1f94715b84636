/** The blocks and document tables of a pack that has not been written: those of a small save, or of a journal. */
import { cloneRange } from '../../base/bytes.js'
import type { Digest } from '../../codec/digest.js'
import type { BlockSink } from '../block-source.js'
import type { DocumentTableSink, Located } from '../document-table.js'
import { RECORD_HEADER } from './format.js'
import type { Segment } from './pack.js'

export interface MemoryTable {
  isWhole: boolean
  /** By the hash of an id. Null stands for a deletion. */
  digests: Map<number, Digest | null>
}

export class MemoryPack implements Segment, BlockSink, DocumentTableSink {
  readonly blocks = new Map<Digest, Uint8Array>()
  readonly tables = new Map<string, MemoryTable>()
  forgets = false
  /** Roughly the size that it would be stored in. */
  bytes = 0

  get isEmpty(): boolean {
    return this.blocks.size === 0 && this.tables.size === 0 && !this.forgets
  }

  put(digest: Digest, block: Uint8Array): void {
    if (!this.blocks.has(digest)) this.adopt(digest, cloneRange(block, 0, block.length))
  }

  /** Like `put`, for bytes that will not change. */
  adopt(digest: Digest, block: Uint8Array): void {
    this.blocks.set(digest, block)
    this.bytes += RECORD_HEADER + block.length
  }

  get(digest: Digest): Uint8Array | undefined {
    return this.blocks.size > 0 ? this.blocks.get(digest) : undefined
  }

  borrow(digest: Digest): Uint8Array | undefined {
    return this.get(digest)
  }

  own(block: Uint8Array): Uint8Array {
    return block
  }

  startCollection(collection: string): void {
    this.tables.set(collection, { isWhole: true, digests: new Map() })
  }

  putDocument(collection: string, hash: number, digest: Digest, document: Uint8Array): void {
    this.put(digest, document)
    this.file(collection, hash, digest)
  }

  removeDocument(collection: string, hash: number): void {
    this.file(collection, hash, null)
  }

  /** Enters a block that is here already, or a deletion, in a collection's table. */
  file(collection: string, hash: number, digest: Digest | null): void {
    if (!this.tables.has(collection)) this.tables.set(collection, { isWhole: false, digests: new Map() })
    this.tables.get(collection)!.digests.set(hash, digest)
    this.bytes += RECORD_HEADER
  }

  forgetDocuments(): void {
    this.tables.clear()
    this.forgets = true
  }

  locate(collection: string, hash: number): Located | undefined {
    const table = this.tables.get(collection)
    const digest = table?.digests.get(hash)
    if (digest !== undefined) return digest === null ? 'unknown' : this.blocks.get(digest)
    return table?.isWhole ? 'absent' : this.forgets ? 'unknown' : undefined
  }

  hidesOlder(collection: string): boolean {
    return this.forgets || this.tables.get(collection)?.isWhole === true
  }

  *hashes(collection: string): Generator<number> {
    for (const [hash, digest] of this.tables.get(collection)?.digests ?? []) if (digest !== null) yield hash
  }

  copyTo(sink: BlockSink & DocumentTableSink): void {
    // Each document goes where it is among the blocks, which keeps it beside its leaf.
    const filed = new Map<Digest, [collection: string, hash: number][]>()
    if (this.forgets) sink.forgetDocuments()
    for (const [collection, { isWhole, digests }] of this.tables) {
      if (isWhole) sink.startCollection(collection)
      for (const [hash, digest] of digests) {
        if (digest === null) sink.removeDocument(collection, hash)
        else filed.set(digest, [...(filed.get(digest) ?? []), [collection, hash]])
      }
    }
    for (const [digest, block] of this.blocks) {
      const places = filed.get(digest)
      if (!places) sink.put(digest, block)
      else for (const [collection, hash] of places) sink.putDocument(collection, hash, digest, block)
    }
  }
}
