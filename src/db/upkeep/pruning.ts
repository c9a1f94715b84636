/** Which commits keep their contents when history is pruned. */
import { CommitGraph } from '../../replica/history/graph.js'
import type { StoredCommit } from '../../replica/history/history.js'
import { hasOneBase } from '../../replica/merge/causal/traced.js'
import type { BlockSource } from '../../store/store.js'

/** A copy whose last merge is this many commits before those that are kept has stopped exchanging. */
const LONGEST_PAUSE = 256
const MAX_EXTRA_COMMITS = 2048

/**
 * The latest `count` of the log, and those that the next merge will need if copies merge in a ring or criss-cross.
 * A change takes several rounds to get around a ring, so its merges reach back further than the last exchange. The
 * latest merge shows how far, and twice that is kept.
 */
export async function commitsToKeep(source: BlockSource, log: StoredCommit[], count: number): Promise<StoredCommit[]> {
  const merge = count < log.length && log.slice(0, count + LONGEST_PAUSE).find(({ parents }) => parents.length > 1)
  if (!merge) return log.slice(0, count)
  const graph = new CommitGraph(source)
  const split = await graph.split(merge.parents.slice(0, 1), merge.parents.slice(1))
  if (split.bases.length === 0 || hasOneBase(split)) return log.slice(0, count)
  const reached = [...split.ours, ...split.theirs, ...split.bases].reduce(
    (least, { depth }) => Math.min(least, depth - 1),
    Infinity,
  )
  const floor = 2 * reached - (await graph.get(merge.digest)).depth
  const kept = log.slice(0, count)
  for (const commit of log.slice(count, count + MAX_EXTRA_COMMITS)) {
    if ((await graph.get(commit.digest)).depth >= floor) kept.push(commit)
  }
  return kept
}
