import { type Command, Option } from 'commander'
import { type Change, type Database, DocumentError, type MergeOptions, type MergeSummary } from '../../node.js'
import { addCommand, type TrustFlags, withTrustFlags } from '../arguments/flags.js'
import { isOther, withOther } from '../databases/database.js'
import { type MergeFlags, mergeInto, withMergeFlags } from '../databases/merging.js'
import { describeChange } from '../review/changes.js'
import { ConflictList, HOW_TO_RESOLVE, Resolutions } from '../review/conflict-file.js'
import { printDefinitionChange, sayDefinitionChange } from '../review/definitions.js'
import { ConflictsListed, wrongUsage } from '../terminal/failure.js'
import { longWork } from '../terminal/interrupt.js'
import { printLine } from '../terminal/output.js'
import { shellWord } from '../terminal/quoting.js'
import { isSameFile, replaceFile } from '../terminal/replace-file.js'
import { counted } from '../terminal/units.js'
import { type ReceiveFlags, receiveOptionsOf, withReceiveFlags, withSource } from './exchange.js'

interface Flags extends ReceiveFlags, MergeFlags, TrustFlags {
  from?: string
  message?: string
  author?: string
  diff?: boolean
  conflicts?: string
  resolve?: string
}

export function addMergeCommand(program: Command): void {
  const command = addCommand(
    program,
    'merge <db> [file.car]',
    'Merge a CAR file, another database folder, a URL or a branch, all or nothing. "-" is standard input.',
    [
      'merge shop.db theirs.car --dry-run --diff',
      'merge shop.db theirs.car --on-conflict theirs',
      'merge shop.db theirs.car --conflicts todo.ndjson   # edit it, and then give it to --resolve',
      "merge shop.db --from trial -m 'Spring prices'",
    ],
  )
    .option('--from <name>', 'merge this branch or tag of the database')
    .option('-m, --message <text>', 'for the commit; two sides that merge each other then make different ones')
    .option('--diff', 'with --dry-run, print what would change here')
    .addOption(
      new Option(
        '--conflicts <file>',
        'if there are conflicts, write them to this NDJSON file, and merge nothing',
      ).conflicts('onConflict'),
    )
    .addOption(
      new Option('--resolve <file>', 'settle the conflicts as that file says, once it is edited').conflicts([
        'onConflict',
        'conflicts',
      ]),
    )
  withTrustFlags(withReceiveFlags(withMergeFlags(command))).action(merge)
}

async function merge(location: string, path: string | undefined, flags: Flags): Promise<void> {
  const { from, message, author, diff, dryRun, conflicts, resolve } = flags
  if ((path === undefined) === (from === undefined)) throw wrongUsage('merge takes either a file or --from NAME')
  if (diff && !dryRun) throw wrongUsage('--diff needs --dry-run')
  if (path === '-' && (conflicts ?? resolve) !== undefined)
    throw wrongUsage('--conflicts and --resolve read the other side twice, so save it as a file')
  if (conflicts !== undefined && path !== undefined && (await isSameFile(conflicts, path)))
    throw wrongUsage('--conflicts names the file to merge; choose another')
  const resolutions = resolve === undefined ? undefined : await Resolutions.read(resolve)

  const attempt = async (db: Database, how: MergeOptions): Promise<MergeSummary> => {
    const run = (other: Parameters<Database['merge']>[0]): Promise<MergeSummary> =>
      db.merge(other, { ...receiveOptionsOf(flags), ...longWork(), ...how })
    return path === undefined ? run(await named(db, from!)) : (how.dryRun ? withOther : withSource)(path, flags, run)
  }
  const work = async (db: Database, how: MergeOptions): Promise<MergeSummary> => {
    const rehearse = (onConflict: MergeOptions['onConflict']): Promise<unknown> =>
      attempt(db, { ...how, onConflict, dryRun: true, onWarning: () => {} })
    if (path !== undefined && !isOther(path) && (await db.listBranches()).some(({ name }) => name === path))
      throw wrongUsage(`there is no file ${path}; for the branch, write --from ${shellWord(path)}`)
    if (conflicts !== undefined) await listConflicts(conflicts, rehearse)
    if (resolutions) await rehearse(resolutions.onConflict).then(() => resolutions.checkAllUsed())
    const onChange = diff ? (change: Change): Promise<void> => printLine(describeChange(change)) : undefined
    const onDefinition = diff ? printDefinitionChange : sayDefinitionChange
    return attempt(db, {
      ...how,
      onConflict: resolutions?.onConflict ?? how.onConflict,
      message,
      author,
      onDefinition,
      onChange,
    })
  }
  await mergeInto(location, flags, work, { create: from === undefined })
}

/** A branch must be able to commit what it gives. */
async function named(db: Database, name: string): Promise<Database> {
  return (await db.listTags()).some((tag) => tag.name === name) ? db.at(name) : db.branch(name)
}

async function listConflicts(
  path: string,
  rehearse: (onConflict: MergeOptions['onConflict']) => Promise<unknown>,
): Promise<void> {
  const list = await ConflictList.replacing(path)
  // Taking our side may break a unique index, which the real choices need not.
  await rehearse(list.onConflict).catch((error: unknown) => {
    if (list.lines.length === 0 || !(error instanceof DocumentError)) throw error
  })
  if (list.lines.length === 0) return
  await replaceFile(path, Buffer.concat(list.lines.map((line) => Buffer.from(line))))
  throw new ConflictsListed(
    `nothing was merged, and ${path} lists ${counted(list.lines.length, 'conflict')}; ${HOW_TO_RESOLVE}, and merge with --resolve`,
  )
}
