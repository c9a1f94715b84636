/** Runs a plan. Local queries, provers and verifiers all come through here. */
import type { Awaitable } from '../../base/awaitable.js'
import { ByteWriter } from '../../base/bytes.js'
import { ProllyError } from '../../base/errors.js'
import { decode } from '../../codec/cbor/decode.js'
import { headLength, LIST, readArgument, writeHead } from '../../codec/cbor/item.js'
import { FLOOR_OF, Kind } from '../../codec/cbor/order.js'
import { Index } from '../../index/index.js'
import { DATABASE_FORMAT } from '../../index/key-order.js'
import { join } from '../../index/keyspace.js'
import { holding } from '../../store/block-source.js'
import type { KeyRange } from '../../tree/tree.js'
import { badBookmark, encodeBookmark } from '../bookmark.js'
import { branchesOf, compareBounds, type IndexPlan, isExact, type Plan, planOver } from '../plan/plan.js'
import { describeSort, type ParsedQuery, parseQuery } from '../query.js'
import type { Page } from '../types/types.js'
import { forEachRow, IndexScan, type QueryContext, type Row, type Rows } from './scan.js'
import { SortedRows } from './sort.js'

export function execute(context: QueryContext, plan: Plan, query: ParsedQuery): Rows {
  const { after, skip, limit } = query
  if (after) checkPosition(plan, query, after.position, after.order === null)
  if (!plan.ordered) return new SortedRows(context, (visit) => forEachMatch(context, plan, visit), query)
  return new IndexScan(context, plan, { ranges: after ? rangesAfter(plan, after.position) : plan.ranges, skip, limit })
}

/** Visits every match, in no particular order. */
export async function forEachMatch(
  context: QueryContext,
  plan: Plan,
  visit: (row: Row) => Awaitable<void>,
): Promise<void> {
  await holding(context.view.tree.nodes.source, async () => {
    for (const branch of branchesOf(plan))
      await forEachRow(new IndexScan(context, branch, { ranges: branch.ranges, skip: 0, limit: Infinity }), visit)
  })
}

/** Every document, in id order. */
export function allRows(context: QueryContext): Rows {
  const query = parseQuery({})
  return execute(context, planOver(context.view.spec.primaryKey, query), query)
}

export async function readPage<T>(rows: Rows, plan: Plan, query: ParsedQuery, show: (row: Row) => T): Promise<Page<T>> {
  const docs: T[] = []
  let last: Row | undefined
  await forEachRow(rows, (row) => void docs.push(show((last = row))))
  return last && docs.length >= query.limit ? { docs, next: bookmarkAfter(last, plan, query) } : { docs }
}

export function bookmarkAfter({ position }: Row, plan: Plan, query: ParsedQuery): string {
  const order = !plan.ordered ? null : plan.ordering instanceof Index ? [...plan.ordering.names] : []
  return encodeBookmark({ order, position }, describeSort(query.sort))
}

export function countMatches(context: QueryContext, plan: Plan): Promise<number> {
  return holding(context.view.tree.nodes.source, async () => {
    let count = 0
    for (const branch of branchesOf(plan)) count += await countBranch(context, branch)
    return count
  })
}

async function countBranch(context: QueryContext, plan: IndexPlan): Promise<number> {
  let count = 0
  if (isExact(plan)) {
    await context.view.readAhead?.fetchEnds(context.view.tree, plan.ranges)
    for (const range of plan.ranges) count += await context.view.count(plan.ordering, range)
    return count
  }
  // Skipped rows are only counted, so a document is loaded only if its index entry cannot decide the match.
  const scan = new IndexScan(context, plan, { ranges: plan.ranges, skip: Number.MAX_SAFE_INTEGER, limit: 1 })
  await forEachRow(scan, () => {})
  return Number.MAX_SAFE_INTEGER - scan.skip
}

/** A bookmark comes from outside, and its position is about to be compared as a key. */
function checkPosition(plan: Plan, { sort }: ParsedQuery, position: Uint8Array, isForSort: boolean): void {
  if (plan.ordered === isForSort) throw badBookmark('it was made for another filter')
  try {
    if (plan.ordered) return DATABASE_FORMAT.checkEntry(join(plan.ordering.range.start, position), undefined)
    const values = decode(position)
    if (Array.isArray(values) && values.length === sort.length + 1) return
  } catch (error) {
    if (!(error instanceof ProllyError)) throw error
  }
  throw badBookmark('it is not a page bookmark')
}

function rangesAfter({ ordering, ranges, reverse }: IndexPlan, position: Uint8Array): KeyRange[] {
  const bound = join(ordering.range.start, reverse ? position : successorOf(position))
  return ranges
    .map(({ start, end }) => ({
      start: !reverse && compareBounds(bound, start) > 0 ? bound : start,
      end: reverse && compareBounds(bound, end) < 0 ? bound : end,
    }))
    .filter(({ start, end }) => compareBounds(start, end) < 0)
}

/** The bound just above an id or a tuple: the same with one more item, or for a CID one more byte. */
export function successorOf(position: Uint8Array): Uint8Array {
  const out = new ByteWriter()
  const isTuple = position[0] >> 5 === LIST
  if (isTuple) writeHead(out, LIST, readArgument(position, 0) + 1)
  out.append(position.subarray(isTuple ? headLength(position[0]) : 0))
  out.append(FLOOR_OF[Kind.ABOVE_ALL])
  return out.view()
}
