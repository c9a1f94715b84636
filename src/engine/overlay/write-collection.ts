/**
 * The one pass by which documents reach a tree, be they a log's writes, a bulk load or a merge. It goes in key order:
 * a collection's documents first, and then the entries of its indexes and summaries. The edits were admitted earlier.
 */
import { type Awaitable, awaited, type Steps } from '../../base/awaitable.js'
import { ByteWriter } from '../../base/bytes.js'
import { type Digest, digestOf, readOwnLink, writeOwnLink } from '../../codec/digest.js'
import type { CollectionSpec, Contents } from '../../index/contents.js'
import type { Index } from '../../index/index.js'
import type { SummaryEdits } from '../../query/summary/edits.js'
import { summaryEdits } from '../../query/summary/on-demand.js'
import { type BlockSink, type BlockSource, mustGet } from '../../store/block-source.js'
import { type DocumentTableSink, hashId } from '../../store/document-table.js'
import type { TreeEditor } from '../../tree/editor.js'
import type { Tree } from '../../tree/tree.js'

/** Where a tree's new blocks go. */
export interface BlockOutput extends BlockSource, BlockSink {
  /** Present where the store keeps a table of documents, which must hear of each. */
  readonly table?: DocumentTableSink
  drain?(): Awaitable<void>
}

export interface Pass {
  contents: Contents
  /** The tree of `contents`, which `editor` edits. */
  base: Tree
  editor: TreeEditor
  blocks: BlockOutput
  /** Called after each edit. The pass waits only if this or a read gives a promise. */
  countStep: () => Awaitable<void>
}

/** A put, or with no document a delete. */
export interface DocumentEdit {
  id: Uint8Array
  document: Uint8Array | undefined
  /** The document's, if it has been hashed already. */
  digest?: Digest
  /** The document that it replaces, if that has been read already. */
  before?: Uint8Array
}

/** Edits in id order, one for each id. After `next()` gives true, and until it is called again, it describes one. */
export type EditReader = DocumentEdit & { next(): Awaitable<boolean> }

export interface EntryReader {
  next(): boolean
  /** After `next()` gives true, and until it is called again. */
  readonly index: Index
  readonly key: Uint8Array
  /** False if the entry is to be removed. */
  readonly present: boolean
  /** Where in `key` the id starts; from there to the end is the entry's value. */
  readonly idAt: number
}

/** Gives the changes to index entries in key order, through one reader after another, and then undefined. */
export type NextEntries = () => Awaitable<EntryReader | undefined>

export interface CollectionEdits {
  documents: EditReader
  /** Hears of each document that leaves the tree. */
  onDrop?: (digest: Digest) => Awaitable<void>
  /** Hears of each document that changes, for a caller that has yet to derive the entries. */
  onChange?: (id: Uint8Array, before: Uint8Array | undefined, after: Uint8Array | undefined) => Awaitable<void>
  /** First called once every document is written. */
  nextEntries: NextEntries
}

export interface Tally {
  added: number
  changed: number
  removed: number
}

export function* writeCollection(pass: Pass, spec: CollectionSpec, edits: CollectionEdits): Steps<Tally> {
  const summaries = yield* awaited(summaryEdits(pass.contents, spec, pass.base, pass.countStep))
  try {
    const tally = yield* writeDocuments(pass, spec, edits, summaries)
    yield* writeEntries(pass, edits.nextEntries, summaries)
    return tally
  } finally {
    summaries?.close()
  }
}

function* writeDocuments(
  { base, editor, blocks, countStep }: Pass,
  { name, keys }: CollectionSpec,
  { documents, onDrop, onChange }: CollectionEdits,
  summaries: SummaryEdits | undefined,
): Steps<Tally> {
  const tally = { added: 0, changed: 0, removed: 0 }
  const keyOut = new ByteWriter()
  const link = new ByteWriter()
  keyOut.append(keys.documents.start)
  for (;;) {
    const more = documents.next()
    if (!(more instanceof Promise ? yield more : more)) return tally
    const { id, document } = documents
    keyOut.length = keys.documents.start.length
    keyOut.range(id, 0, id.length)
    const key = keyOut.view()
    const seeking = editor.seek(key)
    if (seeking) yield seeking
    const oldLink = editor.take(key)
    const oldDigest = oldLink && readOwnLink(oldLink, 0)
    const digest = document && (documents.digest ?? digestOf(document))

    if (digest !== oldDigest) {
      tally[!oldDigest ? 'added' : digest ? 'changed' : 'removed']++
      if (digest) storeDocument(blocks, name, id, digest, document)
      else blocks.table?.removeDocument(name, hashId(id))
      const dropping = oldDigest && onDrop?.(oldDigest)
      if (dropping) yield dropping
      let { before } = documents
      if (oldDigest && (onChange || summaries)) before ??= yield* awaited(mustGet(base.nodes.source, oldDigest))
      summaries?.change(before, document)
      const sending = onChange?.(id, before, document)
      if (sending) yield sending
    }
    if (digest) {
      link.length = 0
      writeOwnLink(link, digest)
      editor.add(key, link.bytes, 0, link.length)
    }
    const pausing = countStep()
    if (pausing instanceof Promise) yield pausing
  }
}

/** Summaries lie among the indexes, so each is written when the pass reaches it. */
export function* writeEntries(
  { editor, countStep }: Pick<Pass, 'editor' | 'countStep'>,
  nextEntries: NextEntries,
  summaries?: SummaryEdits,
): Steps {
  let index: Index | undefined
  for (let reader; (reader = yield* awaited(nextEntries()));) {
    while (reader.next()) {
      const { key } = reader
      if (summaries && reader.index !== index) yield* summaries.write(editor, (index = reader.index).range.start)
      const seeking = editor.seek(key)
      if (seeking) yield seeking
      editor.take(key)
      if (reader.present) editor.add(key, key, reader.idAt)
      const pausing = countStep()
      if (pausing instanceof Promise) yield pausing
    }
  }
  if (summaries) yield* summaries.write(editor)
}

export function storeDocument(
  blocks: BlockOutput,
  collection: string,
  id: Uint8Array,
  digest: Digest,
  document: Uint8Array,
): void {
  if (blocks.table) blocks.table.putDocument(collection, hashId(id), digest, document)
  else blocks.put(digest, document)
}
