/** Reviews a call that has a listener for warnings. The reviews themselves load on first use. */
import { onFirstUse } from '../../base/on-demand.js'
import type { Draft } from '../../engine/draft/draft.js'
import { applyWrite } from '../../engine/write/apply.js'
import type { Outcomes, Writer } from '../../engine/write/write.js'
import type { Contents } from '../../index/contents.js'
import type { MergeRules } from '../../index/merge-rules.js'
import type { CollectionView } from '../../index/view.js'
import type { ParsedQuery } from '../../query/query.js'
import { loadFor } from '../access/access.js'
import type { Report } from '../access/warnings.js'
import type { Reviewable } from './review.js'

const loadReview = onFirstUse('warnings', () => import('./review.js'))

/** What finds the warnings about a read. */
export function reviewerOf(contents: Contents): ReturnType<typeof loadReview> {
  return loadFor(contents, loadReview)
}

export async function queryWarnings(
  view: CollectionView,
  query: ParsedQuery,
  distinctField?: string,
): Promise<string[]> {
  return (await reviewerOf(view.contents)).reviewQuery(view, query, distinctField)
}

export async function storedRuleWarnings(view: CollectionView, rules: MergeRules): Promise<string[]> {
  return (await reviewerOf(view.contents)).ruleWarnings(view.spec.name, rules, view)
}

/** Submits a write that is reviewed in its own turn, so that it keeps its place among the writes around it. */
export function submitReviewed<Kind extends Reviewable['kind']>(
  writer: Writer,
  write: Reviewable & { kind: Kind },
  report: Report | undefined,
): Promise<Outcomes[Kind]> {
  if (!report) return writer.submit<Kind>(write)
  let isReviewed = false
  const run = async (draft: Draft): Promise<unknown> => {
    // A write that another process overtakes is applied again.
    if (!isReviewed) report(await (await loadReview()).writeWarnings(draft, write))
    isReviewed = true
    return applyWrite(draft, write)
  }
  return writer.submit({ kind: 'procedure', run, leavesPending: true, task: write.task }) as Promise<Outcomes[Kind]>
}
