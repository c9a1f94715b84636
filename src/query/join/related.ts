/** Reads the documents that one lookup relates to some keys. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import type { Task } from '../../base/task.js'
import { toBinaryString } from '../../base/text.js'
import { encode } from '../../codec/cbor/encode.js'
import { ListPath } from '../../codec/path/list-path.js'
import { Index } from '../../index/index.js'
import type { CollectionView } from '../../index/view.js'
import { isFar } from '../../store/block-source.js'
import { allOf, conjunctsOf, matches } from '../filter/condition.js'
import { type IndexPlan, type Plan, planOver, planUnion } from '../plan/plan.js'
import type { ParsedLookup, QueryContext } from '../query.js'
import { execute, forEachMatch } from '../scan/execute.js'
import { readAll } from '../scan/read-all.js'
import { havingKeys, idOf, keysIn } from './keys.js'
import { addCandidate, firstInOrder, type Stored } from './order.js'
import type { LookupPlan } from './plan.js'

/** The most reads that wait side by side, where each is a round trip. */
const MAX_WAITING = 128
/** A large filter is planned anew for each key, which can take long in few steps. Time spent waiting does not count. */
const MAX_BUSY_MS = 100
/** Of documents that another key of the batch may lead to again. */
const MAX_KEPT_BYTES = 32 * 2 ** 20

/** For each key, its documents in order, up to the lookup's limit. */
export function readRelated(plan: LookupPlan, keys: readonly Uint8Array[], task?: Task): Promise<Stored[][]> {
  if (plan.lookup.query.limit === 0) return Promise.resolve(keys.map(() => []))
  if (plan.method === 'key') return sideBySide(keys, (key) => getFor(plan, key), task)
  if (plan.method === 'scan') return scanFor(plan, keys, task)
  const list = plan.lookup.foreign!.find((path) => path instanceof ListPath)
  if (list) return findElements(plan, list, keys, task)
  return sideBySide(keys, (key) => findFor({ view: plan.view, task }, plan, key), task)
}

function getFor({ view, lookup: { query } }: LookupPlan, key: Uint8Array): Awaitable<Stored[]> {
  const id = idOf(key, view.spec.primaryKey)
  if (!id) return []
  return andThen(view.document(id), (document) =>
    document && matches(query.condition, document, 0) ? [{ id, document }] : [],
  )
}

function findFor(
  context: QueryContext,
  { lookup, plan, tiesById }: LookupPlan,
  key: Uint8Array,
  fields = (plan as IndexPlan).ordering.fields,
): Awaitable<Stored[]> {
  // Of two conditions on one list, only the first narrows the read.
  const query = { ...lookup.query, condition: allOf([havingKeys(lookup.foreign!, [key]), lookup.query.condition]) }
  const keyed = planOver((plan as IndexPlan).ordering, query, fields)
  const hasTiesRight = !(keyed.ordering instanceof Index) || keyed.reverse === (query.sort.at(-1)?.descending ?? false)
  if (tiesById && hasTiesRight && keyed.ordered && !keyed.repeats) return readAll(execute(context, keyed, query))
  let rows: Stored[] = []
  const reading = forEachMatch(context, keyed, (row) => void (rows = addCandidate(rows, row, query)))
  return reading.then(() => firstInOrder(rows, query))
}

/** For a foreign field that goes through a list, where many keys can lead to one document. */
async function findElements(
  plan: LookupPlan,
  list: ListPath,
  keys: readonly Uint8Array[],
  task: Task | undefined,
): Promise<Stored[][]> {
  const { fields } = (plan.plan as IndexPlan).ordering
  const omitting = fields.find((field) => field.omitsLiteral && field.list!.text === list.text)
  const elements = fields.map((field) => (field === omitting ? { ...field, omitsLiteral: false } : field))
  const context = { view: fetchingOnce(plan.view), task }
  const lists = await sideBySide(keys, (key) => findFor(context, plan, key, elements), task)
  const others = omitting ? await findAmongNulls(plan, list, keys, task) : []
  others.forEach((rows, i) => {
    if (rows.length === 0) return
    const byId = new Map([...lists[i], ...rows].map((row) => [toBinaryString(row.id), row]))
    lists[i] = firstInOrder([...byId.values()], plan.lookup.query)
  })
  return lists
}

