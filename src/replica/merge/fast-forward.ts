/** Takes another database's commit as our own, where it follows ours. Nothing is combined, and nothing is trusted. */
import { corrupt } from '../../base/errors.js'
import { Meter, UNLIMITED } from '../../base/limits.js'
import type { Digest } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { RootedState } from '../../engine/state/state.js'
import type { Head } from '../../store/store.js'
import { CommitGraph, type Ranked } from '../history/graph.js'
import { heldRoots } from '../history/held-roots.js'
import { takeCommit } from '../history/moves.js'
import { type Incoming, openIncoming } from '../transfer/receive.js'
import { OneBase } from './ancestry/one-base.js'
import { TreeMerge } from './merge-trees.js'
import { TheirBlocks } from './their-blocks.js'

/** A move from one head, and from no other, to a commit that follows it. */
export interface FastForward {
  from: Head
  /** The commits that we lack, children first, so the first is the one to move to. */
  commits: Ranked[]
}

/**
 * Reads only commits, and checks the depth of each new one. `contained`: we have their commit already. `diverged`: we
 * have commits or writes that they lack.
 */
export async function planFastForward(
  { contents, head }: RootedState,
  incoming: Incoming,
): Promise<FastForward | 'contained' | 'diverged'> {
  if (!incoming.commit) throw corrupt('the CAR has no history')
  const graph = new CommitGraph(incoming.blocksWith(contents.tree.nodes.source))
  const tip = await graph.get(incoming.commit)
  if (tip.root !== incoming.root) throw corrupt("the CAR's latest commit is not of its root")
  const { ours, theirs, cut } = await graph.split(head.commit ? [head.commit] : [], [tip.digest], { ours: 0 })
  if (theirs.length === 0) return 'contained'
  const isCommitted = head.commit
    ? (await graph.get(head.commit)).root === head.root
    : (await contents.names()).length === 0
  return isCommitted && ours.length === 0 && !cut ? { from: head, commits: theirs } : 'diverged'
}

/**
 * Makes their changes to the draft as a merge does, deriving every index and summary anew, and so must arrive at their
 * root. Returns false, having done nothing, if the draft is not where the plan starts.
 */
export async function fastForward(draft: Draft, incoming: Incoming, { from, commits }: FastForward): Promise<boolean> {
  if (draft.commit !== from.commit || draft.root !== from.root) return false
  const sides = { ours: draft.contents, theirs: await openIncoming(incoming, draft.base.tree.nodes.source) }
  const { nodes } = sides.theirs.tree
  const meter = new Meter(undefined, UNLIMITED)
  const theirBlocks = new TheirBlocks(draft, sides.theirs, meter)
  const onDocument = theirBlocks.copyLinked
  // With our side as the base every difference is theirs, whatever their commits say of how it came about.
  const ancestry = new OneBase(sides, sides.ours)
  await new TreeMerge(draft, sides, ancestry, { policy: 'fail', meter, isHashed: incoming.isHashed, onDocument }).run()
  if (draft.root !== incoming.root) throw corrupt("the CAR's indexes or summaries do not match its documents")

  const committed = new Set<Digest>(commits.map(({ root }) => root))
  const roots = (incoming.roots ?? (await heldRoots(nodes.source, commits))).filter((root) => committed.has(root))
  await theirBlocks.copyHistory(commits, { roots, nearby: sides.ours.tree, rangesRead: [] })
  await takeCommit(draft, commits[0].digest, from.commit)
  await theirBlocks.checkRoots([...committed])
  return true
}
