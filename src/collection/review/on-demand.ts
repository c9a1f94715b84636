/** The parts of a collection that a program may never call. */
import type { Awaitable } from '../../base/awaitable.js'
import { OnDemand } from '../../base/on-demand.js'
import type { CollectionView } from '../../index/view.js'
import type { ParsedQuery } from '../../query/query.js'
import { holdDuring } from '../../store/store.js'

export const REVIEW = new OnDemand('warnings', () => import('./review.js'))
export const ANALYSIS = new OnDemand('groups, distinct, describe and explain', () => import('../read/analysis.js'))
export const PROVING = new OnDemand('proofs', () => import('../read/proving.js'))

/** Runs `work` on a view, which is kept readable while the module loads. */
export function withCode<Module, T>(
  code: OnDemand<Module>,
  view: CollectionView,
  work: (module: Module) => Promise<T>,
): Promise<T> {
  const module: Awaitable<Module> = code.get()
  return module instanceof Promise ? holdDuring(view.tree.nodes.source, module).then(work) : work(module)
}

/** The warnings about a query. */
export function queryWarnings(view: CollectionView, query: ParsedQuery, distinctField?: string): Promise<string[]> {
  return withCode(REVIEW, view, ({ reviewQuery }) => reviewQuery(view, query, distinctField))
}
