/** The names under which a summary is stored: the fields of `by`, and then those of `sum`. */
import { invalidArgument } from '../../base/errors.js'
import { SUMMARY_MARK } from '../../index/fields.js'
import { parseGrouping, parseMeasured, spellGroupField } from '../group/grouping.js'

export const BY = 'by '
export const SUM = 'sum '
const MAX_SUMS = 12

/** Checks a caller's definition, and gives the names under which it is stored. */
export function summaryNames(definition: { by?: unknown; sum?: unknown }): string[] {
  const sums = parseMeasured('sum', definition.sum).map(({ path }) => SUM + path)
  const names = [...parseGrouping(definition.by).map((field) => BY + spellGroupField(field)), ...sums.sort()]
  if (names.length === 0) throw invalidArgument('a summary needs a field to group by or to sum')
  if (sums.length > MAX_SUMS || names.join('').length > 1024) {
    throw invalidArgument(`a summary is limited to ${MAX_SUMS} sums, and to 1,024 characters for all its fields`)
  }
  return names.with(0, SUMMARY_MARK + names[0])
}
