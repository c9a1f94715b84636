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
    const chained = await chainToOrigin(graph, found, incoming)
    return chained ? await trace(chained) : found
  } catch (error) {
    if (since && error instanceof DataError && error.code === 'MISSING_BLOCK') return undefined
    throw error
  }
}

/**
 * A read-only source cannot commit the states that it gives us. So we commit each for it, marked with its origin
 * and with the one before as its last parent, which gives the next merge from that source a base.
 */
async function chainToOrigin(
  graph: CommitGraph,
  { tip, split }: Lineage,
  { origin, isStandIn }: Incoming,
): Promise<Ranked | undefined> {
  if (!origin) return undefined
  const last = split.ours.find((other) => other.origin === origin)
  if (!isStandIn) {
    // The source's own commit is chained to the last such state too, unless it is older or of another history.
    const isUnknownThere = (parent: Digest): boolean =>
      split.ours.some((own) => own.digest === parent && own.origin !== origin)
    if (!last || last.parents.some(isUnknownThere)) return undefined
  }
  const theirs = isStandIn ? tip.parents : [tip.digest]
  if (last?.root === tip.root && theirs.every((parent) => last.parents.includes(parent))) return last
  const parents = [...theirs, ...(last ? [last.digest] : [])]
  const { root, time, firstWrite } = tip
  return graph.add(makeCommit({ root, time, parents, origin, depth: await graph.depthAfter(parents), firstWrite }))
}

/** Commits the draft as the merge of both histories. `ours` is undefined if theirs has all of it. */
export async function recordMerge(
  draft: Draft,
  ours: Ranked | undefined,
  theirs: Ranked | undefined,
  marks: Pick<CommitFields, 'decided' | 'copied'>,
): Promise<void> {
  const { root } = draft
  if (!theirs) return void (await commitRoot(draft))
  if (!ours && root === theirs.root) return void (draft.commit = theirs.digest)
  // Nothing here depends on who merges or when, so two sides that reach one root also reach one commit.
  const parents = ours ? [ours, theirs] : [theirs]
  advance(
    draft,
    makeCommit({
      root,
      parents: parents.map(({ digest }) => digest).sort(),
      time: Math.max(...parents.map(({ time }) => time)),
      depth: 1 + Math.max(...parents.map(({ depth }) => depth)),
      ...marks,
    }),
  )
}
