/**
 * Tallies the matches of a plan. A proof names only the plan, and the verifier reads it here again: so, as in
 * query/plan/plan.ts, a change must never read a block that was not read before.
 */
import { ByteWriter, compareRanges } from '../../base/bytes.js'
import { headLength, LIST, skipItem, writeHead } from '../../codec/cbor/item.js'
import { FLOOR_OF, Kind } from '../../codec/cbor/order.js'
import type { Ordering } from '../../index/index.js'
import type { KeyRange } from '../../tree/tree.js'
import { matches } from '../filter/condition.js'
import { branchesOf, compareBounds, type IndexPlan, isCovered, type Plan } from '../plan/plan.js'
import { countMatches, forEachMatch } from '../scan/execute.js'
import type { QueryContext } from '../scan/scan.js'
import { below, type GroupField, listOf } from './grouping.js'
import type { Tallied } from './query.js'
import type { GroupTable } from './table.js'
import { Tallier } from './tallier.js'

const EMPTY_TUPLE = Uint8Array.of(LIST << 5)

/** How a plan is read: by the counts of subtrees where groups are long, by its entries alone, or by its documents. */
export type PlanReading = 'counts' | 'entries' | 'documents'

export function readingOf(plan: IndexPlan, tallied: Tallied): PlanReading {
  if (!isCovered(plan) || !fieldsOf(tallied).every((field) => positionIn(plan.ordering, field) >= 0)) return 'documents'
  return !plan.onTuple && fieldsOf(tallied).length === tallied.by.length ? 'counts' : 'entries'
}

export function fieldsOf({ by, summed, min, max }: Tallied): GroupField[] {
  return [...by, ...summed, ...min, ...max]
}

export async function tallyPlan(context: QueryContext, plan: Plan, tallied: Tallied, table: GroupTable): Promise<void> {
  const tallier = new Tallier(tallied, table)
  if (fieldsOf(tallied).length === 0) return tallier.add(EMPTY_TUPLE, 0, await countMatches(context, plan))
  for (const branch of branchesOf(plan)) {
    if (readingOf(branch, tallied) !== 'documents') await tallyEntries(context, branch, tallied, table)
    else await forEachMatch(context, branch, ({ document }) => tallier.add(document, 0))
  }
}

/** The field of the ordering that holds all of this one, or -1. */
function positionIn({ fields }: Ordering, field: GroupField): number {
  if (listOf(field).length > 0) return -1
  return fields.findIndex(
    ({ path, list, fold }) =>
      !list &&
      !fold &&
      below(
        field.segments,
        path.names.map((name) => ({ name, lists: 0 })),
      ),
  )
}

/** The same fields as paths into the tuples of an ordering. */
function movedToTuple(ordering: Ordering, { by, summed, min, max, fold }: Tallied): Tallied {
  const move = (field: GroupField): GroupField => {
    const position = positionIn(ordering, field)
    const inner = field.segments.slice(ordering.fields[position].path.names.length)
    return { ...field, segments: [{ name: String(position), lists: 0 }, ...inner] }
  }
  return { by: by.map(move), summed: summed.map(move), min: min.map(move), max: max.map(move), fold }
}

async function tallyEntries(
  context: QueryContext,
  plan: IndexPlan,
  tallied: Tallied,
  table: GroupTable,
): Promise<void> {
  const { view, task } = context
  const { ordering, onTuple } = plan
  const tallier = new Tallier(movedToTuple(ordering, tallied), table)
  const prefix = ordering.range.start.length
  const isCounted = readingOf(plan, tallied) === 'counts'
  // Entries that agree in this many fields are in one group.
  const depth = 1 + Math.max(...tallied.by.map((field) => positionIn(ordering, field)))
  const scout = isCounted
    ? undefined
    : view.readAhead?.scoutFor(context, plan, { ranges: plan.ranges, skip: Infinity, limit: 0 })
  for (const range of plan.ranges) {
    for (let scan = view.scan(ordering, range, false); await scan.next();) {
      const { leaf, from, to } = scan
      if (task?.step(to - from)) await task.pause()
      if (scout) await scout.beforeEntry(scan, Infinity, 0)
      const run = isCounted && to - from > 1 && runFrom(ordering, depth, leaf.key(from), leaf.key(to - 1))
      if (run) {
        const isLast = compareBounds(run.end, range.end) >= 0
        tallier.add(run.start, prefix, await view.count(ordering, isLast ? { ...run, end: range.end } : run))
        if (isLast) break
        scan = view.scan(ordering, { start: run.end, end: range.end }, false)
        continue
      }
      for (let entry = from; entry < to; entry++) {
        const tuple = leaf.keyStart(entry) + prefix
        if (!onTuple || matches(onTuple, leaf.bytes, tuple)) tallier.add(leaf.bytes, tuple)
      }
    }
  }
}

/** The keys from `first` on that share its first `depth` fields, if `last` is among them. */
function runFrom({ range }: Ordering, depth: number, first: Uint8Array, last: Uint8Array): KeyRange | undefined {
  const start = range.start.length + headLength(first[range.start.length])
  let end = start
  for (let i = 0; i < depth; i++) end = skipItem(first, end)
  if (compareRanges(first, start, end, last, start, Math.min(end, last.length)) !== 0) return undefined
  const bound = new ByteWriter()
  bound.append(range.start)
  writeHead(bound, LIST, depth + 1)
  bound.range(first, start, end)
  bound.append(FLOOR_OF[Kind.ABOVE_ALL])
  return { start: first, end: bound.view() }
}
