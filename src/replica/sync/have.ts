/** Tells a server what we hold, in few enough commits to fit one request. */
import { cidText, type Digest } from '../../codec/digest.js'
import { type BlockSource, getIfHeld } from '../../store/store.js'
import { CommitGraph, Descent } from '../history/graph.js'
import type { StoredCommit } from '../history/history.js'
import type { Sender } from '../history/uncommitted.js'
import { MAX_HAVE, type PullRequest, SYNC_VERSION } from './protocol.js'

/** Where the server's last commit is known, the others matter only if it has been restored from a backup since. */
const SEARCHED = { withKnown: 8, without: 1024 }
/** All of the latest commits are listed, and of the rest one in every few, and the first. */
const DENSE = 192
const STRIDE = 16
const REACHED = 1

interface Past {
  source: BlockSource
  tip: Digest | undefined
  /** The server's commit as of our last exchange. It is `tip` or an ancestor. */
  known: Digest | undefined
  server: Sender
}

export async function pullRequestFor({ source, tip, known, server }: Past): Promise<PullRequest> {
  const graph = new CommitGraph(source)
  const listed: StoredCommit[] = []
  let standIn: StoredCommit | undefined
  const walk = new Descent(graph)
  await walk.start(tip ? [tip] : [], REACHED)
  for (let seen = 0; seen < (known ? SEARCHED.withKnown : SEARCHED.without) && walk.has(REACHED); seen++) {
    const { commit } = walk.take()
    await walk.descend(commit, REACHED)
    if (server.gave(commit)) standIn ??= commit
    else if (seen < DENSE || seen % STRIDE === 0 || !walk.has(REACHED)) listed.push(commit)
  }
  if (known && !listed.some(({ digest }) => digest === known)) listed.push(await graph.get(known))
  const have: string[] = []
  for (const { digest, root } of listed.slice(0, MAX_HAVE))
    if (await getIfHeld(source, root)) have.push(cidText(digest))
  const root = standIn && (await getIfHeld(source, standIn.root)) && cidText(standIn.root)
  return { version: SYNC_VERSION, have, root }
}

/** The commits that `tip` has and `base` lacks. */
export async function commitsSince(
  source: BlockSource,
  tip: Digest,
  base: Digest | undefined,
): Promise<StoredCommit[]> {
  return (await new CommitGraph(source).since([tip], base ? [base] : [])).commits
}

/** Whether `commit` is `tip` or one of its ancestors. A store may hold blocks that its head does not reach. */
export async function isAncestor(source: BlockSource, commit: Digest, tip: Digest | undefined): Promise<boolean> {
  if (commit === tip) return true
  if (!tip || !(await getIfHeld(source, commit))) return false
  return (await commitsSince(source, commit, tip)).length === 0
}
