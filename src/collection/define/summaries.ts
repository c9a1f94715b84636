/** Summaries as callers name and see them. */
import { checkOptions } from '../../base/options.js'
import type { TaskOptions } from '../../base/task.js'
import type { Doc } from '../../codec/value.js'
import { groupByOf, spellGroupField } from '../../query/group/grouping.js'
import type { GroupQuery } from '../../query/group/types.js'
import { summaryNames } from '../../query/summary/names.js'
import type { Summary } from '../../query/summary/summary.js'

/** What a summary keeps: for each group of `by`, the count and these sums. The order of `sum` does not matter. */
export type SummaryDefinition<T = Doc> = Pick<GroupQuery<T>, 'by' | 'sum'>

/** Options of `createSummary`. */
export interface SummaryOptions extends TaskOptions {
  /** Hears if no document has one of the fields. */
  onWarning?: (message: string) => void
}

/** A summary, with its fields in their stored spelling. `dropSummary` takes it as it is. */
export type SummaryInfo = Required<SummaryDefinition>

/** Checks the definition that `call` was given, and returns the names under which it is stored. */
export function storedSummaryNames(call: string, definition: { by?: unknown; sum?: unknown } = {}): string[] {
  checkOptions(call, definition, ['by', 'sum'])
  return summaryNames(definition)
}

export function describeSummary({ by, summed }: Summary): SummaryInfo {
  return { by: by.map(spellGroupField).map(groupByOf), sum: summed.map(({ path }) => path) }
}
