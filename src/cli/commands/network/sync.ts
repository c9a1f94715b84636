/** sync, once or live. */
import { type Command, Option } from 'commander'
import type { CID, Database, SyncOptions, SyncSummary } from '../../../node.js'
import { addCommand, type BudgetFlags, budgetOf, withBudgetFlags } from '../../arguments/flags.js'
import { readToken } from '../../arguments/secrets.js'
import { parseWhole } from '../../arguments/values.js'
import { isHttpUrl, writing } from '../../databases/database.js'
import { type MergeFlags, withConflictFlags } from '../../databases/merging.js'
import { wrongUsage } from '../../terminal/failure.js'
import { longWork } from '../../terminal/interrupt.js'
import { followLink } from '../../terminal/link.js'
import { say, warn } from '../../terminal/terminal.js'
import { counted, formatNumber } from '../../terminal/units.js'

interface SyncFlags extends Omit<MergeFlags, 'dryRun'>, BudgetFlags {
  tokenFile?: string
  live?: boolean
  direction?: SyncOptions['direction']
  timeout?: number
}

export function addSyncCommand(program: Command): void {
  const command = addCommand(
    program,
    'sync <db> <url>',
    'Exchange changes with a server, both ways. It merges what the server has, and then sends what the server lacks.',
    [
      'sync copy.db http://127.0.0.1:8080 --token-file shop.token',
      'sync copy.db https://example.org/shop/ --token-file shop.token --live --on-conflict converge',
      'sync copy.db https://example.org/shop/ --direction pull',
    ],
  )
    .option('--token-file <file>', "the file that holds the server's token")
    .option('--live', 'keep both sides in step until Ctrl-C, through any time offline')
    .addOption(
      new Option('--direction <way>', 'with pull, local changes stay here (default: both)').choices(['both', 'pull']),
    )
    .option('--timeout <ms>', 'how long the server may stay silent (default: 30000)', parseWhole)
  withBudgetFlags(withConflictFlags(command)).action(sync)
}

async function sync(location: string, url: string, flags: SyncFlags): Promise<void> {
  if (!isHttpUrl(url)) throw wrongUsage('sync takes an http or https URL; for a file or a folder, use merge')
  const options: Omit<SyncOptions, 'live'> = {
    token: await readToken(flags.tokenFile),
    direction: flags.direction,
    onConflict: flags.onConflict,
    onMissingBase: flags.onMissingBase,
    timeout: flags.timeout,
    budget: budgetOf(flags),
    onWarning: warn,
    ...longWork(),
  }
  const once = async (db: Database): Promise<CID> => {
    const summary = await db.sync(url, options)
    say(describe(summary) ?? 'already in step')
    return summary.root
  }
  await writing(location, flags.live ? (db) => untilStopped(db, url, options) : once, { create: true })
}

function untilStopped(db: Database, url: string, options: SyncOptions): Promise<void> {
  let reported: SyncSummary | undefined
  const link = db.sync(url, { ...options, live: true })
  link.subscribe(({ last }) => {
    const news = last && last !== reported && describe((reported = last))
    if (news) say(news)
  })
  return followLink(link)
}

/** Undefined if nothing travelled. */
function describe({ pulled: { bytes, ...documents }, pushed, conflicts }: SyncSummary): string | undefined {
  const counts = Object.entries(documents).map(([what, n]) => `${formatNumber(n)} ${what}`)
  const parts = [
    bytes > 0 && `pulled: ${counts.join(', ')}`,
    conflicts > 0 && `${counted(conflicts, 'conflict')} settled`,
    pushed.commits > 0 && `pushed ${counted(pushed.commits, 'commit')}`,
  ]
  return parts.filter(Boolean).join('; ') || undefined
}
