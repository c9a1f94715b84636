import { digestOf } from '../../codec/digest.js'
import { defineCollection } from '../../engine/define/define.js'
import { defineIndex } from '../../engine/define/bare-index.js'
import { defineSummary } from '../../engine/define/summary.js'
import { withDocumentSet } from '../../engine/draft/document-set.js'
import type { Draft } from '../../engine/draft/draft.js'
import { editDocuments } from '../../engine/draft/edit-documents.js'
import { allRows } from '../../query/scan/execute.js'
import { forEachRow } from '../../query/scan/scan.js'
import { summariesOf } from '../../query/summary/on-demand.js'

/**
 * Builds the tree again from definitions and documents alone, so it reads no index entry and needs no canonical node.
 * A damaged document fails it: nothing is dropped to make a check pass.
 */
export async function repair(draft: Draft): Promise<void> {
  const { overlay, contents: old, task } = draft
  draft.clear()
  for (const name of await old.names()) {
    const spec = await old.mustGet(name)
    await defineCollection(draft, spec)
    for (const index of await old.indexes(spec)) await defineIndex(draft, spec, index)
    for (const summary of await summariesOf(old, spec)) await defineSummary(draft, spec, summary)
    await withDocumentSet(async (documents) => {
      task.begin('reading', 'documents')
      await forEachRow(allRows({ view: await overlay.view(name), task }), ({ document }) => {
        documents.set(spec.primaryKey.idOf(document, digestOf(document)), document)
      })
      await editDocuments(draft, spec, documents)
    })
  }
  // A rebuilt node has the same digest as its damaged copy, so the head may not have changed.
  draft.saveOptions = { overwrite: true }
}
