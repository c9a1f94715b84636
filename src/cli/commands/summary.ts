import type { Command } from 'commander'
import { NotFoundError, type SummaryDefinition, type SummaryInfo } from '../../node.js'
import { addCommand, type ReadFlags, withReadFlags } from '../arguments/flags.js'
import { parseFields } from '../arguments/values.js'
import { readingCollection, writingCollection } from '../databases/database.js'
import { wrongUsage } from '../terminal/failure.js'
import { longWork } from '../terminal/interrupt.js'
import { printJson } from '../terminal/output.js'
import { say, warn } from '../terminal/terminal.js'
import { parseGroupBy } from './group.js'

export function addSummaryCommands(program: Command): void {
  const examples = {
    create: 'summary create shop.db orders --by country,status --sum cents',
    drop: 'summary drop shop.db orders --by country,status --sum cents',
    list: 'summary list shop.db orders',
  }
  const summary = addCommand(
    program,
    'summary',
    'Create, drop or list the summaries of a collection.',
    Object.values(examples),
  )
  const creates = 'Keep the count and these sums for each group, so that "group" need not read documents.'
  withDefinitionFlags(addCommand(summary, 'create <db> <collection>', creates, [examples.create])).action(create)
  withDefinitionFlags(addCommand(summary, 'drop <db> <collection>', 'Remove a summary.', [examples.drop])).action(drop)
  withReadFlags(addCommand(summary, 'list <db> <collection>', 'Print the summaries.', [examples.list])).action(list)
}

/** A summary in the notation of the flags that define it. */
export function summaryFlags({ by, sum }: SummaryInfo): string {
  const fields = by.map((key) =>
    typeof key === 'string' ? key : `${key.field}:${'prefix' in key ? `prefix=${key.prefix}` : `width=${key.width}`}`,
  )
  return Object.entries({ by: fields, sum })
    .flatMap(([flag, names]) => (names.length > 0 ? `--${flag} ${names.join(',')}` : []))
    .join(' ')
}

function withDefinitionFlags(command: Command): Command {
  return command
    .option('--by <fields>', 'the fields to group by, as "group" takes them', parseGroupBy)
    .option('--sum <fields>', 'a field to add up; may be repeated', parseFields)
}

function definitionIn({ by, sum }: SummaryDefinition): SummaryDefinition {
  if (!by && !sum) throw wrongUsage('give the summary with --by, --sum or both')
  return { by, sum }
}

function create(location: string, name: string, flags: SummaryDefinition): Promise<void> {
  const definition = definitionIn(flags)
  return writingCollection(location, name, async (collection) => {
    const isNew = await collection.createSummary(definition, { onWarning: warn, ...longWork() })
    say(isNew ? 'created the summary' : 'the summary exists')
  })
}

function drop(location: string, name: string, flags: SummaryDefinition): Promise<void> {
  const definition = definitionIn(flags)
  return writingCollection(location, name, async (collection) => {
    if (!(await collection.dropSummary(definition))) {
      throw new NotFoundError('NOT_FOUND', `"${name}" has no such summary; "prollydb summary list" shows those it has`)
    }
    say('dropped the summary')
  })
}

function list(location: string, name: string, flags: ReadFlags): Promise<void> {
  return readingCollection(location, name, flags, async (collection) => printJson(await collection.listSummaries()))
}
