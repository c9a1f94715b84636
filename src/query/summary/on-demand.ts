/** The way to summaries for writes, so that a collection without any loads none of their code. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { OnDemand } from '../../base/on-demand.js'
import type { CollectionSpec, Contents } from '../../index/contents.js'
import type { Tree } from '../../tree/tree.js'
import type { SummaryEdits } from './edits.js'
import type { Summary } from './summary.js'

export const SUMMARIES = new OnDemand('summaries', () => import('./calls.js'))

/** In key order. If there are any, `SUMMARIES` has been loaded. */
export function loadSummaries(contents: Contents, spec: CollectionSpec): Awaitable<Summary[]> {
  if (SUMMARIES.loaded) return SUMMARIES.loaded.summariesOf(contents, spec)
  return andThen(contents.definitions(spec), ({ summaries }) =>
    summaries.length === 0 ? [] : SUMMARIES.use(({ summariesOf }) => summariesOf(contents, spec)),
  )
}

/** Undefined if the collection has no summary. `base` has the summaries' entries before the changes. */
export function summaryEdits(
  contents: Contents,
  spec: CollectionSpec,
  base: Tree,
  countStep: () => Awaitable<void>,
): Awaitable<SummaryEdits | undefined> {
  return andThen(loadSummaries(contents, spec), (summaries) =>
    summaries.length === 0 ? undefined : new SUMMARIES.loaded!.SummaryEdits(summaries, base, countStep),
  )
}
