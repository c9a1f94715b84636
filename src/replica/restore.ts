/** Replaces the contents with another database's, as one change that follows our own history. */
import type { Draft } from '../engine/draft/draft.js'
import { leaveContents, type Restoring } from './history/commit.js'
import { Sender } from './history/uncommitted.js'
import { importInto } from './merge/merge.js'
import { type Incoming, openIncoming } from './transfer/receive.js'

/**
 * The other's commits are not taken: they would make the restored contents look
 * old, and the next merge would undo them. Only a database with no past of its own takes them, as `import` does.
 */
export async function restoreFrom(draft: Draft, incoming: Incoming, how: Restoring): Promise<void> {
  if (draft.commit === undefined && (await draft.contents.names()).length === 0) {
    await importInto(draft, incoming)
    return
  }
  const restored = await openIncoming(incoming, draft.base.tree.nodes.source)
  if (incoming.root === draft.root) return
  await leaveContents(draft, restored, how)
  const { commit } = draft
  // Importing into an emptied draft checks every document and derives every index, whatever is here now.
  draft.clear()
  draft.commit = undefined
  const { root, isHashed, budget } = incoming
  await importInto(draft, {
    root,
    roots: [root],
    sender: new Sender(),
    isHashed,
    budget,
    blocksWith: (ours) => incoming.blocksWith(ours),
    close: () => {},
  })
  draft.commit = commit
}
