/** group, and the flags that verify shares with it. */
import { type Command, InvalidArgumentError, Option } from 'commander'
import type { GroupBy, GroupQuery } from '../../node.js'
import { printAnswer } from '../answers/answer.js'
import { askServer, onOneRoot, type ProofFlags, withProofFlags } from '../answers/proving.js'
import { addCommand, withFoldFlag } from '../arguments/flags.js'
import { parseFields, parseSort, parseWhole, readFilter } from '../arguments/values.js'
import { type FormatFlag, withFormatFlag } from '../formats/format.js'
import { printJson } from '../terminal/output.js'
import { showProgress, warn } from '../terminal/terminal.js'

export type GroupFlags = Omit<GroupQuery, 'filter'>

interface CommandFlags extends GroupFlags, ProofFlags, FormatFlag {
  explain?: boolean
}

export function addGroupCommand(program: Command): void {
  const command = addCommand(program, 'group <db> <collection> [filter]', 'Print counts and sums for each group.', [
    'group shop.db orders --by status --sum cents',
    `group shop.db orders '{"status":"paid"}' --by placed:prefix=7 --avg cents --format table`,
    `group shop.db orders --by 'tags[]' --sort count:desc --limit 10`,
  ])
  withFormatFlag(withFoldFlag(withGroupFlags(command)))
    .option('--sort <keys>', 'the order, such as count:desc or sum.cents:desc; by default that of --by', parseSort)
    .option('--limit <n>', 'at most this many groups', parseWhole)
    .addOption(new Option('--explain', 'run the query, and print how instead').conflicts('format'))
  withProofFlags(command).action(group)
}

/** The flags that `find` does not have too. */
export function withGroupFlags(command: Command): Command {
  return command
    .option('--by <fields>', 'group by these, such as status,tags[],placed:prefix=7,age:width=10', parseGroupBy)
    .option('--sum <fields>', 'add these up', parseFields)
    .option('--avg <fields>', 'give the mean of these', parseFields)
    .option('--min <fields>', 'give the least value of these', parseFields)
    .option('--max <fields>', 'give the greatest value of these', parseFields)
}

/** A last colon is dropped, so that any name can be given. */
export function parseGroupBy(text: string, earlier: GroupBy[] = []): GroupBy[] {
  const fields = parseFields(text).map((given): GroupBy => {
    const [, field, kind, size] = /^(.*):(prefix|width)=([^:]*)$/s.exec(given) ?? []
    if (!kind) return given.replace(/:$/, '')
    if (!(Number(size) > 0)) throw new InvalidArgumentError('Write a bucket as FIELD:prefix=7 or FIELD:width=10.')
    return kind === 'prefix' ? { field, prefix: Number(size) } : { field, width: Number(size) }
  })
  return [...earlier, ...fields]
}

export function groupQueryOf({ by, sum, avg, min, max, sort, limit, fold }: GroupFlags): GroupFlags {
  return { by, sum, avg, min, max, sort, limit, fold }
}

async function group(location: string, name: string, text: string | undefined, flags: CommandFlags): Promise<void> {
  const query: GroupQuery = { filter: await readFilter(text), ...groupQueryOf(flags) }
  const question = { group: true, ...query } as const
  if (flags.askServer) return askServer(location, name, question, flags)
  return onOneRoot(location, name, flags, async (collection, prove) => {
    const proved = await prove?.(question)
    const options = { ...query, onProgress: showProgress() }
    if (!flags.explain) {
      return printAnswer(proved ?? { groups: await collection.group(options) }, { format: flags.format, question })
    }
    const explanation = await collection.explainGroup(options)
    explanation.warnings.forEach(warn)
    await printJson([explanation])
  })
}