/**
 * An index of version 1 files a field really named `tags[]` under null, with every document that has no tags. Those
 * entries are read once for all the keys, or not at all if the view knows that they hold nothing.
 */
async function findAmongNulls(
  { view, lookup, plan }: LookupPlan,
  list: ListPath,
  keys: readonly Uint8Array[],
  task: Task | undefined,
): Promise<Stored[][]> {
  const { ordering } = plan as IndexPlan
  const canTell = ordering.fields.length === 1 && !isFar(view.tree.nodes.source)
  if (canTell && (await view.hasBareNulls?.(ordering as Index))) return []
  const whole = allOf([havingKeys(lookup.foreign!, keys), lookup.query.condition])
  const condition = allOf([havingKeys([list], [encode([null])]), ...conjunctsOf(whole)])
  const nulls = planOver(ordering, { ...lookup.query, condition, sort: [] })
  return sortOut({ view, task }, { ...nulls, onDocument: whole }, lookup, keys)
}

function fetchingOnce(view: CollectionView): CollectionView {
  const kept = new Map<string, Awaitable<Uint8Array | undefined>>()
  let bytes = 0
  const document = (id: Uint8Array): Awaitable<Uint8Array | undefined> => {
    const name = toBinaryString(id)
    const known = kept.get(name)
    if (known) return known
    if (bytes > MAX_KEPT_BYTES) bytes = (kept.clear(), 0)
    const fetched = andThen(view.document(id), (found) => ((bytes += found?.length ?? 0), found))
    kept.set(name, fetched)
    return fetched
  }
  return Object.assign(view.viewOf(view.spec), { document })
}

function scanFor({ view, lookup, plan }: LookupPlan, keys: readonly Uint8Array[], task?: Task): Promise<Stored[][]> {
  // A union names its `$or` by position, so the filter's conditions come first.
  const condition = allOf([lookup.query.condition, havingKeys(lookup.foreign!, keys)])
  const query = { ...lookup.query, condition, sort: [] }
  const narrowed = 'ordering' in plan ? planOver(plan.ordering, query) : planUnion(query, plan)
  return sortOut({ view, task }, narrowed, lookup, keys)
}

/** Reads a plan once, and gives each key its documents. */
async function sortOut(
  context: QueryContext,
  plan: Plan,
  { foreign, query }: ParsedLookup,
  keys: readonly Uint8Array[],
): Promise<Stored[][]> {
  const found = new Map(keys.map((key): [string, Stored[]] => [toBinaryString(key), []]))
  await forEachMatch(context, plan, (row) => {
    for (const name of new Set(keysIn(row.document, foreign!).map((key) => toBinaryString(key)))) {
      const rows = found.get(name)
      if (rows) found.set(name, addCandidate(rows, row, query))
    }
  })
  return sideBySide([...found.values()], (rows) => firstInOrder(rows, query), context.task)
}

/** Makes no promise for a read that needs none. */
async function sideBySide<T, U>(items: readonly T[], read: (item: T) => Awaitable<U>, task?: Task): Promise<U[]> {
  const results: U[] = []
  let waiting: Promise<unknown>[] = []
  try {
    for (let i = 0, since = performance.now(); i < items.length; i++) {
      const result = read(items[i])
      if (result instanceof Promise) waiting.push(result.then((found: U) => (results[i] = found)))
      else results[i] = result
      const mustPause = task && (task.step() || performance.now() - since > MAX_BUSY_MS)
      if (!mustPause && waiting.length < MAX_WAITING) continue
      await Promise.all(mustPause ? [...waiting, task.pause()] : waiting)
      waiting = []
      since = performance.now()
    }
    if (waiting.length > 0) await Promise.all(waiting)
    return results
  } catch (error) {
    await Promise.allSettled(waiting)
    throw error
  }
}
