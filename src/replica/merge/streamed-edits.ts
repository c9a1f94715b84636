import type { Awaitable } from '../../base/awaitable.js'
import type { Digest } from '../../codec/digest.js'
import type { SortedDocuments } from '../../engine/draft/edit-documents.js'
import type { DocumentEdit } from '../../engine/overlay/write-collection.js'

/** Edits that are made in id order while they are written, and so need no sorting. They can be read only once. */
export class StreamedEdits implements SortedDocuments, DocumentEdit {
  readonly size: number
  id!: Uint8Array
  document: Uint8Array | undefined
  digest: Digest | undefined
  readonly #batches: AsyncIterator<DocumentEdit[], void>
  #batch: DocumentEdit[]
  #at = 0

  private constructor(first: DocumentEdit[], batches: AsyncIterator<DocumentEdit[], void>, expected: number) {
    this.size = first.length > 0 ? Math.max(first.length, expected) : 0
    this.#batch = first
    this.#batches = batches
  }

  /** Waits for the first batch. No batch may be empty. */
  static async open(batches: AsyncIterator<DocumentEdit[], void>, expected: number): Promise<StreamedEdits> {
    const first = await batches.next()
    return new StreamedEdits(first.done ? [] : first.value, batches, expected)
  }

  read(): this {
    return this
  }

  next(): Awaitable<boolean> {
    if (this.#at === this.#batch.length) return this.#nextBatch()
    const { id, document, digest } = this.#batch[this.#at++]
    this.id = id
    this.document = document
    this.digest = digest
    return true
  }

  async #nextBatch(): Promise<boolean> {
    const next = await this.#batches.next()
    if (next.done) return false
    this.#batch = next.value
    this.#at = 0
    return this.next()
  }
}
