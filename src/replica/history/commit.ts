import type { Digest } from '../../codec/digest.js'
import { refuseIfConnected } from '../../engine/capture/outbox.js'
import type { Draft } from '../../engine/draft/draft.js'
import { Contents } from '../../index/contents.js'
import { CommitGraph } from './graph.js'
import { makeCommit, readCommit, resolveRevision, type StoredCommit } from './history.js'
import { marksOfDraft } from './uncommitted.js'

const NONCE_BYTES = 8

/** Commits the draft's root. If that is the last commit's root and there is no message, that commit serves. */
export async function commitRoot(draft: Draft, message?: string): Promise<StoredCommit> {
  const last = draft.commit === undefined ? undefined : await readCommit(draft.nodes.source, draft.commit)
  return last?.root === draft.root && message === undefined ? last : addCommit(draft, message)
}

export async function addCommit(draft: Draft, message?: string): Promise<StoredCommit> {
  const { root } = draft
  const parents = draft.commit === undefined ? [] : [draft.commit]
  const depth = await new CommitGraph(draft.nodes.source).depthAfter(parents)
  const nonce = crypto.getRandomValues(new Uint8Array(NONCE_BYTES))
  return advance(
    draft,
    makeCommit({ root, parents, time: Date.now(), message, depth, nonce, marks: marksOfDraft(draft) }),
  )
}

export function advance(draft: Draft, commit: StoredCommit): StoredCommit {
  draft.blocks.put(commit.digest, commit.bytes)
  draft.commit = commit.digest
  return commit
}

/** Moves the root to an earlier one. The root that it leaves is committed first, so that this can be undone. */
export async function restore(draft: Draft, revision: Digest): Promise<void> {
  await refuseIfConnected(draft.local, 'restore')
  const { root } = await resolveRevision(draft.base.tree.nodes.source, revision)
  const restored = await Contents.open(draft.nodes, root)
  if (root === draft.root) return
  await commitRoot(draft)
  draft.replace(restored)
}
