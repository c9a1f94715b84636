/** How the other side's history meets ours, and the commit that joins the two. */
import { corrupt, DataError } from '../../base/errors.js'
import type { Draft } from '../../engine/draft/draft.js'
import { advance, commitRoot } from '../history/commit.js'
import { byDigest, type CommitGraph, PATIENCE, type Ranked, type Split } from '../history/graph.js'
import { type CommitFields, makeCommit } from '../history/history.js'
import type { MergeRecord } from '../history/merge-record.js'
import { takeCommit } from '../history/moves.js'
import type { Incoming } from '../transfer/receive.js'
import { carriedBy, followsBase, masksOf, toCarry } from './ancestry/masks.js'

export interface Lineage {
  /** Their latest commit. */
  tip: Ranked
  /** Their list is whole, and empty if we have it all. */
  split: Split
}

/** Undefined if they came with no history, or with changes that follow commits which we lack. */
export async function traceLineage(
  graph: CommitGraph,
  { commit: ourTip, base }: Draft,
  incoming: Incoming,
): Promise<Lineage | undefined> {
  const { commit, root, since } = incoming
  if (!commit) return undefined
  const held = base.tree.nodes.source
  const trace = async (tip: Ranked): Promise<Lineage> => {
    const short = ourTip && (await graph.splitAtLastMerge(ourTip, tip.digest, held))
    // What they mask may be a rival of any of our commits, unless it is all later than those.
    const isEnough = short && carriedBy(short, 'ours') && (followsBase(short, 'theirs') || !masksOf(short, 'theirs'))
    if (isEnough) return { tip, split: short }
    return { tip, split: await graph.split(ourTip ? [ourTip] : [], [tip.digest], { ours: PATIENCE }) }
  }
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

/** Commits the draft as the merge of both histories. */
export async function recordMerge(
  draft: Draft,
  ourTip: Ranked | undefined,
  lineage: Lineage | undefined,
  fields: MergeRecord & Pick<CommitFields, 'provenance' | 'message' | 'author'>,
): Promise<void> {
  if (!lineage) return void (await commitRoot(draft, fields.message, fields.author))
  const [{ root }, { tip, split }] = [draft, lineage]
  const ours = split.ours.length === 0 && !split.cut ? undefined : ourTip
  if (!ours && root === tip.root && fields.message === undefined) return takeCommit(draft, tip.digest, ourTip?.digest)
  const parents = (ours ? [ours, tip] : [tip]).sort(byDigest)
  const { digest } = advance(
    draft,
    makeCommit({
      root,
      parents: parents.map(({ digest }) => digest),
      time: (fields.message ?? fields.author) === undefined ? Math.max(...parents.map(({ time }) => time)) : Date.now(),
      depth: 1 + Math.max(...parents.map(({ depth }) => depth)),
      carried: toCarry(
        split,
        parents.map((parent) => (parent === tip ? 'theirs' : 'ours')),
      ),
      ...fields,
    }),
  )
  await takeCommit(draft, digest, ourTip?.digest)
}
