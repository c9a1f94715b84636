import { option, unlessDamaged } from '../../base/errors.js'
import type { Digest } from '../../codec/digest.js'
import { refuseIfConnected } from '../../engine/capture/outbox.js'
import type { Draft } from '../../engine/draft/draft.js'
import { Contents } from '../../index/contents.js'
import { DocumentDiff } from '../../index/document-diff.js'
import { findDigest } from '../../index/documents.js'
import { CommitGraph } from './graph.js'
import { makeCommit, readCommit, resolveRevision, type StoredCommit } from './history.js'
import { hasUncommittedWrites, provenanceOfDraft } from './uncommitted.js'

const NONCE_BYTES = 8

/** Commits the draft's root. If that is the last commit's root and there is no message, that commit serves. */
export async function commitRoot(draft: Draft, message?: string, author?: string): Promise<StoredCommit> {
  const last = draft.commit === undefined ? undefined : await readCommit(draft.nodes.source, draft.commit)
  return last?.root === draft.root && message === undefined ? last : addCommit(draft, message, author)
}

/** Like `commitRoot`, for a state that a copy will start from. Writes that cancel out get a commit too. */
export function commitAll(draft: Draft): Promise<StoredCommit> {
  return hasUncommittedWrites(draft) ? addCommit(draft) : commitRoot(draft)
}

async function addCommit(draft: Draft, message?: string, author = draft.author): Promise<StoredCommit> {
  const { root } = draft
  const parents = draft.commit === undefined ? [] : [draft.commit]
  const depth = await new CommitGraph(draft.nodes.source).depthAfter(parents)
  const nonce = crypto.getRandomValues(new Uint8Array(NONCE_BYTES))
  return advance(
    draft,
    makeCommit({
      root,
      parents,
      time: Date.now(),
      message,
      author,
      depth,
      nonce,
      provenance: provenanceOfDraft(draft),
    }),
  )
}

export function advance(draft: Draft, commit: StoredCommit): StoredCommit {
  draft.blocks.put(commit.digest, commit.bytes)
  draft.commit = commit.digest
  return commit
}

export interface Restoring {
  discard?: boolean
  onWarning?: (message: string) => void
}

/** Unless they are to be discarded, commits the contents that a restore is about to replace, so that it can be undone. */
export async function leaveContents(
  draft: Draft,
  restored: Contents,
  { discard, onWarning }: Restoring,
): Promise<void> {
  const last = draft.commit && (await readCommit(draft.nodes.source, draft.commit))
  const isCommitted = last && last.root === draft.root
  const travels = 'so they travel with every export or sync that has history'
  if (discard) {
    // Damage must not stand in the way of a restore.
    if (last && onWarning && (isCommitted || (await unlessDamaged(() => undoesPartOf(last, draft, restored)))))
      onWarning(
        `${isCommitted ? '' : 'some of '}the replaced contents were committed already, ${travels}; to remove them, drop any tag or branch that has them, commit, and then gc with ${option('keepCommits', 1)}`,
      )
  } else if (!isCommitted) {
    await commitRoot(draft)
    onWarning?.(
      `the replaced contents are now a commit in the history, ${travels}; ${option('discard')} would have left them out`,
    )
  }
}

/** Whether restoring removes a document that the commit has, or replaces the very version that it has. */
async function undoesPartOf({ root }: StoredCommit, draft: Draft, restored: Contents): Promise<boolean> {
  const committed = await Contents.open(draft.nodes, root)
  for (const name of await committed.names()) {
    const spec = await committed.mustGet(name)
    for (const differing = await DocumentDiff.open(restored.tree, committed.tree, spec); await differing.next();) {
      const { id, before, after } = differing
      const now = after && (await findDigest(draft.contents.tree, spec, id))
      if (now && (!before || now === after)) return true
      if (draft.task.tick()) await draft.task.pause()
    }
  }
  return false
}

/** Moves the root to an earlier one. */
export async function restore(draft: Draft, revision: Digest, how: Restoring): Promise<void> {
  await refuseIfConnected(draft.local, 'restore')
  const { root } = await resolveRevision(draft.base.tree.nodes.source, revision)
  const restored = await Contents.open(draft.nodes, root)
  if (root === draft.root) return
  await leaveContents(draft, restored, how)
  draft.replace(restored)
}
