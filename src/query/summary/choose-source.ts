/** Chooses what to read for a question about groups. A verifier is told the choice, so it may change freely. */
import type { CollectionView } from '../../index/view.js'
import { conjunctsOf } from '../filter/condition.js'
import type { ParsedGroupQuery } from '../group/query.js'
import { fieldsOf, readingOf } from '../group/read-plan.js'
import { branchesOf, type IndexPlan, type Plan, planOver } from '../plan/plan.js'
import { choosePlan, estimateEntries } from '../plan/planner.js'
import { chooseSummary, type SummarySource } from './source.js'

/** What reading a document costs, in entries: next to the one before it, and found through an index. */
const SCAN_COST = 3
const FETCH_COST = 10
/** What an entry costs where long runs of them are counted at once. */
const COUNT_COST = 0.5

export async function chooseSource(view: CollectionView, query: ParsedGroupQuery): Promise<Plan | SummarySource> {
  // The tree counts a whole collection without reading it.
  const isPlainCount = fieldsOf(query).length === 0 && conjunctsOf(query.query.condition).length === 0
  return (isPlainCount ? undefined : await chooseSummary(view, query)) ?? chooseGroupPlan(view, query)
}

async function chooseGroupPlan(view: CollectionView, query: ParsedGroupQuery): Promise<Plan> {
  if (fieldsOf(query).length === 0) return choosePlan(view, query.query, 'count')
  let best = await choosePlan(view, query.query, 'find')
  const covering = [view.spec.primaryKey, ...(await view.contents.indexes(view.spec))]
    .map((ordering) => planOver(ordering, query.query))
    .filter((plan) => readingOf(plan, query) !== 'documents')
    .sort(
      (a, b) =>
        Number(leads(b, query)) - Number(leads(a, query)) || a.ordering.fields.length - b.ordering.fields.length,
    )
  if (covering.length === 0) return best
  let least = Infinity
  for (const plan of [...covering, best]) {
    const cost = await costOf(view, plan, query)
    if (cost < least) [best, least] = [plan, cost]
  }
  return best
}

/** Whether the entries of each group lie together. */
function leads({ ordering, equalities }: IndexPlan, { by }: ParsedGroupQuery): boolean {
  const leading = ordering.fields.slice(0, equalities + by.length)
  return by.every((field) => leading.some(({ path }) => path.text === field.path))
}

async function costOf(view: CollectionView, plan: Plan, query: ParsedGroupQuery): Promise<number> {
  let cost = 0
  for (const branch of branchesOf(plan)) {
    const reading = readingOf(branch, query)
    const load = branch.ordering === view.spec.primaryKey ? SCAN_COST : FETCH_COST
    const each = reading === 'documents' ? load : reading === 'counts' && leads(branch, query) ? COUNT_COST : 1
    cost += each * (await estimateEntries(view, branch))
  }
  return cost
}
