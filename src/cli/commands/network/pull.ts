import type { Command } from 'commander'
import {
  addCommand,
  type BudgetFlags,
  budgetOf,
  type TrustFlags,
  withBudgetFlags,
  withTrustFlags,
} from '../../arguments/flags.js'
import { isUrl, withOther } from '../../databases/database.js'
import { type MergeFlags, mergeInto, withMergeFlags } from '../../databases/merging.js'
import { wrongUsage } from '../../terminal/failure.js'
import { longWork } from '../../terminal/interrupt.js'

interface PullFlags extends TrustFlags, MergeFlags, BudgetFlags {}

export function addPullCommand(program: Command): void {
  const pullCommand = addCommand(
    program,
    'pull <db> <url>',
    'Fetch what is missing from a URL and merge it. It brings no tags.',
    ['pull copy.db http://127.0.0.1:8080', 'pull copy.db https://example.org/shop/ --public-key 3b6a…'],
  )
  withBudgetFlags(withMergeFlags(withTrustFlags(pullCommand))).action(pull)
}

async function pull(location: string, url: string, flags: PullFlags): Promise<void> {
  if (!isUrl(url)) throw wrongUsage('pull takes an http, https or s3 URL; for a file or a folder, use merge')
  return withOther(url, flags, (remote) => {
    const options = { budget: budgetOf(flags), ...longWork() }
    return mergeInto(location, flags, (db, how) => db.merge(remote, { ...options, ...how }))
  })
}
