import { join } from '../../index/keyspace.js'
import { compareBounds, planOver } from '../plan/plan.js'
import { parseQuery, type QueryContext } from '../query.js'
import { successorOf } from './execute.js'
import { IndexScan, type Rows } from './scan.js'

/** The matches with ids above `after`, and up to `through`, in id order. A bound that is absent is none. */
export function rowsBetween(
  context: QueryContext,
  after: Uint8Array | undefined,
  through?: Uint8Array,
  query = parseQuery({}),
): Rows {
  const plan = planOver(context.view.spec.primaryKey, query)
  const [low, high] = [after, through].map((id) => id && join(plan.ordering.range.start, successorOf(id)))
  const ranges = plan.ranges
    .map(({ start, end }) => ({
      start: low && compareBounds(low, start) > 0 ? low : start,
      end: high && compareBounds(high, end) < 0 ? high : end,
    }))
    .filter(({ start, end }) => compareBounds(start, end) < 0)
  return new IndexScan(context, plan, { ranges, skip: 0, limit: Infinity })
}
