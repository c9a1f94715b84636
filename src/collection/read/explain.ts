/** Runs a query with nothing cached, and says how it was answered. */
import { type Awaitable } from '../../base/awaitable.js'
import { Contents } from '../../index/contents.js'
import { unmarked } from '../../index/fields.js'
import { PrimaryKey } from '../../index/index.js'
import { CollectionView } from '../../index/view.js'
import type { LookupPlan } from '../../query/join/plan.js'
import { branchesOf, isExact, needsNoDocument } from '../../query/plan/plan.js'
import type { ParsedQuery } from '../../query/query.js'
import { forEachRow } from '../../query/scan/scan.js'
import { recording } from '../../store/watched-sources.js'
import { NodeReader } from '../../tree/node-reader.js'
import { Tree } from '../../tree/tree.js'
import { queryWarnings } from '../review/reviewed.js'
import { chosenIndex, type Planned, rowsOf } from './planned.js'

/** How a query was answered. */
export interface Explanation {
  /** The fields of the index or primary key that narrowed or ordered the read; null for a scan of every document. */
  index: string[] | null
  /** Set for an `$or` that reads several indexes: the fields of each. `index` is then the first. */
  union?: string[][]
  /** Whether the documents were read by primary key rather than through an index. */
  primary: boolean
  /** The number of key ranges to read. */
  ranges: number
  /** Whether the keys were read in ascending or in descending order. */
  direction: 'forward' | 'backward'
  /** Where the order came from. */
  sort: 'none' | 'index' | 'memory'
  /** What had to be read to decide the filter: nothing beyond the ranges, the index entries, or the documents. */
  filter: 'range' | 'entry' | 'document'
  /** Set if the query has lookups, by their names. */
  lookups?: Record<string, LookupExplanation>
  /** How many documents were returned. */
  returned: number
  /** The different blocks read with a cold cache, metadata and planning included. */
  blocksRead: number
  /** What looks mistaken in the query, and how to write it instead. The reads that this takes are not counted. */
  warnings: string[]
}

/** How one lookup was answered. */
export interface LookupExplanation {
  /** The related collection. */
  from: string
  /** `key` and `index` read only the related documents. `scan` reads the collection once for each batch of results. */
  method: 'key' | 'index' | 'scan'
  /** The fields of the index or primary key that was read; null for a scan of every document. */
  index: string[] | null
  /** Set if it has lookups of its own. */
  lookups?: Record<string, LookupExplanation>
}

export async function explain(
  latest: Contents,
  name: string,
  query: ParsedQuery,
  planOn: (view: CollectionView) => Awaitable<Planned>,
): Promise<Explanation> {
  const { view, blocksRead } = await coldView(latest, name)
  const planned = await planOn(view)
  const { context, plan, join } = planned
  let returned = 0
  await forEachRow(rowsOf(planned, query), () => void returned++)
  const branches = branchesOf(plan)
  return {
    index: chosenIndex(plan, query),
    ...('branches' in plan && { union: branches.map(({ ordering }) => unmarked(ordering.names)) }),
    primary: branches.every(({ ordering }) => ordering instanceof PrimaryKey),
    ranges: branches.reduce((sum, { ranges }) => sum + ranges.length, 0),
    direction: branches[0].reverse ? 'backward' : 'forward',
    sort: query.sort.length === 0 ? 'none' : plan.ordered ? 'index' : 'memory',
    filter: branches.every(isExact) ? 'range' : branches.every(needsNoDocument) ? 'entry' : 'document',
    ...(join && { lookups: explainLookups(join.plans) }),
    returned,
    blocksRead: blocksRead(),
    warnings: await queryWarnings(new CollectionView(latest, context.view.spec), query),
  }
}

/** A collection with nothing cached, which counts the different blocks that are read through it. */
export async function coldView(
  { tree }: Contents,
  name: string,
): Promise<{ view: CollectionView; blocksRead: () => number }> {
  const { source, format, strict } = tree.nodes
  let blocks = 0
  const nodes = new NodeReader(
    recording(source, () => blocks++),
    { format, strict },
  )
  const contents = new Contents(await Tree.load(nodes, tree.root.digest))
  return { view: new CollectionView(contents, await contents.mustGet(name)), blocksRead: () => blocks }
}

function explainLookups(plans: LookupPlan[]): Record<string, LookupExplanation> {
  const explain = ({ lookup: { from, query }, view, method, plan, inner }: LookupPlan): LookupExplanation => ({
    from,
    method,
    index: method === 'key' ? [...view.spec.primaryKey.names] : chosenIndex(plan, { ...query, sort: [] }),
    ...(inner.length > 0 && { lookups: explainLookups(inner) }),
  })
  return Object.fromEntries(plans.map((plan) => [plan.lookup.name, explain(plan)]))
}
