/** Writes admitted documents to a draft: a few as pending writes, and many straight to the tree. */
import { equalBytes } from '../../base/bytes.js'
import type { CollectionSpec } from '../../index/contents.js'
import { summariesOf } from '../../query/summary/summary.js'
import { THRESHOLDS } from '../../store/log/thresholds.js'
import type { DocumentWrite } from '../../store/write-log.js'
import type { DocumentSet } from './document-set.js'
import type { Draft } from './draft.js'
import { applyPending, editDocuments } from './edit-documents.js'
import { checkUniquePending } from './unique.js'

/** A draft with this many pending writes, or bytes, brings them into its tree, which keeps its memory flat. */
const MAX_PENDING_WRITES = 65_536
const MAX_PENDING_BYTES = 24 * 2 ** 20

/** Makes the writes, which are to different documents and must each have their `before`, or none of them. */
export async function addPending(draft: Draft, spec: CollectionSpec, writes: readonly DocumentWrite[]): Promise<void> {
  if (draft.overlay.length >= MAX_PENDING_WRITES || draft.overlay.log.bytes >= MAX_PENDING_BYTES)
    await applyPending(draft)
  const { overlay } = draft
  const changing = writes.filter(({ before, document }) => !equalBytes(before ?? undefined, document))
  if (changing.length === 0) return
  for (const write of changing) overlay.log.add(write)
  try {
    const next = overlay.extended()
    // Checked once all are made, so that writes which swap two values are no violation.
    for (const index of await draft.contents.indexes(spec))
      if (index.unique) await checkUniquePending(next, index, changing)
    draft.overlay = next
  } catch (error) {
    overlay.log.truncate(overlay.length)
    throw error
  }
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
