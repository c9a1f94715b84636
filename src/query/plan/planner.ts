/** Chooses the index for a query. Nothing here affects which documents match, or whether a proof verifies. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { describeFields, sameFields } from '../../index/fields.js'
import { Index, type Ordering } from '../../index/index.js'
import type { CollectionView } from '../../index/view.js'
import { holdDuring, isFar } from '../../store/block-source.js'
import type { KeyRange } from '../../tree/tree.js'
import { badBookmark } from '../bookmark.js'
import { type Condition, conjunctsOf, partsOf } from '../filter/condition.js'
import { loadPatterns } from '../filter/pattern.js'
import type { ParsedQuery } from '../query.js'
import {
  alternativesOf,
  branchesOf,
  type IndexPlan,
  isCovered,
  isExact,
  needsNoDocument,
  type Plan,
  planOver,
  planUnion,
  withConjunct,
} from './plan.js'

export type Purpose = 'find' | 'count'

// The work for each entry, relative to reading it.
const LOAD_COST = 4
const DESCENT_COST = 8
const SORT_COST = 4
/** Of a plan with more ranges, only a sample is counted. */
const COUNTED_RANGES = 16

/** An `$or` with more alternatives is not divided among indexes. */
const MAX_ALTERNATIVES = 1024

/** The plan is ready to run: the query's patterns are compiled. */
export function choosePlan(view: CollectionView, query: ParsedQuery, purpose: Purpose): Awaitable<Plan> {
  const loading = loadPatterns(query.condition)
  if (loading) return holdDuring(view.tree.nodes.source, loading).then(() => choosePlan(view, query, purpose))
  const { spec } = view
  const pinned = query.after?.order
  const primary = (): IndexPlan => planOver(spec.primaryKey, query)
  if (pinned?.length === 0) return primary()
  const mayHelp = ({ fields }: Ordering): boolean =>
    purpose === 'count' ||
    query.sort.length > 0 ||
    (fields.length > 0 && mayTest(query.condition, fields[0].path.names[0]))
  const plans = mayHelp(spec.primaryKey) ? [primary()] : []
  if (!pinned && plans.some(isByKey)) return plans[0]
  return andThen(view.contents.indexes(spec), (indexes) => {
    if (pinned) return planOver(pinnedIndex(indexes, pinned), query)
    const helpful = indexes.filter(mayHelp)
    if (!helpful.some((index) => readsNulls(index, query.condition)))
      return chooseAmong(
        helpful.map((index) => planOver(index, query)),
        indexes,
      )
    return Promise.all(helpful.map((index) => planSparingNulls(view, index, query))).then((made) =>
      chooseAmong(made, indexes),
    )
  })

  function chooseAmong(overIndexes: IndexPlan[], indexes: Index[]): Awaitable<Plan> {
    plans.push(...overIndexes)
    const useful = plans.filter((plan) => isUseful(plan, query, purpose)).sort((a, b) => byShape(a, b, query))
    const decisive = purpose === 'count' ? useful.find(isExact) : undefined
    if (decisive) return decisive
    const candidates: Plan[] = [...useful, ...unionsOver([spec.primaryKey, ...indexes], query)]
    // A union reads all its matches before it gives one, so a scan that stops at the limit may beat it.
    if (useful.length === 0 && candidates.length > 0 && query.limit < Infinity) candidates.push(primary())
    return candidates.length < 2 ? (candidates[0] ?? primary()) : cheapest(view, candidates, query, purpose)
  }
}

/** Whether the condition makes a one-field index of version 1 read its null entries; see codec/path/list-path.ts. */
function readsNulls(index: Index, condition: Condition): boolean {
  const [{ list, omitsLiteral }] = index.fields
  if (!omitsLiteral || index.fields.length > 1 || condition.kind === 'not') return false
  if (condition.kind === 'some') return condition.path.text === list!.text
  return partsOf(condition).some((part) => readsNulls(index, part))
}

/** With or without the null entries, the results and their order are the same. */
async function planSparingNulls(view: CollectionView, index: Index, query: ParsedQuery): Promise<IndexPlan> {
  // Over a network, finding out would cost a query with a limit more than it saves.
  const canSpare =
    readsNulls(index, query.condition) && !isFar(view.tree.nodes.source) && (await view.hasBareNulls?.(index))
  return planOver(index, query, canSpare ? [{ ...index.fields[0], omitsLiteral: false }] : index.fields)
}

