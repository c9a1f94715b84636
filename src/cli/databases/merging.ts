/** What merge, pull and sync share: their flags, and how they report. */
import { type Command, Option } from 'commander'
import type { CID, Database, MergeOptions, MergeSummary } from '../../node.js'
import { describeCounts } from '../review/changes.js'
import { say, warn } from '../terminal/terminal.js'
import { counted } from '../terminal/units.js'
import { withDatabase, writing } from './database.js'

export interface MergeFlags extends Pick<MergeOptions, 'dryRun' | 'onMissingBase'> {
  onConflict: 'fail' | 'ours' | 'theirs' | 'converge'
}

export function withMergeFlags(command: Command): Command {
  return withConflictFlags(command).option('--dry-run', 'say what would happen, and write nothing')
}

export function withConflictFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--on-conflict <policy>', 'fail lists the conflicts and exits 3; converge gives both sides one result')
        .choices(['fail', 'ours', 'theirs', 'converge'])
        .default('fail'),
    )
    .addOption(
      new Option(
        '--on-missing-base <policy>',
        'if their base was pruned: union goes on, but may bring deleted documents back',
      )
        .choices(['fail', 'union'])
        .default('fail'),
    )
}

/** Runs `merge` with the options that the flags give, and tells how it went. */
export function mergeInto(
  location: string,
  { onConflict, onMissingBase, dryRun }: MergeFlags,
  merge: (db: Database, options: MergeOptions) => Promise<MergeSummary>,
  { create } = { create: true },
): Promise<void> {
  const work = async (db: Database): Promise<CID> => {
    const summary = await merge(db, { onConflict, onMissingBase, dryRun, onWarning: warn })
    say(describe(summary, dryRun ? 'would merge' : 'merged'))
    return summary.root
  }
  if (!dryRun) return writing(location, work, { create })
  return withDatabase(location, { create }, async (db) => void (await work(db)))
}

function describe({ kind, added, changed, removed, conflicts }: MergeSummary, verb: string): string {
  if (kind === 'up-to-date') return 'already up to date'
  const counts = [describeCounts({ added, changed, removed })]
  if (conflicts > 0) counts.push(`${counted(conflicts, 'conflict')} settled`)
  return `${verb} (${kind}): ${counts.join(', ')}`
}
