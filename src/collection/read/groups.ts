/** The calls `group` and `explainGroup`, which check their arguments before the code that answers them loads. */
import { onFirstUse } from '../../base/on-demand.js'
import { startTask, type Task, type TaskOptions } from '../../base/task.js'
import { type Doc, isMap } from '../../codec/value.js'
import { CollectionView } from '../../index/view.js'
import { GROUP_OPTIONS, type ParsedGroupQuery, parseGroupQuery } from '../../query/group/query.js'
import type { Group, GroupQuery } from '../../query/group/types.js'
import { type Access, loadFor } from '../access/access.js'
import { type Report, WARNING_OPTIONS, type WarningOptions } from '../access/warnings.js'
import type { Conversion } from '../conversion/conversion.js'
import { reviewerOf } from '../review/reviewed.js'
import { ask, type LivePromise } from './aggregate.js'
import type { GroupExplanation } from './read-groups.js'

/** A question about groups, with the options of any long read. */
export interface GroupOptions<T = Doc> extends GroupQuery<T>, TaskOptions, WarningOptions {}

const loadGroups = onFirstUse('groups', () => import('./read-groups.js'))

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
      if (report) report(await (await reviewerOf(view.contents)).reviewGroups(view, query))
      const { readGroups } = await loadFor(view.contents, loadGroups)
      const groups = await readGroups({ view, task, report }, query)
      if (conversion.dates) for (const group of groups) giveDates(group, conversion)
      return groups
    }
    const report = access.warnings.reportFor(options)
    return { condition: query.query.condition, task, report, answer, fingerprint: (groups) => groups.map(fingerprint) }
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
  const latest = await access.contents(false)
  return (await loadFor(latest, loadGroups)).explain(latest, name, query, task)
}
