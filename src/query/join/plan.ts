/**
 * How each lookup of a query is read. That depends on no document, so it is settled once. A proof names each lookup's
 * index, and the verifier derives the rest here, so the rule of `plan/plan.ts` holds for this file too.
 */
import type { Awaitable } from '../../base/awaitable.js'
import { LimitError, UsageError } from '../../base/errors.js'
import { encode } from '../../codec/cbor/encode.js'
import { ListPath } from '../../codec/path/list-path.js'
import { CollectionSpec } from '../../index/contents.js'
import { describeFields } from '../../index/fields.js'
import type { Ordering } from '../../index/index.js'
import type { CollectionView } from '../../index/view.js'
import { allOf } from '../filter/condition.js'
import { loadPatterns } from '../filter/pattern.js'
import { coverOf } from '../plan/boxes.js'
import { givesOrder, type IndexPlan, isConstant, type Plan, planOver } from '../plan/plan.js'
import { byShape, choosePlan } from '../plan/planner.js'
import type { ParsedLookup } from '../query.js'
import { havingKeys } from './keys.js'

export interface LookupPlan {
  lookup: ParsedLookup
  view: CollectionView
  /** `key`: a `get` for each key. `index`: a read of `plan`'s ordering for each key. `scan`: one pass for many keys. */
  method: 'key' | 'index' | 'scan'
  /** For a stand-in key, or in a scan for the lookup's filter alone. */
  plan: Plan
  /** Whether that ordering has no field which would break the sort's ties before the id does. */
  tiesById?: boolean
  inner: LookupPlan[]
}

export interface LookupPlanning {
  /** For a lookup with a `foreignField`. By default the planner chooses. */
  choose?: (view: CollectionView, lookup: ParsedLookup) => Awaitable<Plan>
  /** Has a collection that is not there count as empty. */
  allowsAbsent?: boolean
}

export function planLookups(
  outer: CollectionView,
  lookups: readonly ParsedLookup[] = [],
  planning: LookupPlanning = {},
): Promise<LookupPlan[]> {
  const planOne = async (lookup: ParsedLookup): Promise<LookupPlan> => {
    const { from, foreign, query } = lookup
    const spec = await (planning.allowsAbsent ? outer.contents.collection(from) : outer.contents.mustGet(from))
    const view = outer.viewOf(spec ?? new CollectionSpec(from, []))
    await compilePatterns(lookup)
    const inner = await planLookups(view, query.lookups, planning)
    if (!foreign) {
      if (spec) checkKeyLength(lookup, spec)
      return { lookup, view, method: 'key', plan: planOver(view.spec.primaryKey, query), inner }
    }
    const plan = await (planning.choose ?? choose)(view, lookup)
    const keyed = 'ordering' in plan ? planByKey(plan.ordering, lookup) : undefined
    if (!keyed) return { lookup, view, method: 'scan', plan, inner }
    return { lookup, view, method: 'index', plan: keyed, tiesById: tiesById(keyed.ordering, lookup), inner }
  }
  return Promise.all(lookups.map(planOne))
}

async function compilePatterns({ place, query }: ParsedLookup): Promise<void> {
  try {
    await loadPatterns(query.condition)
  } catch (error) {
    if (error instanceof UsageError || error instanceof LimitError) error.message = `${place}: ${error.message}`
    throw error
  }
}

/** All of them, in the order of their numbers. */
export function flattened(plans: readonly LookupPlan[]): LookupPlan[] {
  return plans.flatMap((plan) => [plan, ...flattened(plan.inner)])
}

export function givesList({ foreign, local }: ParsedLookup): boolean {
  return foreign !== undefined || local.some((path) => path instanceof ListPath)
}

async function choose(view: CollectionView, lookup: ParsedLookup): Promise<Plan> {
  const orderings = [view.spec.primaryKey, ...(await view.contents.indexes(view.spec))]
  const keyed = orderings.flatMap((ordering) => planByKey(ordering, lookup) ?? [])
  const [best] = keyed.sort((a, b) => byShape(a, b, lookup.query))
  return best ?? choosePlan(view, { ...lookup.query, sort: [], limit: Infinity }, 'find')
}

/** Undefined unless a key narrows the read of this ordering. */
function planByKey(ordering: Ordering, lookup: ParsedLookup): IndexPlan | undefined {
  const condition = havingKeys(lookup.foreign!, [encode(lookup.foreign!.map(() => 'key'))])
  const position = coverOf(condition, ordering.fields).boxes[0].findIndex(Boolean)
  if (position < 0 || ordering.fields[0].words) return undefined
  const { query } = lookup
  // The filter must fix the fields before it, and may itself fix the key's.
  if (position > 0 && planOver(ordering, query).equalities < position) return undefined
  return planOver(ordering, { ...query, condition: allOf([query.condition, condition]) })
}

/** A list field is left to each key's plan, which says whether it `repeats`. */
function tiesById({ fields }: Ordering, { foreign, query }: ParsedLookup): boolean {
  const { boxes } = coverOf(query.condition, fields)
  return fields.every(
    (field, i) =>
      field.list ||
      foreign!.some(({ text }) => text === field.path.text) ||
      query.sort.some((by) => givesOrder(field, by)) ||
      isConstant(boxes, i),
  )
}

function checkKeyLength({ place, local }: ParsedLookup, { name, primaryKey: { names } }: CollectionSpec): void {
  if (local.length === 1 || local.length === names.length) return
  const key = names.length > 0 ? `the key ${describeFields(names)}` : 'no primary key'
  throw new UsageError('INVALID_QUERY', `${place}: localField names ${local.length} fields, but "${name}" has ${key}`)
}
