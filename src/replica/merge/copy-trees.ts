import type { Digest } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import { Contents } from '../../index/contents.js'
import { getIfHeld } from '../../store/store.js'
import { NodeReader } from '../../tree/node-reader.js'
import { type KeyRange, Tree } from '../../tree/tree.js'
import { checkNodesPresent } from '../../tree/walk/new-parts.js'
import { copyBlocks, type Walk } from '../../tree/walk/walk.js'
import { heldRoots, holdsRoot } from '../history/held-roots.js'
import type { StoredCommit } from '../history/history.js'
import type { Incoming } from '../transfer/receive.js'

interface MergedTrees {
  theirs: Contents
  /** A tree that theirs probably resemble. */
  nearby: Tree
  result: Tree
  /** Where every leaf of their latest tree has been found already. */
  rangesRead: readonly KeyRange[]
}

/** Keeps the trees of their commits, for later merges. Walking them also proves the file complete. */
export async function copyTrees(
  draft: Draft,
  incoming: Incoming,
  walk: Walk,
  commits: StoredCommit[],
  { theirs, nearby, result, rangesRead }: MergedTrees,
): Promise<void> {
  const { nodes } = theirs.tree
  const held = draft.base.tree.nodes.source
  const roots = incoming.roots ?? [incoming.root, ...(await heldRoots(nodes.source, commits))]
  draft.task.begin('copying', 'entries')
  // Each tree is walked as its difference from one that is known to be complete.
  let previous = (await getIfHeld(held, nearby.root.digest)) ? nearby : undefined
  const copied = new Set<Digest>()
  for (const root of roots.toReversed()) {
    if (copied.has(root) || (await getIfHeld(held, root))) {
      if (copied.has(root) || (await holdsRoot(held, root))) previous = await Tree.load(draft.nodes, root)
      continue
    }
    // A tree that we have just derived is valid and stored, so only the presence of its blocks is in question.
    const isDerived = root === result.root.digest
    const tree = isDerived
      ? await Tree.load(new NodeReader(nodes.source, { format: nodes.format, strict: false }), root)
      : (await Contents.open(nodes, root)).tree
    if (!isDerived) await copyBlocks(walk.tree(tree, previous ?? result), draft.blocks)
    else if (incoming.roots) {
      const ranges = root === incoming.root ? rangesRead : []
      await checkNodesPresent(tree, { task: draft.task, base: previous, ranges })
    }
    copied.add(root)
    previous = tree
  }
}
