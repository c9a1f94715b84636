/** Answers a question about groups from the best source, and explains the choice. */
import type { Task } from '../../base/task.js'
import type { Contents } from '../../index/contents.js'
import { unmarked } from '../../index/fields.js'
import { CollectionView } from '../../index/view.js'
import { answerGroups, type GroupSource } from '../../query/group/answer.js'
import type { ParsedGroupQuery } from '../../query/group/query.js'
import { fieldsOf, readingOf } from '../../query/group/read-plan.js'
import type { Group } from '../../query/group/types.js'
import { branchesOf } from '../../query/plan/plan.js'
import { chooseSource } from '../../query/summary/choose-source.js'
import { reviewerOf } from '../review/reviewed.js'
import { coldView } from './explain.js'
import { chosenIndex } from './planned.js'

/** How a question about groups was answered. */
export interface GroupExplanation {
  /** What was read: a summary, the counts of an index's subtrees, its entries, or documents. */
  reads: 'summary' | 'counts' | 'entries' | 'documents'
  /** The fields of the index or primary key that was used; null for a summary, and for a scan of every document. */
  index: string[] | null
  /** Set for an `$or` that reads several indexes: the fields of each. */
  union?: string[][]
  /** How many groups were returned. */
  returned: number
  /** The different blocks read with a cold cache, metadata and planning included. */
  blocksRead: number
  /** What looks mistaken in the query, and what its sums skipped. */
  warnings: string[]
}

export async function readGroups(
  context: Parameters<typeof answerGroups>[0],
  query: ParsedGroupQuery,
): Promise<Group[]> {
  return answerGroups(context, await chooseSource(context.view, query), query)
}

export async function explain(
  latest: Contents,
  name: string,
  query: ParsedGroupQuery,
  task: Task,
): Promise<GroupExplanation> {
  const { reviewGroups } = await reviewerOf(latest)
  const { view, blocksRead } = await coldView(latest, name)
  const warnings = await reviewGroups(new CollectionView(latest, view.spec), query)
  const source = await chooseSource(view, query)
  const groups = await answerGroups({ view, task, report: (more) => warnings.push(...more) }, source, query)
  return { ...describeSource(source, query), returned: groups.length, blocksRead: blocksRead(), warnings }
}

function describeSource(
  source: GroupSource,
  query: ParsedGroupQuery,
): Pick<GroupExplanation, 'reads' | 'index' | 'union'> {
  if ('feed' in source) return { reads: 'summary', index: null }
  const branches = branchesOf(source)
  const readings = branches.map((branch) => readingOf(branch, query))
  const reads = (['documents', 'entries'] as const).find((reading) => readings.includes(reading)) ?? 'counts'
  const indexes = branches.map(({ ordering }) => unmarked(ordering.names))
  const index = reads !== 'documents' && fieldsOf(query).length > 0 ? indexes[0] : chosenIndex(source, query.query)
  return { reads, index, ...('branches' in source && { union: indexes }) }
}
