import { equalBytes } from '../base/bytes.js'
import { hashId } from './document-table.js'

/** In place of a collection's name, which cannot be this: the write is to a local record. */
export const LOCAL = '\0'

/** Puts an encoded document under `id`, or with no document deletes what is there. */
export interface DocumentWrite {
  collection: string
  id: Uint8Array
  document: Uint8Array | undefined
  /** The document that it replaces, or null for none, once somebody has looked. A folder does not store it. */
  before?: Uint8Array | null
}

export function isToDocument({ collection }: DocumentWrite): boolean {
  return collection !== LOCAL
}

/** Writes that no tree has yet, in order. It grows at its end, so a reader's snapshot of it is just a length. */
export class WriteLog {
  readonly writes: DocumentWrite[] = []
  bytes = 0
  /** By the hash of an id, the position of its latest write. It is filled when first needed, to keep opening quick. */
  readonly #latest = new Map<number, number>()
  /** For each write in `#latest`, the position of the one before it with the same hash, or -1. */
  readonly #earlier: number[] = []

  add(write: DocumentWrite): void {
    this.writes.push(write)
    this.bytes += sizeOf(write)
  }

  /** The latest write to a document among the first `length`. */
  find(collection: string, id: Uint8Array, length: number): DocumentWrite | undefined {
    if (length === 0) return undefined
    const { writes } = this
    for (let at = this.#earlier.length; at < length; at++) {
      const hash = hashId(writes[at].id) >> 1
      this.#earlier.push(this.#latest.get(hash) ?? -1)
      this.#latest.set(hash, at)
    }
    for (let at = this.#latest.get(hashId(id) >> 1) ?? -1; at >= 0; at = this.#earlier[at]) {
      if (at < length && writes[at].collection === collection && equalBytes(writes[at].id, id)) return writes[at]
    }
    return undefined
  }

  /** Takes back the writes after the first `length`, which no reader may have been given. */
  truncate(length: number): void {
    while (this.writes.length > length) {
      const write = this.writes.pop()!
      this.bytes -= sizeOf(write)
      if (this.#earlier.length > this.writes.length) this.#latest.set(hashId(write.id) >> 1, this.#earlier.pop()!)
    }
  }
}

function sizeOf({ id, document }: DocumentWrite): number {
  return id.length + (document?.length ?? 0)
}
