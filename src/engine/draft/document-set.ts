import { readUint32LE } from '../../base/bytes.js'
import { type SortedRecords, Sorter } from '../../base/sorter.js'
import { LIST } from '../../codec/cbor/item.js'
import { writeTupleSortKey } from '../../codec/cbor/sort-key.js'

/** What is sorted in memory before it spills to disk. With the index entries' budget, it sets a bulk load's peak. */
const BUDGET = 64 * 2 ** 20

/** Puts and deletes for one collection, any number, in any order. The last for each id wins. */
export class DocumentSet {
  readonly #sorter = new Sorter(BUDGET, ({ bytes, valueStart }) => (this.repeatedId = idAt(bytes, valueStart).slice()))
  /** The size of the documents put, superseded ones included. */
  bytes = 0
  /** Once the set has been read to its end: how many ids it has, and one that was given twice, if any was. */
  ids = 0
  repeatedId: Uint8Array | undefined

  /** Puts and deletes made, superseded ones included. */
  get size(): number {
    return this.#sorter.added
  }

  /** Puts an encoded document under `id[0, idLength)`; with no document, deletes. Both are copied. */
  set(id: Uint8Array, document: Uint8Array | undefined, idLength = id.length): void {
    const key = this.#sorter.beginKey()
    if (id[0] >> 5 === LIST) writeTupleSortKey(key, id)
    else key.range(id, 0, idLength)
    const value = this.#sorter.beginValue()
    value.uint32(idLength)
    value.range(id, 0, idLength)
    if (document) value.append(document)
    this.bytes += document?.length ?? 0
    this.#sorter.end()
  }

  /** The writes in id order; may be called again. */
  read(): DocumentReader {
    return new DocumentReader(this.#sorter.read(), (count) => (this.ids = count))
  }

  close(): void {
    this.#sorter.close()
  }
}

function idAt(bytes: Uint8Array, valueStart: number): Uint8Array {
  return bytes.subarray(valueStart + 4, valueStart + 4 + readUint32LE(bytes, valueStart))
}

class DocumentReader {
  /** After `next()` gives true, and until it is called again. */
  id!: Uint8Array
  document: Uint8Array | undefined
  readonly #records: SortedRecords
  readonly #onEnd: (count: number) => void
  #count = 0

  constructor(records: SortedRecords, onEnd: (count: number) => void) {
    this.#onEnd = onEnd
    this.#records = records
  }

  next(): boolean {
    if (!this.#records.next()) {
      this.#onEnd(this.#count)
      return false
    }
    this.#count++
    const { bytes, valueStart, valueEnd } = this.#records
    this.id = idAt(bytes, valueStart)
    const idEnd = valueStart + 4 + this.id.length
    this.document = idEnd < valueEnd ? bytes.subarray(idEnd, valueEnd) : undefined
    return true
  }
}

/** Runs `work` with a new set, and frees it afterwards. */
export async function withDocumentSet<T>(work: (documents: DocumentSet) => Promise<T>): Promise<T> {
  const documents = new DocumentSet()
  try {
    return await work(documents)
  } finally {
    documents.close()
  }
}
