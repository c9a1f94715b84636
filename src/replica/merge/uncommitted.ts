/** Writes that reach two copies without a commit, so that a merge takes each copy to have made them. */
import type { Contents } from '../../index/contents.js'
import type { Split } from '../history/graph.js'

export const SHARED_WRITES_WARNING =
  'both sides began with the same uncommitted writes, from a copied folder or a read-only database, and each is taken ' +
  'to have made them. So later deletions of what they added do not carry, and a counter has counted twice what they ' +
  'changed. Restore the commit before the merge, or mend those documents. Commit before copying or serving a folder'

/** Whether one of their commits that we lack starts with the very same write as our `uncommitted` ones, or one of ours. */
export function haveSharedWrites({ ours, theirs }: Split, uncommitted: number | undefined): boolean {
  const firstWrites = new Set([uncommitted, ...ours.map(({ firstWrite }) => firstWrite)])
  return theirs.some(({ firstWrite }) => firstWrite !== undefined && firstWrites.has(firstWrite))
}

/** A read-only database keeps no record of what it gives away, and a counter is the worst off for that. */
export async function warnOfUncommittedCounters(contents: Contents, warn: (message: string) => void): Promise<void> {
  const name = await collectionWithCounters(contents)
  if (name === undefined) return
  warn(
    `"${name}" has counters, and comes from a read-only database with writes that are not committed; a later merge ` +
      'may count those twice, so commit there first',
  )
}

export async function collectionWithCounters(contents: Contents): Promise<string | undefined> {
  for (const name of await contents.names()) {
    if (Object.values((await contents.mustGet(name)).mergeRules ?? {}).includes('counter')) return name
  }
}
