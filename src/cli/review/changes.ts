/** Changed documents, as people read them. */
import type { Change, DiffStat } from '../../node.js'
import { differences, shown } from '../terminal/differences.js'
import { jsonText } from '../terminal/output.js'
import { printable } from '../terminal/quoting.js'
import { formatNumber } from '../terminal/units.js'
import { describeDefinitionChange } from './definitions.js'

/** A line for the document, and one for each field that differs. Added and removed documents are shown whole. */
export function describeChange({ type, collection, id, before, after }: Change): string {
  const subject = `${printable(collection)} ${jsonText(id)}`
  if (type !== 'changed') return `${after ? '+' : '-'} ${subject} ${jsonText((after ?? before)!)}`
  const lines = [...differences(before, after, [])].map(
    ({ path, was, is }) => `    ${printable(path.join('.'))}: ${shown(was)} -> ${shown(is)}`,
  )
  return [`~ ${subject}`, ...lines].join('\n')
}

export function describeStat({ collections, definitions }: DiffStat): string[] {
  const counts = collections.map(
    ({ collection, added, changed, removed }) =>
      `${jsonText(collection)}: ${describeCounts({ added, changed, removed })}`,
  )
  return [...definitions.flatMap(describeDefinitionChange), ...counts]
}

export function describeCounts(counts: Record<string, number>): string {
  return Object.entries(counts)
    .map(([what, count]) => `${formatNumber(count)} ${what}`)
    .join(', ')
}
