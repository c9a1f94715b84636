import { equalBytes } from '../../base/bytes.js'
import { Sorter } from '../../base/sorter.js'
import { decode } from '../../codec/cbor/decode.js'
import { headLength, NULL_ITEM, skipItem } from '../../codec/cbor/item.js'
import { writeKeyItem } from '../../codec/cbor/order.js'
import { writeSortKey } from '../../codec/cbor/sort-key.js'
import { folded } from '../../codec/fold/item.js'
import type { Value } from '../../codec/value.js'
import { parseField } from '../../index/fields.js'
import type { Ordering } from '../../index/index.js'
import { type CollectionView, firstKeys } from '../../index/view.js'
import { conjunctsOf } from '../filter/condition.js'
import { keyAt, type Plan, planOver } from '../plan/plan.js'
import { choosePlan } from '../plan/planner.js'
import type { ParsedQuery } from '../query.js'
import { forEachMatch } from './execute.js'
import type { QueryContext } from './scan.js'

const BUDGET = 32 * 2 ** 20

/** The plan for {@link readDistinct}. A verifier is told the choice, so it may change freely. */
export async function chooseDistinctPlan(view: CollectionView, field: string, query: ParsedQuery): Promise<Plan> {
  const orderings = [view.spec.primaryKey, ...(await view.contents.indexes(view.spec))]
  const leading = orderings.find((ordering) => leadsWith(ordering, field, query))
  return leading ? planOver(leading, query) : choosePlan(view, query, 'find')
}

/** Whether the values are just those of the ordering's first field. */
function leadsWith({ fields: [first] }: Ordering, field: string, { condition, fold }: ParsedQuery): boolean {
  const { path, list } = parseField(field, fold)
  const isPlain = conjunctsOf(condition).length === 0 && !list && !fold
  return isPlain && first?.path.text === path.text && !first.list && !first.fold
}

/**
 * The different values of a field among the matches, in order. Of those that fold alike, the least stands for all.
 * A proof replays this, so a change must never read a block that the same plan did not read before.
 */
export async function readDistinct(
  context: QueryContext,
  plan: Plan,
  field: string,
  query: ParsedQuery,
): Promise<Value[]> {
  if ('ordering' in plan && leadsWith(plan.ordering, field, query)) return leadingValues(context.view, plan.ordering)
  const { fold } = query
  const { path, list } = parseField(field, fold)
  const sorter = new Sorter(BUDGET)
  const add = (bytes: Uint8Array, at: number): void => {
    const key = sorter.beginKey()
    if (fold) writeSortKey(key, folded(bytes, at), 0)
    writeSortKey(key, bytes, at)
    writeKeyItem(sorter.beginValue(), bytes, at)
    sorter.end()
  }
  try {
    await forEachMatch(context, plan, ({ document }) => {
      for (const at of list?.locateAll(document, 0) ?? [path.locate(document, 0)]) {
        if (at < 0) add(NULL_ITEM, 0)
        else add(document, at)
      }
    })
    const values: Value[] = []
    let last: Uint8Array | undefined
    for (const sorted = sorter.read(); sorted.next();) {
      const item = sorted.bytes.subarray(sorted.valueStart, sorted.valueEnd)
      if (!fold || !equalBytes(last, (last = folded(item, 0)))) values.push(decode(item))
    }
    return values
  } finally {
    sorter.close()
  }
}

/** Jumps from each value of an index's first field to the next, reading no document. */
async function leadingValues(view: CollectionView, ordering: Ordering): Promise<Value[]> {
  const values: Value[] = []
  const prefix = ordering.range.start.length
  for (let { start } = ordering.range; ;) {
    const [key] = await firstKeys(view, ordering, { start, end: ordering.range.end }, 1)
    if (!key) return values
    const at = prefix + headLength(key[prefix])
    const item = key.subarray(at, skipItem(key, at))
    values.push(decode(item))
    start = keyAt(ordering, [], 0, { item, after: true })
  }
}
