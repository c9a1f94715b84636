/** What a database does with its own history: `commit`, `log`, `at`, `restore` and `diff`. */
import type { Draft } from '../engine/draft/draft.js'
import type { StateReader } from '../engine/state/state-reader.js'
import { commitRoot } from '../replica/history/commit.js'
import { CommitGraph } from '../replica/history/graph.js'
import { type Commit, describeCommit } from '../replica/history/history.js'

export { restore } from '../replica/history/commit.js'
export { changesBetween } from '../replica/history/diff.js'
export { resolveRevision } from '../replica/history/history.js'

export async function commit(draft: Draft, message: string | undefined): Promise<Commit> {
  return describeCommit(await commitRoot(draft, message))
}

export async function log(states: StateReader): Promise<Commit[]> {
  const { snapshot, head } = await states.latest()
  return (await new CommitGraph(snapshot).log(head.commit)).map(describeCommit)
}
