import type { Awaitable } from '../../base/awaitable.js'
import type { Digest } from '../../codec/digest.js'

/** A put, or with no document a delete. */
export interface DocumentEdit {
  id: Uint8Array
  document: Uint8Array | undefined
  /** The document's, if it has been hashed already. */
  digest?: Digest
}

/** Edits to one collection in id order, one for each id. */
export interface SortedDocuments {
  /** About how many there are. Zero only if there are none. */
  readonly size: number
  /** After `next()` gives true, and until it is called again, the reader's fields describe an edit. */
  read(): DocumentEdit & { next(): Awaitable<boolean> }
}
