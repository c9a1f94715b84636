/** Finds the base of two folders that were copied with writes that no commit holds. Equal contents are never taken as evidence. */
import type { Digest } from '../../codec/digest.js'
import type { Draft } from '../../engine/draft/draft.js'
import { type ShownRoot, shownRoots } from '../../store/log/shown-roots.js'
import type { StoreLog } from '../../store/logging.js'
import type { Store } from '../../store/store.js'
import { CommitGraph, Descent, type Ranked } from '../history/graph.js'
import { type Incoming, originOf } from '../transfer/receive.js'

interface Folders {
  ours: Store
  theirs: Store
  /** Where ours is. */
  location: string | undefined
}

type Parting = Pick<Incoming, 'sharedRoot' | 'isPartingKnown'>

/** Undefined if the two are no copies, or if their folders tell no more than their commits. */
export async function findParting(draft: Draft, incoming: Incoming, folders: Folders): Promise<Parting | undefined> {
  const [ours, theirs] = [folders.ours.log, folders.theirs.log]
  const origin = originOf(folders.location)
  if (!ours || !theirs || !incoming.commit || incoming.origin === origin) return undefined
  const graph = new CommitGraph(incoming.blocksWith(draft.nodes.source))
  const ourTips = draft.commit === undefined ? [] : [draft.commit]
  // The merge chains a stand-in to the one before, and finds its base there.
  if (incoming.isStandIn && (await hasCommitFrom(graph, ourTips, incoming.origin))) return undefined
  const split = await graph.split(ourTips, [incoming.commit], { ours: 0, theirs: 0 })
  if (split.bases.length > 0) {
    const copied = split.bases.length === 1 ? whereCopied(ours, theirs) : undefined
    const [base] = split.bases
    if (!copied || (copied.commit !== base.digest && copied.root !== base.root)) return undefined
    return { sharedRoot: copied.root === base.root ? undefined : copied.root, isPartingKnown: !copied.mayShareMore }
  }

  const { ours: here, theirs: there } = await graph.split(ourTips, [incoming.commit])
  // Changes that came in stand-ins may be on both sides, and would count twice from the place of the copy.
  const hasStandIns = (commits: Ranked[]): boolean => commits.some((commit) => commit.origin !== undefined)
  const taken = there.find((commit) => commit.origin !== undefined && commit.origin === origin)
  const partedAt = (sharedRoot: Digest): Parting => ({ sharedRoot, isPartingKnown: true })
  if (taken)
    return !hasStandIns(here) && chainOf(ours).some(({ root }) => root === taken.root)
      ? partedAt(taken.root)
      : undefined
  const copied = hasStandIns(here) && hasStandIns(there) ? undefined : whereCopied(ours, theirs)
  return copied && !copied.mayShareMore ? partedAt(copied.root) : undefined
}

async function hasCommitFrom(graph: CommitGraph, tips: Digest[], origin: string | undefined): Promise<boolean> {
  const walk = new Descent(graph)
  for (await walk.start(tips, 1); walk.has(1);) {
    const { commit } = walk.take()
    if (commit.origin !== undefined && commit.origin === origin) return true
    await walk.descend(commit, 1)
  }
  return false
}

/** The latest shown root that was copied from one to the other, and whether writes that followed it may have been too. */
function whereCopied(ours: StoreLog, theirs: StoreLog): (ShownRoot & { mayShareMore: boolean }) | undefined {
  const [here, there] = [chainOf(ours), chainOf(theirs)]
  const theirPlaces = new Map(there.map(({ nonce }, place) => [nonce, place]))
  const place = here.findIndex(({ nonce, root }) => there[theirPlaces.get(nonce) ?? -1]?.root === root)
  if (place < 0) return undefined
  const hasInherited = (store: StoreLog, next: ShownRoot | undefined): boolean =>
    next?.hasInheritedWrites ?? store.snapshot().log.hasInheritedWrites
  const theirNext = there[theirPlaces.get(here[place].nonce)! - 1]
  return { ...here[place], mayShareMore: hasInherited(ours, here[place - 1]) || hasInherited(theirs, theirNext) }
}

function chainOf(store: StoreLog): ShownRoot[] {
  const snapshot = store.snapshot()
  return [...shownRoots(snapshot, snapshot.log.shown)]
}
