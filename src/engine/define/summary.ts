/** Creating and dropping summaries. */
import { finishSteps } from '../../base/awaitable.js'
import { LimitError } from '../../base/errors.js'
import type { CollectionSpec } from '../../index/contents.js'
import { parseField, sameFields } from '../../index/fields.js'
import { CollectionView } from '../../index/view.js'
import { allRows } from '../../query/scan/execute.js'
import { forEachRow } from '../../query/scan/scan.js'
import { SummaryEdits } from '../../query/summary/edits.js'
import { summariesOf } from '../../query/summary/on-demand.js'
import { Summary, SUMMARY_DEFINITION } from '../../query/summary/summary.js'
import { namingDocument } from '../draft/admission.js'
import type { Draft } from '../draft/draft.js'
import { applyPending } from '../draft/edit-documents.js'
import { edit, warnOfUnusedFields } from './define.js'

const MAX_SUMMARIES = 64

/** Returns whether the summary is new. */
export async function ensureSummary(
  draft: Draft,
  name: string,
  { names, onWarning }: { names: string[]; onWarning?: (message: string) => void },
): Promise<boolean> {
  const spec = await draft.contents.mustGet(name)
  const others = await summariesOf(draft.contents, spec)
  if (others.some((other) => sameFields(other.names, names))) return false
  if (others.length >= MAX_SUMMARIES) throw new LimitError(`a collection is limited to ${MAX_SUMMARIES} summaries`)
  const summary = new Summary(spec, names)
  await buildSummary(draft, spec, summary)
  const fields = [...summary.by, ...summary.summed].map(({ path }) => parseField(path, false))
  if (onWarning) await warnOfUnusedFields(draft, spec, [{ fields }], onWarning, 'summarized')
  return true
}

/** Defines a summary that is not there, and derives its entries from the documents. */
export async function buildSummary(draft: Draft, spec: CollectionSpec, summary: Summary): Promise<void> {
  const { task } = draft
  const contents = await applyPending(draft)
  const edits = new SummaryEdits([summary], undefined, () => draft.countStep())
  try {
    task.begin('reading', 'documents', await contents.tree.count(spec.keys.documents))
    await forEachRow(allRows({ view: new CollectionView(contents, spec), task }), ({ id, document }) => {
      try {
        summary.checkFits(document)
      } catch (error) {
        throw namingDocument(spec, id, error)
      }
      edits.change(undefined, document)
    })
    task.begin('summarizing', 'entries')
    await edit(draft, async (editor) => {
      await editor.set(spec.keys.definition(summary.names), SUMMARY_DEFINITION)
      await finishSteps(edits.write(editor))
    })
  } finally {
    edits.close()
  }
}

/** Writes a definition alone, for a collection that has no documents yet or whose entries do not matter. */
export function defineSummary(draft: Draft, spec: CollectionSpec, { names }: Summary): Promise<void> {
  return edit(draft, (editor) => editor.set(spec.keys.definition(names), SUMMARY_DEFINITION))
}

/** Returns whether the summary was there. */
export async function dropSummary(draft: Draft, name: string, names: readonly string[]): Promise<boolean> {
  const { keys } = await draft.contents.mustGet(name)
  if (!(await draft.contents.tree.get(keys.definition(names)))) return false
  await edit(draft, async (editor) => {
    await editor.set(keys.definition(names), undefined)
    await editor.clear(keys.entries(names))
  })
  return true
}
