/** Reads the documents that one lookup relates to some keys. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { compareBytes } from '../../base/bytes.js'
import type { Task } from '../../base/task.js'
import { toBinaryString } from '../../base/text.js'
import { matches } from '../filter/condition.js'
import { type IndexPlan, planOver, planUnion } from '../plan/plan.js'
import type { ParsedQuery } from '../query.js'
import { execute, forEachMatch } from '../scan/execute.js'
import type { Row } from '../scan/scan.js'
import { readAll } from '../scan/read-all.js'
import { rankOf } from '../scan/sort.js'
import { idOf, keysIn } from './keys.js'
import { type LookupPlan, queryFor } from './plan.js'

/** The most reads that wait side by side, where each is a round trip. */
const MAX_WAITING = 128

export type Stored = Pick<Row, 'id' | 'document'>

/** For each key, its documents in order, up to the lookup's limit. */
export function readRelated(plan: LookupPlan, keys: readonly Uint8Array[], task?: Task): Promise<Stored[][]> {
  if (plan.method === 'scan') return scanFor(plan, keys, task)
  return sideBySide(keys, (key) => (plan.method === 'key' ? getFor(plan, key) : findFor(plan, key, task)), task)
}

/** The first `limit` in the query's order. With no sort, they keep the order that they have. */
export function firstInOrder<T extends Stored>(rows: T[], { sort, limit }: ParsedQuery): T[] {
  if (sort.length === 0 || rows.length < 2) return rows.length > limit ? rows.slice(0, limit) : rows
  const keyed = rows.map((row) => ({ row, key: rankOf(sort, row.document, row.id) }))
  return keyed
    .sort((a, b) => compareBytes(a.key, b.key))
    .slice(0, limit)
    .map(({ row }) => row)
}

function getFor({ view, lookup: { query } }: LookupPlan, key: Uint8Array): Awaitable<Stored[]> {
  const id = query.limit > 0 ? idOf(key, view.spec.primaryKey) : undefined
  if (!id) return []
  return andThen(view.document(id), (document) =>
    document && matches(query.condition, document, 0) ? [{ id, document }] : [],
  )
}

function findFor({ view, lookup, plan }: LookupPlan, key: Uint8Array, task: Task | undefined): Awaitable<Stored[]> {
  const query = queryFor(lookup, [key])
  return readAll(execute({ view, task }, planOver((plan as IndexPlan).ordering, query), query))
}

async function scanFor(
  { view, lookup, plan }: LookupPlan,
  keys: readonly Uint8Array[],
  task?: Task,
): Promise<Stored[][]> {
  const query = { ...queryFor(lookup, keys), sort: [] }
  const found = new Map(keys.map((key): [string, Stored[]] => [toBinaryString(key), []]))
  const narrowed = 'ordering' in plan ? planOver(plan.ordering, query) : planUnion(query, plan)
  await forEachMatch({ view, task }, narrowed, (row) => {
    for (const name of new Set(keysIn(row.document, lookup.foreign!).map((key) => toBinaryString(key)))) {
      const rows = found.get(name)
      if (rows && rows.push(row) > 2 * query.limit + 16) found.set(name, firstInOrder(rows, lookup.query))
    }
  })
  return [...found.values()].map((rows) => firstInOrder(rows, lookup.query))
}

/** Makes no promise for a read that needs none. */
async function sideBySide<T, U>(items: readonly T[], read: (item: T) => Awaitable<U>, task?: Task): Promise<U[]> {
  const results: U[] = []
  let waiting: Promise<unknown>[] = []
  try {
    for (let i = 0; i < items.length; i++) {
      const result = read(items[i])
      if (result instanceof Promise) waiting.push(result.then((found: U) => (results[i] = found)))
      else results[i] = result
      const mustPause = task?.step()
      if (!mustPause && waiting.length < MAX_WAITING) continue
      await Promise.all(mustPause ? [...waiting, task!.pause()] : waiting)
      waiting = []
    }
    if (waiting.length > 0) await Promise.all(waiting)
    return results
  } catch (error) {
    await Promise.allSettled(waiting)
    throw error
  }
}
