/** How documents reach a draft's tree: its pending writes, and the sorted sets of a bulk load or a merge. */
import { ByteWriter } from '../../base/bytes.js'
import { finishSteps } from '../../base/steps.js'
import { digestOf, readOwnLink, writeOwnLink } from '../../codec/digest.js'
import type { CollectionSpec, Contents } from '../../index/contents.js'
import type { Index } from '../../index/index.js'
import type { SummaryEdits } from '../../query/summary/edits.js'
import { summaryEdits } from '../../query/summary/on-demand.js'
import { hashId } from '../../store/document-table.js'
import { mustGet } from '../../store/store.js'
import type { TreeEditor } from '../../tree/editor.js'
import { collectEntries } from '../entries/collect.js'
import type { Entries } from '../entries/entry-set.js'
import { applyOverlay, storeDocument } from '../overlay/apply-overlay.js'
import { DocumentSizes } from './document-sizes.js'
import type { Draft } from './draft.js'
import type { SortedDocuments } from './sorted-documents.js'
import { checkUnique } from './unique.js'

export interface Tally {
  added: number
  changed: number
  removed: number
}

/** Brings the draft's pending writes into its tree, and returns the contents, which then lack nothing. */
export async function applyPending(draft: Draft): Promise<Contents> {
  if (draft.overlay.isEmpty) return draft.contents
  draft.documentEdits++
  try {
    const { contents, replacedBytes } = await finishSteps(
      applyOverlay(draft.overlay, draft.nodes, draft.blocks, draft.task),
    )
    draft.replacedBytes += replacedBytes
    return (draft.contents = contents)
  } catch (error) {
    draft.blocks.table?.forgetDocuments()
    throw error
  }
}

/**
 * Writes admitted documents and the entries of their indexes and summaries in one pass over the tree, where a
 * collection's documents come before its entries. No write may be pending.
 */
export async function editDocuments(draft: Draft, spec: CollectionSpec, documents: SortedDocuments): Promise<Tally> {
  if (documents.size === 0) return { added: 0, changed: 0, removed: 0 }
  const { contents } = draft
  const indexes = await contents.indexes(spec)
  const summaries = await summaryEdits(contents, spec, contents.tree, () => draft.countStep())
  const editor = draft.editor()
  draft.documentEdits++
  const entries = await collectEntries(indexes, documents.size)
  try {
    const tally = await editLinks(draft, editor, spec, documents, indexes.length > 0 ? entries : undefined, summaries)
    await editEntries(draft, editor, entries, summaries)
    const tree = await editor.finish()
    if (indexes.some(({ unique }) => unique)) await checkUnique(tree, spec, entries, draft.task)
    draft.replacedBytes += editor.replacedBytes
    draft.contents = draft.contents.withTree(tree)
    return tally
  } finally {
    entries.close()
    summaries?.close()
  }
}

/** Stores the documents, links their ids to them, and tells `entries` and `summaries` of each that changed. */
async function editLinks(
  draft: Draft,
  editor: TreeEditor,
  { name, keys }: CollectionSpec,
  documents: SortedDocuments,
  entries: Entries | undefined,
  summaries: SummaryEdits | undefined,
): Promise<Tally> {
  const tally = { added: 0, changed: 0, removed: 0 }
  const keyOut = new ByteWriter()
  const link = new ByteWriter()
  const sizes = new DocumentSizes(draft)
  keyOut.append(keys.documents.start)
  draft.task.begin('writing', 'documents', documents.size)
  for (const reader = documents.read(); ;) {
    const more = reader.next()
    if (!(more instanceof Promise ? await more : more)) break
    const { id, document } = reader
    keyOut.length = keys.documents.start.length
    keyOut.range(id, 0, id.length)
    const key = keyOut.view()
    const seeking = editor.seek(key)
    if (seeking) await seeking
    const oldLink = editor.take(key)
    const oldDigest = oldLink && readOwnLink(oldLink, 0)
    const digest = document && (reader.digest ?? digestOf(document))

    if (digest !== oldDigest) {
      tally[!oldDigest ? 'added' : digest ? 'changed' : 'removed']++
      if (digest) storeDocument(draft.blocks, name, id, digest, document)
      else draft.blocks.table?.removeDocument(name, hashId(id))
      if (oldDigest) draft.replacedBytes += sizes.estimate(oldDigest)
      const found = oldDigest && (entries || summaries) ? mustGet(draft.nodes.source, oldDigest) : undefined
      const old = found instanceof Promise ? await found : found
      summaries?.change(old, document)
      const sending = entries?.change(id, old, document)
      if (sending) await sending
    }
    if (digest) {
      link.length = 0
      writeOwnLink(link, digest)
      editor.add(key, link.bytes, 0, link.length)
    }
    const pausing = draft.countStep()
    if (pausing) await pausing
  }
  return tally
}

/** Summaries lie among the indexes, so each is written when the pass reaches it. */
export async function editEntries(
  draft: Draft,
  editor: TreeEditor,
  entries: Entries,
  summaries?: SummaryEdits,
): Promise<void> {
  let index: Index | undefined
  let isFirst = true
  for await (const reader of entries.readInParts()) {
    // Another thread knows the total only once it has sorted them.
    if (isFirst) draft.task.begin('indexing', 'entries', entries.size)
    isFirst = false
    while (reader.next()) {
      const { key } = reader
      if (summaries && reader.index !== index)
        await finishSteps(summaries.write(editor, (index = reader.index).range.start))
      const seeking = editor.seek(key)
      if (seeking) await seeking
      editor.take(key)
      if (reader.present) editor.add(key, key, reader.idAt, key.length)
      const pausing = draft.countStep()
      if (pausing) await pausing
    }
  }
  if (summaries) await finishSteps(summaries.write(editor))
}
