/**
 * A store's shortcut from a document's id to its bytes, which spares a read the way down the tree. It is local and
 * unhashed, and may be partial: where it does not know, the reader asks the tree.
 *
 * It holds no ids, only their hashes. For each hash it has the document last written, so the reader must check that
 * this document has the id that it asked for.
 */
import type { Awaitable } from '../base/awaitable.js'
import type { Digest } from '../codec/digest.js'

/** `unknown` also stands for a deletion, which may have been that of another id with the same hash. */
export type Located = Uint8Array | 'absent' | 'unknown'

export interface DocumentTable {
  locate(collection: string, id: Uint8Array): Awaitable<Located>
  /** How many documents it files. */
  count(collection: string): Awaitable<number>
}

/** Hears every change to the documents of a tree, in order. */
export interface DocumentTableSink {
  /** The collection is empty now. */
  startCollection(collection: string): void
  /** Stages the document's block as `put` does, and files it under the hash of its id. */
  putDocument(collection: string, hash: number, digest: Digest, document: Uint8Array): void
  removeDocument(collection: string, hash: number): void
  /** The documents have changed in ways that were not told, so all that was told before is void. */
  forgetDocuments(): void
}

/** Part of the format of packs: FNV-1a, signed. */
export function hashId(id: Uint8Array): number {
  let hash = 0x811c9dc5 | 0
  for (let i = 0; i < id.length; i++) hash = Math.imul(hash ^ id[i], 0x01000193)
  return hash
}
