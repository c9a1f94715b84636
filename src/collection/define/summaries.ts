/** Summaries as callers name and see them. */
import { checkOptions } from '../../base/options.js'
import { startTask, type TaskOptions } from '../../base/task.js'
import type { Doc } from '../../codec/value.js'
import { groupByOf, spellGroupField } from '../../query/group/grouping.js'
import type { GroupQuery } from '../../query/group/types.js'
import { type Summary, summaryNames } from '../../query/summary/summary.js'
import type { Access } from '../access/access.js'
import { WARNING_OPTIONS } from '../access/warnings.js'

/** What a summary keeps: for each group of `by`, the count and these sums. The order of `sum` does not matter. */
export type SummaryDefinition<T = Doc> = Pick<GroupQuery<T>, 'by' | 'sum'>

/** Options of `createSummary`. */
export interface SummaryOptions extends TaskOptions {
  /** Hears if no document has one of the fields. */
  onWarning?: (message: string) => void
}

/** A summary, with its fields in their stored spelling. `dropSummary` takes it as it is. */
export type SummaryInfo = Required<SummaryDefinition>

const DEFINITION_OPTIONS = ['by', 'sum']

export function createSummary(
  { writer, warnings }: Access,
  collection: string,
  definition: { by?: unknown; sum?: unknown } = {},
  options: SummaryOptions,
): Promise<boolean> {
  checkOptions('createSummary', definition, DEFINITION_OPTIONS)
  const task = startTask('createSummary', options, WARNING_OPTIONS)
  const { onWarning = warnings.onWarning } = options
  return writer.submit({ kind: 'createSummary', collection, names: summaryNames(definition), onWarning, task })
}

export function dropSummary(
  { writer }: Access,
  collection: string,
  definition: { by?: unknown; sum?: unknown } = {},
): Promise<boolean> {
  checkOptions('dropSummary', definition, DEFINITION_OPTIONS)
  return writer.submit({ kind: 'dropSummary', collection, names: summaryNames(definition) })
}

export function describeSummary({ by, summed }: Summary): SummaryInfo {
  return { by: by.map(spellGroupField).map(groupByOf), sum: summed.map(({ path }) => path) }
}
