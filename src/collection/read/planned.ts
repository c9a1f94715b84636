/** A query with its plan, on one view. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { Task } from '../../base/task.js'
import { unmarked } from '../../index/fields.js'
import { PrimaryKey } from '../../index/index.js'
import { CollectionView } from '../../index/view.js'
import type { Join } from '../../query/join/join.js'
import { branchesOf, type Plan } from '../../query/plan/plan.js'
import { choosePlan, type Purpose } from '../../query/plan/planner.js'
import type { ParsedQuery } from '../../query/query.js'
import { execute } from '../../query/scan/execute.js'
import { type QueryContext, type Rows } from '../../query/scan/scan.js'

export interface Planned {
  context: QueryContext
  plan: Plan
  join?: Join
}

export function planIn(view: CollectionView, query: ParsedQuery, purpose: Purpose, task?: Task): Awaitable<Planned> {
  return andThen(choosePlan(view, query, purpose), (plan) => ({ context: { view, task }, plan }))
}

export function chosenIndex(whole: Plan, query: ParsedQuery): string[] | null {
  const [plan] = branchesOf(whole)
  const isScan = plan.ordering instanceof PrimaryKey && !plan.narrowed && !(plan.ordered && query.sort.length > 0)
  return isScan ? null : unmarked(plan.ordering.names)
}

export function rowsOf({ context, plan, join }: Planned, query: ParsedQuery): Rows {
  const rows = execute(context, plan, query)
  return join ? join.around(rows) : rows
}
