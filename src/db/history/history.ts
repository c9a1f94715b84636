/** What a database does with its own history. All of it loads together, on first use. */
import { toCid } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { commitRoot } from '../../replica/history/commit.js'
import { editsOf, type HistoryEntry } from '../../replica/history/document-history.js'
import { CommitGraph } from '../../replica/history/graph.js'
import { type Commit, describeCommit } from '../../replica/history/history.js'
import { readMoves } from '../../replica/history/moves.js'
import { hold } from '../../store/block-source.js'

export { openBranch } from './branch.js'
export { diff, diffStat, status } from './compare.js'
export { restore, restoreAny } from './restore.js'
export { resolve } from './revision.js'
export { versions } from './versions.js'
export { createName, dropName, listNames } from './names.js'

/** Options of `commit`. */
export interface CommitOptions {
  /** Who makes it. By default, `open`'s. */
  author?: string
}

/** Options of `log`. */
export interface LogOptions {
  /** Adds `arrived` to the commits that merges and syncs brought this copy to. */
  moves?: boolean
}

export async function commit(draft: Draft, message: string | undefined, author: string | undefined): Promise<Commit> {
  return describeCommit(await commitRoot(draft, message, author))
}

export async function log({ states, branch }: WriteQueue, withMoves: boolean): Promise<Commit[]> {
  const { snapshot, head } = await states.latest()
  const moves = withMoves ? await readMoves(snapshot, head, branch) : undefined
  return (await new CommitGraph(snapshot).log(head.commit)).map((stored) => {
    const move = moves?.get(stored.digest)
    const arrived = move && { time: new Date(move.time), ...(move.from && { from: toCid(move.from) }) }
    return { ...describeCommit(stored), ...(arrived && { arrived }) }
  })
}

export async function* history(
  states: StateReader,
  collection: string,
  key: unknown,
): AsyncGenerator<HistoryEntry, void, undefined> {
  const { overlay, head, snapshot } = await states.latest()
  const release = hold(snapshot)
  try {
    yield* editsOf(overlay.contents, head.commit, collection, key)
  } finally {
    release()
  }
}
