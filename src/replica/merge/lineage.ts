/** How the other side's history meets ours, and the commit that joins the two. */
import { corrupt, DataError } from '../../base/errors.js'
import type { Digest } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import { advance, commitRoot } from '../history/commit.js'
import type { CommitGraph, Ranked, Split } from '../history/graph.js'
import { type CommitFields, makeCommit } from '../history/history.js'
import type { Incoming } from '../transfer/receive.js'
import { PATIENCE } from './causal/past.js'

export interface Lineage {
  /** Their latest commit. */
  tip: Ranked
  /** Their list is whole, and empty if we have it all. */
  split: Split
}

/** Undefined if they came with no history, or with changes that follow commits which we lack. */
export async function traceLineage(
  graph: CommitGraph,
  ourTip: Digest | undefined,
  incoming: Incoming,
): Promise<Lineage | undefined> {
  const { commit, root, since } = incoming
  if (!commit) return undefined
  const trace = async (tip: Ranked): Promise<Lineage> => ({
    tip,
    split: await graph.split(ourTip ? [ourTip] : [], [tip.digest], { ours: PATIENCE }),
  })
  try {
    const found = await trace(await graph.get(commit))
    if (found.tip.root !== root) throw corrupt("the other database's latest commit is not of its root")
    const chained = await incoming.sender.chain(graph, found.tip, found.split)
    return chained ? await trace(chained) : found
  } catch (error) {
    if (since && error instanceof DataError && error.code === 'MISSING_BLOCK') return undefined
    throw error
  }
}

/** Commits the draft as the merge of both histories. `ours` is undefined if theirs has all of it. */
export async function recordMerge(
  draft: Draft,
  ours: Ranked | undefined,
  theirs: Ranked | undefined,
  fields: Pick<CommitFields, 'decided' | 'marks'>,
): Promise<void> {
  const { root } = draft
  if (!theirs) return void (await commitRoot(draft))
  if (!ours && root === theirs.root) return void (draft.commit = theirs.digest)
  const parents = ours ? [ours, theirs] : [theirs]
  advance(
    draft,
    makeCommit({
      root,
      parents: parents.map(({ digest }) => digest).sort(),
      time: Math.max(...parents.map(({ time }) => time)),
      depth: 1 + Math.max(...parents.map(({ depth }) => depth)),
      ...fields,
    }),
  )
}
