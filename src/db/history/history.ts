/** What a database does with its own history. All of it loads together, on first use. */
import { toCid } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { RootedState } from '../../engine/state/state.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { commitRoot } from '../../replica/history/commit.js'
import { editsOf, type HistoryEntry } from '../../replica/history/document-history.js'
import { CommitGraph } from '../../replica/history/graph.js'
import { type Commit, describeCommit } from '../../replica/history/history.js'
import { readMoves } from '../../replica/history/moves.js'
import { findRevision } from '../../replica/history/revisions.js'
import { type Head, hold } from '../../store/store.js'
import { findVersion } from './versions.js'

export { restore } from '../../replica/history/commit.js'
export { openBranch } from './branch.js'
export { diff, diffStat, status } from './compare.js'
export { versions } from './versions.js'
export { createName, dropName, listNames } from './names.js'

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

export async function resolve(
  { branch, main }: WriteQueue,
  { contents, head, snapshot }: RootedState,
  revision: unknown,
): Promise<Head> {
  const version = snapshot.site && (await findVersion(snapshot.site, revision))
  const mainHead = async (): Promise<Head> => (await main.states.rooted()).head
  return version ?? findRevision(contents.tree.nodes.source, { head, branch, main: mainHead }, revision)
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
