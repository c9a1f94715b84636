/**
 * What a device lacks, as of one state. Each answer first brings all that the device holds up to that state, and then,
 * during a load, adds the next documents in key order. So a load needs no fixed root, however long it takes.
 */
import { compareBytes, equalBytes } from '../../base/bytes.js'
import { Task } from '../../base/task.js'
import { toUtf8 } from '../../base/text.js'
import { compareItems } from '../../codec/cbor/order.js'
import type { Version } from '../../db/connect/news.js'
import { documentAt, type DocumentRef, type ExchangeAnswer, type PageRange } from '../../db/connect/protocol.js'
import { documentName, storedDefinition } from '../../engine/capture/changes.js'
import { feedEntry } from '../../engine/capture/feed.js'
import type { LocalRecords } from '../../engine/local/records.js'
import type { Overlay } from '../../engine/overlay/overlay.js'
import type { CollectionSpec, Contents } from '../../index/contents.js'
import type { Condition } from '../../query/filter/condition.js'
import { branchesOf } from '../../query/plan/plan.js'
import { choosePlan, estimateEntries } from '../../query/plan/planner.js'
import { parseQuery, type QueryContext } from '../../query/query.js'
import { rowsBetween } from '../../query/scan/between.js'
import { forEachMatch } from '../../query/scan/execute.js'
import type { Row } from '../../query/scan/scan.js'
import { feedOf } from './identity.js'
import type { DeviceScope } from './scope.js'

/** Tests lower them. */
export const NEWS_LIMITS = {
  pageBytes: 2 * 2 ** 20,
  /** A device that lacks more changes than this loads its scope again, which comes in pages. */
  changesBytes: 32 * 2 ** 20,
  /** With more matches than this, reading a collection in key order beats sorting an index's ids for each page. */
  sortedIds: 100_000,
}

export interface Changes {
  /** By the names of the documents. One that is absent has left the scope. */
  versions: Map<string, Version>
  isRedefined: boolean
  /** The links that have written. */
  origins: Set<string>
}

/** Since an entry that the feed still reaches back to. Undefined if they are too large. */
export async function changesSince(
  overlay: Overlay,
  local: LocalRecords,
  scope: DeviceScope,
  number: number,
  exceptFrom?: string,
): Promise<Changes | undefined> {
  const changes: Changes = { versions: new Map(), isRedefined: false, origins: new Set() }
  const [seen, task] = [new Set<string>(), new Task()]
  let bytes = 0
  for (const { last } = await feedOf(local); number < last;) {
    const entry = (await feedEntry(local, ++number))!
    if (exceptFrom !== undefined && entry.origin === exceptFrom) continue
    if (entry.origin !== undefined) changes.origins.add(entry.origin)
    changes.isRedefined ||= entry.redefined.some((collection) => scope.conditionOf(collection))
    for (const [collection, id, before] of entry.changes) {
      const name = documentName({ collection, id })
      // The first `before` of a document is what the device has, if it has any.
      if (!scope.conditionOf(collection) || seen.size === seen.add(name).size) continue
      const version = await versionOf(overlay, scope, { collection, id })
      const held = scope.holds(collection, before) ? before : undefined
      if (!equalBytes(held, version.document)) changes.versions.set(name, version)
      if ((bytes += version.document?.length ?? 0) > NEWS_LIMITS.changesBytes) return undefined
    }
    if (task.step(entry.changes.length)) await task.pause()
  }
  return changes
}

/** The document as the device is to have it. */
async function versionOf(overlay: Overlay, scope: DeviceScope, place: Omit<Version, 'document'>): Promise<Version> {
  const { collection, id } = place
  const document = scope.conditionOf(collection) && (await documentAt(overlay, [collection, id]))
  return { collection, id, document: scope.holds(collection, document) ? document : undefined }
}

export async function definitionsIn(
  contents: Contents,
  scope: DeviceScope,
): Promise<NonNullable<ExchangeAnswer['definitions']>> {
  const definitions: ExchangeAnswer['definitions'] = []
  for (const name of await contents.names())
    if (scope.conditionOf(name))
      definitions.push([name, await storedDefinition(contents, await contents.mustGet(name))])
  return definitions
}

export interface Page {
  ranges: PageRange[]
  documents: Uint8Array[]
  /** Present if there may be more. */
  last?: DocumentRef
}

export async function nextPage(
  overlay: Overlay,
  scope: DeviceScope,
  from: DocumentRef | undefined,
  task: Task,
): Promise<Page> {
  const page: Page = { ranges: [], documents: [] }
  let bytes = 0
  for (const collection of await overlay.contents.names()) {
    const condition = scope.conditionOf(collection)
    if (!condition || (from && compareNames(collection, from[0]) < 0)) continue
    const range: PageRange = { collection, after: collection === from?.[0] ? from[1] : undefined, count: 0 }
    page.ranges.push(range)
    for await (const rows of matchesAfter({ view: await overlay.view(collection), task }, condition, range.after)) {
      for (const { id, document } of rows) {
        page.documents.push(document)
        range.count++
        if ((bytes += document.length) >= NEWS_LIMITS.pageBytes)
          return { ...page, last: [collection, (range.through = id)] }
      }
    }
  }
  return page
}

/** Whether a load that has got as far as `last` has passed the document. */
export async function isLoaded(contents: Contents, { collection, id }: Version, last: DocumentRef): Promise<boolean> {
  return (compareNames(collection, last[0]) || idOrder(await contents.mustGet(collection))(id, last[1])) <= 0
}

function compareNames(a: string, b: string): number {
  return compareBytes(toUtf8(a), toUtf8(b))
}

function idOrder({ primaryKey }: CollectionSpec): (a: Uint8Array, b: Uint8Array) => number {
  return primaryKey.names.length > 0 ? (a, b) => compareItems(a, 0, b, 0) : compareBytes
}

/** In id order. */
async function* matchesAfter(
  context: QueryContext,
  condition: Condition,
  after: Uint8Array | undefined,
): AsyncGenerator<Pick<Row, 'id' | 'document'>[]> {
  const [{ view }, query] = [context, { ...parseQuery({}), condition }]
  const plan = await choosePlan(view, query, 'find')
  const branches = branchesOf(plan)
  let estimate = branches.every(({ ordering }) => ordering === view.spec.primaryKey) ? Infinity : 0
  for (const branch of estimate ? [] : branches) estimate += await estimateEntries(view, branch)
  if (estimate > NEWS_LIMITS.sortedIds) {
    const rows = rowsBetween(context, after, undefined, query)
    try {
      for (let batch; (batch = await rows.next());) yield batch
    } finally {
      rows.close()
    }
    return
  }
  const compare = idOrder(view.spec)
  const ids: Uint8Array[] = []
  await forEachMatch(context, plan, ({ id }) => void ((!after || compare(id, after) > 0) && ids.push(id)))
  for (const id of ids.sort(compare)) yield [{ id, document: (await view.document(id))! }]
}
