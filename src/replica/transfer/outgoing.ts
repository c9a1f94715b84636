import { StoreError } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { Contents } from '../../index/contents.js'
import { type BlockSource, layered, oneBlock } from '../../store/block-source.js'
import { commitAll } from '../history/commit.js'
import { readCommit, type StoredCommit } from '../history/history.js'
import { isAllCommitted, standInFor } from '../history/uncommitted.js'

/** A root with the commit that names it, ready to give to another database. */
export interface Outgoing {
  contents: Contents
  source: BlockSource
  commit: StoredCommit
  /** False if the commit was made up for this exchange, because the database could not record one. */
  recorded: boolean
}

/**
 * Like `prepareOutgoing`, for an export or a backup. They are how data is rescued, so where a folder is full, or is held
 * by another writer, they go without the commit.
 */
export async function prepareCopy(
  queue: WriteQueue,
  { task, onWarning }: { task: Task; onWarning?: (message: string) => void },
): Promise<Outgoing> {
  const { log } = queue.main.states.store
  if (!log || queue.readOnly) return prepareOutgoing(queue)
  try {
    if (queue.isIdle) {
      const asItIs = await prepareOutgoing(queue, false)
      if (asItIs.recorded) return asItIs
      await log.immediate?.expectFree(task.signal)
    }
    return await task.race(prepareOutgoing(queue))
  } catch (error) {
    if (!(error instanceof StoreError)) throw error
    const outgoing = await prepareOutgoing(queue, false)
    onWarning?.(`this copy is whole, but the database could not record it as a commit: ${error.message}`)
    return outgoing
  }
}

/** Commits what is about to be exchanged, so that the next merge has a base. */
export async function prepareOutgoing(queue: WriteQueue, mayCommit = !queue.readOnly): Promise<Outgoing> {
  const { contents, head, snapshot } = await (queue.readOnly ? queue.states.shown() : queue.states.rooted())
  const last = head.commit === undefined ? undefined : await readCommit(snapshot, head.commit)
  const isCommitted = isAllCommitted(head, snapshot, last)
  // Exporting what is committed already must need no write access.
  if (mayCommit && (!isCommitted || !queue.isIdle)) {
    const commit = await queue.run(commitAll)
    const { nodes } = (await queue.states.latest()).overlay.contents.tree
    return { contents: await Contents.open(nodes, commit.root), source: nodes.source, commit, recorded: true }
  }
  const { source } = contents.tree.nodes
  if (last && isCommitted) return { contents, source, commit: last, recorded: true }
  const standIn = await standInFor(head, snapshot, last)
  return { contents, source: layered(oneBlock(standIn), source), commit: standIn, recorded: false }
}