/** Whether the condition tests this top-level field, or anything in it. */
function mayTest(condition: Condition, name: string): boolean {
  if (condition.kind === 'some') return condition.path.segments[0].name === name
  return 'path' in condition ? condition.path.names[0] === name : partsOf(condition).some((part) => mayTest(part, name))
}

/** A plan for each `$or` whose alternatives all narrow an index, though not the same one. */
function unionsOver(orderings: Ordering[], query: ParsedQuery): Plan[] {
  return conjunctsOf(query.condition).flatMap((condition, conjunct) => {
    const alternatives = condition.kind === 'or' ? alternativesOf(condition) : []
    if (alternatives.length > MAX_ALTERNATIVES) return []
    const indexes: Ordering[] = []
    for (const alternative of alternatives) {
      const narrower = withConjunct(query, conjunct, alternative)
      const [best] = orderings
        .filter(({ fields }) => fields.some(({ path }) => mayTest(alternative, path.names[0])))
        .map((ordering) => planOver(ordering, narrower))
        .filter(({ narrowed }) => narrowed)
        .sort((a, b) => byShape(a, b, narrower))
      if (!best) return []
      indexes.push(best.ordering)
    }
    return new Set(indexes).size > 1 ? planUnion(query, { conjunct, indexes }) : []
  })
}

/** Whether the plan fetches single documents by their keys, or none at all. */
function isByKey({ narrowed, equalities, ordering, ranges }: IndexPlan): boolean {
  return narrowed && equalities === ordering.fields.length && ranges.length <= 1
}

function pinnedIndex(indexes: Index[], fields: string[]): Index {
  const index = indexes.find(({ names }) => sameFields(names, fields))
  if (!index) throw badBookmark(`it was made with the index ${describeFields(fields)}, which is gone`)
  return index
}

function isUseful(plan: IndexPlan, query: ParsedQuery, purpose: Purpose): boolean {
  if (plan.narrowed) return true
  return purpose === 'count' ? isCovered(plan) : query.sort.length > 0 && plan.ordered
}

/** Prefers more fixed fields, then a plan that is in order or exact, then fewer fields, then the primary key. */
export function byShape(a: IndexPlan, b: IndexPlan, query: ParsedQuery): number {
  const goesOn = (plan: IndexPlan): number => Number(query.sort.length > 0 && plan.ordered) + Number(isExact(plan))
  return b.equalities - a.equalities || goesOn(b) - goesOn(a) || a.ordering.fields.length - b.ordering.fields.length
}

/** Compares the plans by the sizes of their ranges. Of equal ones, the first wins. */
async function cheapest(view: CollectionView, plans: Plan[], query: ParsedQuery, purpose: Purpose): Promise<Plan> {
  await view.readAhead?.fetchEnds(view.tree, plans.flatMap(branchesOf).flatMap(countedRanges))
  const sizes: number[][] = []
  for (const plan of plans) {
    const ofBranches: number[] = []
    for (const branch of branchesOf(plan)) ofBranches.push(await estimateEntries(view, branch))
    sizes.push(ofBranches)
  }
  // No more documents match than the smallest plan holds; a plan in order stops once it has met enough of them.
  const matching = Math.max(1, Math.min(...sizes.map(sum)))
  const costs = plans.map((plan, i) =>
    sum(
      branchesOf(plan).map((branch, j) => {
        const wanted = query.limit + (isExact(branch) ? 0 : query.skip)
        const entries = plan.ordered ? sizes[i][j] * Math.min(1, wanted / matching) : sizes[i][j]
        if (purpose === 'count' && needsNoDocument(branch)) return entries
        const fetch = LOAD_COST + (branch.ordering instanceof Index ? DESCENT_COST : 0)
        return entries * (1 + fetch + (plan.ordered || purpose === 'count' ? 0 : SORT_COST))
      }),
    ),
  )
  return plans[costs.indexOf(Math.min(...costs))]
}

export async function estimateEntries(view: CollectionView, { ordering, ranges, leap }: IndexPlan): Promise<number> {
  if (leap) return Math.min(...(await Promise.all(leap.ranges.map(async (range) => view.count(ordering, range)))))
  const stride = Math.ceil(ranges.length / COUNTED_RANGES)
  let size = 0
  for (let i = 0; i < ranges.length; i += stride) size += stride * (await view.count(ordering, ranges[i]))
  return size
}

/** The ranges that `estimateEntries` counts. */
function countedRanges({ ranges, leap }: IndexPlan): readonly KeyRange[] {
  return leap?.ranges ?? ranges.filter((_, i) => i % Math.ceil(ranges.length / COUNTED_RANGES) === 0)
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, number) => total + number, 0)
}
