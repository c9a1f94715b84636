/** Writes admitted documents to a draft: a few as pending writes, and many straight to the tree. */
import { equalBytes } from '../../base/bytes.js'
import { skipItem } from '../../codec/cbor/item.js'
import type { CollectionSpec } from '../../index/contents.js'
import type { Index } from '../../index/index.js'
import { summariesOf } from '../../query/summary/on-demand.js'
import type { Summary } from '../../query/summary/summary.js'
import { THRESHOLDS } from '../../store/log/thresholds.js'
import type { DocumentWrite } from '../../store/write-log.js'
import { type DocumentSet, withDocumentSet } from './document-set.js'
import type { Draft } from './draft.js'
import { applyPending, editDocuments } from './edit-documents.js'
import { checkUniquePending } from './unique.js'

/** A draft with this many pending writes, bytes or elements brings them into its tree, which keeps its memory flat. */
const MAX_PENDING_WRITES = 65_536
const MAX_PENDING_BYTES = 24 * 2 ** 20
const MAX_PENDING_ELEMENTS = 131_072
/** For a guess at the number of words in a text. */
const WORD_BYTES = 6

/** Makes the writes, which are to different documents and must each have their `before`, or none of them. */
export async function addPending(draft: Draft, spec: CollectionSpec, writes: readonly DocumentWrite[]): Promise<void> {
  const changing = writes.filter(({ before, document }) => !equalBytes(before ?? undefined, document))
  if (changing.length === 0) return
  const indexes = await draft.contents.indexes(spec)
  const elements = elementsIn(changing, indexes, await summariesOf(draft.contents, spec))
  if (elements > MAX_PENDING_ELEMENTS) return writeThrough(draft, spec, changing)
  if (
    draft.overlay.length >= MAX_PENDING_WRITES ||
    draft.overlay.log.bytes >= MAX_PENDING_BYTES ||
    draft.pendingElements + elements > MAX_PENDING_ELEMENTS
  )
    await applyPending(draft)
  const { overlay } = draft
  for (const write of changing) overlay.log.add(write)
  try {
    const next = overlay.extended()
    // Checked once all are made, so that writes which swap two values are no violation.
    for (const index of indexes) if (index.unique && draft.checksUnique) await checkUniquePending(next, index, changing)
    draft.overlay = next
    draft.pendingElements += elements
  } catch (error) {
    overlay.log.truncate(overlay.length)
    throw error
  }
}

/** About how many entries and groups the writes touch by way of lists and texts, which their size does not tell. */
function elementsIn(
  writes: readonly DocumentWrite[],
  indexes: readonly Index[],
  summaries: readonly Summary[],
): number {
  let count = 0
  const add = (document: Uint8Array): void => {
    for (const { fields, listAt } of indexes) {
      if (listAt < 0) continue
      const { list, words } = fields[listAt]
      for (const at of list!.locateAll(document, 0)) {
        count += words && at >= 0 ? (skipItem(document, at) - at) / WORD_BYTES : 1
      }
    }
    for (const summary of summaries) count += summary.combinationsIn(document)
  }
  for (const { before, document } of writes) {
    if (before) add(before)
    if (document) add(document)
  }
  return count
}

/** A pending write has an object for each of its entries, whereas a pass over the tree sorts them in bounded memory. */
async function writeThrough(draft: Draft, spec: CollectionSpec, writes: readonly DocumentWrite[]): Promise<void> {
  await applyPending(draft)
  await withDocumentSet(async (documents) => {
    for (const { id, document } of writes) documents.set(id, document)
    try {
      await editDocuments(draft, spec, documents)
    } catch (error) {
      draft.blocks.table?.forgetDocuments()
      throw error
    }
  })
}

/** Returns how many of the documents were new. */
export async function putDocuments(draft: Draft, spec: CollectionSpec, documents: DocumentSet): Promise<number> {
  if (documents.size > THRESHOLDS.smallWrite || documents.bytes > THRESHOLDS.smallWriteBytes) {
    await applyPending(draft)
    return (await editDocuments(draft, spec, documents)).added
  }
  const writes: DocumentWrite[] = []
  const summaries = await summariesOf(draft.contents, spec)
  for (const reader = documents.read(); reader.next();) {
    const [id, document] = [reader.id.slice(), reader.document?.slice()]
    // A summary may be newer than the documents' admission, and a pending write must not fail later.
    if (document) for (const summary of summaries) summary.checkFits(document)
    writes.push({ collection: spec.name, id, document, before: (await draft.document(spec, id)) ?? null })
  }
  await addPending(draft, spec, writes)
  return writes.filter(({ before, document }) => document && !before).length
}
