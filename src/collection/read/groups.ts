/** `group` and `explainGroup`. */
import { startTask, type Task, type TaskOptions } from '../../base/task.js'
import { type Doc, isMap } from '../../codec/value.js'
import { unmarked } from '../../index/fields.js'
import { CollectionView } from '../../index/view.js'
import type { GroupSource } from '../../query/group/answer.js'
import { GROUP_OPTIONS, type ParsedGroupQuery, parseGroupQuery } from '../../query/group/query.js'
import type { Group, GroupQuery } from '../../query/group/types.js'
import { branchesOf } from '../../query/plan/plan.js'
import { loadSummaries, SUMMARIES } from '../../query/summary/on-demand.js'
import type { Access } from '../access/access.js'
import { type Report, WARNING_OPTIONS, type WarningOptions } from '../access/warnings.js'
import type { Conversion } from '../conversion/conversion.js'
import { ANALYSIS, REVIEW, withCode } from '../review/on-demand.js'
import { ask, type LivePromise } from './aggregate.js'
import { chosenIndex } from './results.js'

/** A question about groups, with the options of any long read. */
export interface GroupOptions<T = Doc> extends GroupQuery<T>, TaskOptions, WarningOptions {}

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

type Options = { [Name in keyof GroupQuery]?: unknown } & TaskOptions & WarningOptions

function start(call: string, options: Options): { task: Task; query: ParsedGroupQuery } {
  return { task: startTask(call, options, [...GROUP_OPTIONS, ...WARNING_OPTIONS]), query: parseGroupQuery(options) }
}

export function findGroups(
  access: Access,
  name: string,
  conversion: Conversion,
  options: Options,
): LivePromise<Group[]> {
  return ask<Group[]>(access, name, () => {
    const { task, query } = start('group', options)
    const answer = async (view: CollectionView, report: Report | undefined): Promise<Group[]> => {
      if (report) report(await withCode(REVIEW, view, ({ reviewGroups }) => reviewGroups(view, query)))
      // The writes that the tree lacks may have to be added to a summary's entries.
      if (!SUMMARIES.loaded) await loadSummaries(view.contents, view.spec)
      const groups = await withCode(ANALYSIS, view, async ({ answerGroups, chooseSource }) =>
        answerGroups({ view, task, report }, await chooseSource(view, query), query),
      )
      if (conversion.dates) for (const group of groups) giveDates(group, conversion)
      return groups
    }
    return { condition: query.query.condition, task, report: access.warnings.reportFor(options), answer, fingerprint }
  })
}

/** Groups can hold what JSON cannot, such as Dates, links and large integers, so each leaf is written with its kind. */
function fingerprint(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(fingerprint).join()}]`
  if (isMap(value)) return `{${Object.entries(value).map(fingerprint).join()}}`
  const text = value instanceof Date ? value.toISOString() : String(value)
  return Object.prototype.toString.call(value) + JSON.stringify(text)
}

function giveDates({ by, min = {}, max = {} }: Group, conversion: Conversion): void {
  for (const values of [by, min, max]) {
    for (const [field, value] of Object.entries(values)) [values[field]] = conversion.givenValues(field, [value])
  }
}

export async function explainGroups(access: Access, name: string, options: Options): Promise<GroupExplanation> {
  const { task, query } = start('explainGroup', options)
  const { answerGroups, chooseSource, coldView } = ANALYSIS.loaded ?? (await ANALYSIS.get())
  const { reviewGroups } = REVIEW.loaded ?? (await REVIEW.get())
  const latest = await access.contents(false)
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
  const { fieldsOf, readingOf } = ANALYSIS.loaded!
  const branches = branchesOf(source)
  const readings = branches.map((branch) => readingOf(branch, query))
  const reads = (['documents', 'entries'] as const).find((reading) => readings.includes(reading)) ?? 'counts'
  const indexes = branches.map(({ ordering }) => unmarked(ordering.names))
  const index = reads !== 'documents' && fieldsOf(query).length > 0 ? indexes[0] : chosenIndex(source, query.query)
  return { reads, index, ...('branches' in source && { union: indexes }) }
}
