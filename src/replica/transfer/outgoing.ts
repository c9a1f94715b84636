import type { WriteQueue } from '../../engine/write/queue.js'
import { Contents } from '../../index/contents.js'
import { type BlockSource, type Head, layered, oneBlock, type Snapshot } from '../../store/store.js'
import { addCommit, commitRoot } from '../history/commit.js'
import { CommitGraph } from '../history/graph.js'
import { makeCommit, readCommit, type StoredCommit } from '../history/history.js'

/** A root with the commit that names it, ready to give to another database. */
export interface Outgoing {
  contents: Contents
  source: BlockSource
  commit: StoredCommit
  /** False if the commit was made up for this exchange, because the database could not record one. */
  recorded: boolean
}

/** Writes that cancel out count too, since a copy of the folder may hold the first of them and not the rest. */
export function isAllCommitted({ root }: Head, { log }: Snapshot, last: StoredCommit | undefined): boolean {
  return last?.root === root && log?.firstWrite === undefined
}

/** Commits what is about to be exchanged, so that the next merge has a base. */
export async function prepareOutgoing(queue: WriteQueue, mayCommit = !queue.readOnly): Promise<Outgoing> {
  const { contents, head, snapshot } = await (queue.readOnly ? queue.states.shown() : queue.states.rooted())
  const last = head.commit === undefined ? undefined : await readCommit(snapshot, head.commit)
  const isCommitted = isAllCommitted(head, snapshot, last)
  // Exporting what is committed already must need no write access.
  if (mayCommit && (!isCommitted || !queue.isIdle)) {
    const commit = await queue.run((draft) => (draft.firstWrite === undefined ? commitRoot(draft) : addCommit(draft)))
    const { nodes } = (await queue.states.latest()).overlay.contents.tree
    return { contents: await Contents.open(nodes, commit.root), source: nodes.source, commit, recorded: true }
  }
  const { source } = contents.tree.nodes
  if (last && isCommitted) return { contents, source, commit: last, recorded: true }
  const parents = last ? [last.digest] : []
  const depth = await new CommitGraph(snapshot).depthAfter(parents)
  // It has no nonce and no time of its own, so that one state always gives the same commit.
  const standIn = makeCommit({
    root: head.root,
    parents,
    time: last?.time ?? 0,
    depth,
    firstWrite: snapshot.log?.firstWrite,
  })
  return { contents, source: layered(oneBlock(standIn), source), commit: standIn, recorded: false }
}
