import type { Command } from 'commander'
import { type Collection, stringifyJson } from '../../node.js'
import { addCommand, type ReadFlags, withReadFlags } from '../arguments/flags.js'
import { parseWhole } from '../arguments/values.js'
import { readingCollection } from '../databases/database.js'
import { type FormatFlag, printRows, withFormatFlag } from '../formats/format.js'
import type { Layout } from '../formats/layout.js'
import { say, showProgress, warn } from '../terminal/terminal.js'
import { counted, formatNumber } from '../terminal/units.js'

interface DescribeFlags extends ReadFlags, FormatFlag {
  sample?: number
}

type Field = Awaited<ReturnType<Collection['describe']>>['fields'][number]

const MAX_NAMED = 5

export function addDescribeCommand(program: Command): void {
  const command = addCommand(
    program,
    'describe <db> <collection>',
    'List the fields that are there. Each comes with its kinds, how many documents have it, and an example.',
    ['describe shop.db parts', 'describe https://example.org/shop.car parts --sample 1000 --format json'],
  ).option('--sample <n>', 'read only this many documents, spread over the collection', parseWhole)
  withReadFlags(withFormatFlag(command, 'table on a terminal, and otherwise ndjson')).action(describe)
}

function describe(location: string, name: string, flags: DescribeFlags): Promise<void> {
  const { sample, format = process.stdout.isTTY ? 'table' : 'ndjson' } = flags
  return readingCollection(location, name, flags, async (collection) => {
    const { documents, examined, fields, truncated } = await collection.describe({ sample, onProgress: showProgress() })
    await printRows(format, [fields], layoutOf(examined))
    const part = examined < documents ? `a sample of ${formatNumber(examined)} of ` : ''
    say(`${counted(fields.length, 'field')} in ${part}${counted(documents, 'document')}`)
    if (truncated.length === 0) return
    const places = truncated.slice(0, MAX_NAMED).map((path) => path || 'the top level')
    const more = truncated.length > MAX_NAMED ? ` and ${formatNumber(truncated.length - MAX_NAMED)} more` : ''
    warn(`not every field is listed: there are too many, or their names are too long, in ${places.join(', ')}${more}`)
  })
}

function layoutOf(examined: number): Layout<Field> {
  return {
    columns: [
      { name: 'field', read: ({ field }) => field },
      { name: 'kinds', read: kindsOf },
      { name: 'count', read: ({ count }) => count },
      // Rounded down, so that 100 means every document.
      { name: 'percent', read: ({ count }) => Math.floor((1000 * count) / examined) / 10 },
      { name: 'example', read: ({ example }) => (example === undefined ? undefined : stringifyJson(example)) },
    ],
  }
}

function kindsOf({ kinds }: Field): string {
  const counts = Object.entries(kinds)
  return counts.map(([kind, count]) => (counts.length > 1 ? `${kind} (${count})` : kind)).join(', ')
}
