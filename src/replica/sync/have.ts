/** Tells a server what we hold, in few enough commits to fit one request. */
import { cidText, type Digest } from '../../codec/digest.js'
import { type BlockSource, getIfHeld } from '../../store/block-source.js'
import { CommitGraph, Descent, type Ranked } from '../history/graph.js'
import type { StoredCommit } from '../history/history.js'
import type { Sender } from '../history/uncommitted.js'
import { MAX_HAVE, type PullRequest, SYNC_VERSION } from './protocol.js'

/** How many commits are read past one that the server should have. They matter only if it was restored from a backup. */
const MARGIN = 8
/** The most commits that the first search reads. */
const FIRST_REACH = 1024
/** Each further search passes this many times the merges and the commits. */
const GROWTH = 16
/** The most places in a request for the parents of merges. */
const MAX_MERGED = 96
const REACHED = 1

interface Past {
  source: BlockSource
  tip: Digest | undefined
  /** The server's commit as of our last exchange. It is `tip` or an ancestor. */
  known: Digest | undefined
  /** Another commit of ours that the server has. */
  pushed: Digest | undefined
  server: Sender
}

export interface Search {
  request: PullRequest
  /** Whether a further search might find a commit that the server has. */
  isPartial: boolean
}

/**
 * Where the server's last commit is not known, it is most likely a parent of our latest merge, however far below ours
 * its depth is. So the search ends there, unless `failures` earlier ones found nothing that the server has.
 */
export async function searchHistory({ source, tip, known, pushed, server }: Past, failures: number): Promise<Search> {
  const graph = new CommitGraph(source)
  const [seen, merged]: Ranked[][] = [[], []]
  let standIn: Ranked | undefined
  let merges = GROWTH ** failures
  let reach = known ? MARGIN : FIRST_REACH * GROWTH ** failures
  const walk = new Descent(graph)
  await walk.start(tip ? [tip] : [], REACHED)
  while (seen.length < reach && walk.has(REACHED)) {
    const { commit } = walk.take()
    await walk.descend(commit, REACHED)
    seen.push(commit)
    const parents = commit.parents.length > 1 ? await graph.parentsOf(commit) : []
    const given = [commit, ...parents].find((each) => server.gave(each))
    standIn ??= given
    merged.push(...parents, ...(given ? await graph.parentsOf(given) : []))
    if (parents.length > 0 && --merges === 0) reach = Math.min(reach, seen.length + MARGIN)
  }
  const likely = [...merged.slice(0, MAX_MERGED), ...seen.slice(-1)]
  for (const digest of [known, pushed]) if (digest) likely.push(await graph.get(digest))
  const listed = new Set([...likely, ...sampleOf(seen, MAX_HAVE - likely.length)])
  const have: string[] = []
  for (const commit of [...listed].sort((a, b) => b.depth - a.depth))
    if (!server.gave(commit) && (await getIfHeld(source, commit.root))) have.push(cidText(commit.digest))
  const root = standIn && (await getIfHeld(source, standIn.root)) && cidText(standIn.root)
  return { request: { version: SYNC_VERSION, have, root }, isPartial: !known && walk.has(REACHED) }
}

/** The latest commits fill three quarters of the room, and the rest are evenly spaced. */
function sampleOf(commits: Ranked[], room: number): Ranked[] {
  const dense = Math.floor(room * 0.75)
  const stride = Math.max(1, Math.ceil((commits.length - dense) / (room - dense)))
  return commits.filter((_, i) => i < dense || (i - dense) % stride === 0)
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
