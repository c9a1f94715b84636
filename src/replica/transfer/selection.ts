/** Chooses the commits and trees of an export. Only the history that the receiver lacks is read, and a little more. */
import { unlessDamaged } from '../../base/errors.js'
import type { Digest } from '../../codec/digest.js'
import { Contents } from '../../index/contents.js'
import { getIfHeld } from '../../store/block-source.js'
import { CommitGraph, type Ranked } from '../history/graph.js'
import { heldRoots } from '../history/held-roots.js'
import { resolveRevision, type StoredCommit } from '../history/history.js'
import type { Names } from '../history/names.js'
import type { Outgoing } from './outgoing.js'

/** What a receiver is sure to have. */
export interface Holdings {
  /** Commits that the sender has too. Each implies its ancestors. */
  commits: readonly Digest[]
  /** A root whose blocks both have. */
  root?: Digest
  /** Commits whose trees it has too. */
  vouched?: readonly Digest[]
}

/** What an export carries. */
export interface Selection {
  /** Children first. */
  commits: StoredCommit[]
  /** The roots whose trees travel, the exported one first. */
  roots: Digest[]
  tags?: Names
  /** The root whose blocks stay behind. */
  since?: Digest
  /** Commits whose trees the receiver has. */
  vouched: ReadonlySet<Digest>
}

/** How much depth is searched, below the latest commit of a root, for earlier commits of it. */
const LOOK_BACK = 16

/** A receiver's older commits are nearly always ancestors of its newer ones, so a few say all that there is to say. */
const ENOUGH_COMMITS = 8

export class Selector {
  readonly #outgoing: Outgoing
  readonly #graph: CommitGraph

  constructor(outgoing: Outgoing) {
    this.#outgoing = outgoing
    this.#graph = new CommitGraph(outgoing.source)
  }

  /** All that a receiver with these holdings lacks. Without `history`, only the exported tree travels, and those of `tags`. */
  async lackedBy(
    { commits: known, root: since, vouched }: Holdings,
    history: boolean,
    tags?: Names,
  ): Promise<Selection> {
    const { source, commit: tip } = this.#outgoing
    const { commits: lacked, bases } = await this.#graph.since([tip.digest], known)
    // A copy that was taken before its root was committed has that commit's parents, but not the commit itself.
    const earlier = [...lacked, ...bases.filter(({ root }) => root === since)]
    const commits = [tip, ...earlier.filter(({ digest }) => digest !== tip.digest)]
    const tagged = new Set([...(tags?.values() ?? [])].map(({ commit }) => commit))
    return {
      commits,
      tags,
      roots: await heldRoots(source, [tip, ...lacked.filter(({ digest }) => history || tagged.has(digest))]),
      since,
      vouched: new Set(vouched),
    }
  }

  /**
   * What any holder of a root or commit has. A root may be that of several commits, of which the holder has just one,
   * so only the ancestors that they share count. A root that was never committed vouches for no commit.
   */
  async holdingsOf(revision: Digest): Promise<Holdings> {
    const { root, commit } = await resolveRevision(this.#outgoing.source, revision)
    if (commit) return { root, commits: [commit] }
    const candidates = await this.#commitsOf(root)
    let commits = candidates.splice(-1)
    for (const other of candidates) {
      const { bases } = await this.#graph.split(commits, [other], { ours: 0, theirs: 0 })
      commits = bases.map(({ digest }) => digest)
    }
    return { root, commits }
  }

  /** What we share with a receiver that claims these commits, newest first, with their contents, and perhaps a root. */
  async holdingsAmong(claimed: readonly Digest[], claimedRoot?: Digest): Promise<Holdings> {
    const { source, contents } = this.#outgoing
    const known: Ranked[] = []
    await source.roundTrips?.prefetch(claimed)
    for (const digest of claimed) {
      const commit = await this.#readClaimed(digest, () => this.#graph.get(digest))
      if (commit && known.push(commit) === ENOUGH_COMMITS) break
    }
    const commits = known.map(({ digest }) => digest)
    const roots = known.sort((a, b) => b.depth - a.depth).map(({ root }) => root)
    for (const root of claimedRoot ? [claimedRoot, ...roots] : roots) {
      if (await this.#readClaimed(root, async () => Contents.open(contents.tree.nodes, root)))
        return { commits, root, vouched: claimed }
    }
    return { commits }
  }

  /** Undefined if we lack the block, or it is not the kind of block that was claimed. */
  async #readClaimed<T>(digest: Digest, read: () => Promise<T>): Promise<T | undefined> {
    if (!(await getIfHeld(this.#outgoing.source, digest))) return undefined
    return unlessDamaged(read)
  }

  /** Deepest first. */
  async #commitsOf(root: Digest): Promise<Digest[]> {
    const found: Digest[] = []
    let floor = 0
    for await (const commit of this.#graph.ancestors([this.#outgoing.commit.digest])) {
      if (commit.root === root && found.push(commit.digest) === 1) floor = commit.depth - LOOK_BACK
      if (commit.depth <= floor) break
    }
    return found
  }
}
