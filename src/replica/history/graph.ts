/** Walks the commits from the deepest down, so that comparing two histories costs what they do not share. */
import { corrupt } from '../../base/errors.js'
import type { Meter } from '../../base/limits.js'
import { cidText, type Digest } from '../../codec/digest.js'
import { type BlockSource, getIfHeld } from '../../store/block-source.js'
import { readCommit, type StoredCommit } from './history.js'

export interface Ranked extends StoredCommit {
  depth: number
  /** Whether it is of format 1, which left out its depth and whether it was `decided`. */
  isFormat1: boolean
}

/** How two histories differ. Each list has children before their parents. */
export interface Split {
  /** The commits that only this side has. */
  ours: Ranked[]
  theirs: Ranked[]
  /** The latest commits that both have, in an order that both sides agree on. */
  bases: Ranked[]
  /** The side whose list was cut short, if any. The other list and the bases are always whole. */
  cut?: 'ours' | 'theirs'
}

const OURS = 1
const THEIRS = 2
const BOTH = OURS | THEIRS
const BELOW_A_BASE = 4

/** Commits that `held` lacks are a stranger's, and count towards a budget. */
interface Charging {
  meter: Meter
  held: BlockSource
}

/** Commits, read as they are needed. */
export class CommitGraph {
  readonly #source: BlockSource
  readonly #charging: Charging | undefined
  readonly #commits = new Map<Digest, Ranked>()

  constructor(source: BlockSource, charging?: Charging) {
    this.#source = source
    this.#charging = charging
  }

  /** A commit that the source lacks. Its parents must be there. */
  async add(commit: StoredCommit): Promise<Ranked> {
    return this.#rank(commit, await this.depthAfter(commit.parents))
  }

  /** The depth of a new commit with these parents. */
  async depthAfter(parents: readonly Digest[]): Promise<number> {
    let deepest = 0
    for (const parent of parents) deepest = Math.max(deepest, (await this.get(parent)).depth)
    return deepest + 1
  }

  /** A commit with no depth of its own gets one from its ancestors, which are read back to those that have. */
  async get(digest: Digest): Promise<Ranked> {
    const read = new Map<Digest, StoredCommit>()
    for (const pending = [digest]; pending.length > 0;) {
      const next = pending[pending.length - 1]
      if (this.#commits.has(next)) {
        pending.pop()
        continue
      }
      const commit = read.get(next) ?? (await readCommit(this.#source, next))
      if (!read.has(next) && this.#charging && !(await getIfHeld(this.#charging.held, next)))
        this.#charging.meter.charge(commit.bytes.length)
      read.set(next, commit)
      const unranked = commit.depth === undefined ? commit.parents.filter((one) => !this.#commits.has(one)) : []
      for (const parent of unranked) pending.push(parent)
      if (unranked.length === 0) this.#rank(commit, commit.depth ?? (await this.depthAfter(commit.parents)))
    }
    return this.#commits.get(digest)!
  }

  /** Throws if the commit misstates its depth, which would misorder every walk. */
  async parentsOf(commit: Ranked): Promise<Ranked[]> {
    const parents: Ranked[] = []
    for (const parent of commit.parents) parents.push(this.#commits.get(parent) ?? (await this.get(parent)))
    if (commit.depth === 1 + parents.reduce((deepest, { depth }) => Math.max(deepest, depth), 0)) return parents
    throw corrupt(`commit ${cidText(commit.digest)} misstates its depth`)
  }

  /**
   * A copy that only ever takes from another has a history of its own that grows for good. So once one side's list
   * is whole, the other is followed for at most `patience` more commits, given for each side.
   */
  async split(
    ours: readonly Digest[],
    theirs: readonly Digest[],
    patience: Partial<Record<'ours' | 'theirs', number>> = {},
  ): Promise<Split> {
    const split: Split = { ours: [], theirs: [], bases: [] }
    const walk = new Descent(this)
    await walk.start(ours, OURS)
    await walk.start(theirs, THEIRS)
    for (let waited = 0; ;) {
      // A base needs a path from each side that passes no other base.
      const [hasOurs, hasTheirs, hasBase] = [OURS, THEIRS, BOTH].map((flags) => walk.has(flags))
      if (!hasBase && !(hasOurs && hasTheirs)) {
        if (!hasOurs && !hasTheirs) break
        const side = hasOurs ? 'ours' : 'theirs'
        if (waited++ >= (patience[side] ?? Infinity)) split.cut = side
        if (split.cut) break
      }
      const { commit, flags } = walk.take()
      if (flags === OURS) split.ours.push(commit)
      else if (flags === THEIRS) split.theirs.push(commit)
      else if (flags === BOTH) split.bases.push(commit)
      await walk.descend(commit, flags === BOTH ? BOTH | BELOW_A_BASE : flags)
    }
    split.bases.sort(byDigest)
    return split
  }

  /**
   * A shortcut for a copy that keeps taking from one other. If our last merge took in a commit that is the only base,
   * this finds it without reading the rest of our history, which is then cut. We hold all of our own ancestors, so a
   * commit that we lack is theirs alone.
   */
  async splitAtLastMerge(ourTip: Digest, theirTip: Digest, held: BlockSource): Promise<Split | undefined> {
    const ours = [await this.get(ourTip)]
    while (ours.at(-1)!.parents.length === 1 && ours.length < PATIENCE)
      ours.push(await this.get(ours.at(-1)!.parents[0]))
    const { parents } = ours.at(-1)!
    if (parents.length < 2) return undefined
    const lacked = new Set<Digest>()
    const reached = new Set([theirTip])
    for (const digest of reached) {
      if (await getIfHeld(held, digest)) continue
      lacked.add(digest)
      for (const parent of (await this.get(digest)).parents) reached.add(parent)
    }
    const taken = parents.filter((parent) => reached.has(parent))
    if (taken.length !== 1) return undefined
    const { commits, bases } = await this.since([theirTip], taken)
    return commits.length === lacked.size ? { ours, theirs: commits, bases, cut: 'ours' } : undefined
  }

  /** The commits that `tips` reach and `known` do not, children first, and the latest that both reach. */
  async since(tips: readonly Digest[], known: readonly Digest[]): Promise<{ commits: Ranked[]; bases: Ranked[] }> {
    const { ours, bases } = await this.split(tips, known, { theirs: 0 })
    return { commits: ours, bases }
  }

  /** The tips and their ancestors, deepest first, read only as far as the caller goes. */
  async *ancestors(tips: readonly Digest[]): AsyncGenerator<Ranked, void> {
    const walk = new Descent(this)
    for (await walk.start(tips, OURS); walk.has(OURS);) {
      const { commit } = walk.take()
      yield commit
      await walk.descend(commit, OURS)
    }
  }

  /** The tip and all of its ancestors, newest first, and never a parent before its child, whatever the clocks said. */
  async log(tip: Digest | undefined): Promise<Ranked[]> {
    if (tip === undefined) return []
    const children = new Map([[tip, 0]])
    for (const digest of children.keys()) {
      const { parents } = this.#commits.get(digest) ?? (await this.get(digest))
      for (const parent of parents) children.set(parent, (children.get(parent) ?? 0) + 1)
    }
    const log: Ranked[] = []
    for (const ready = [this.#commits.get(tip)!]; ready.length > 0;) {
      const commit = ready.sort((a, b) => a.time - b.time).pop()!
      log.push(commit)
      for (const parent of commit.parents) {
        children.set(parent, children.get(parent)! - 1)
        if (children.get(parent) === 0) ready.push(this.#commits.get(parent)!)
      }
    }
    return log
  }

  #rank(commit: StoredCommit, depth: number): Ranked {
    // A spread followed by more fields gives each object a shape of its own, which slows every walk.
    const ranked = Object.assign({}, commit, { depth, isFormat1: commit.depth === undefined })
    this.#commits.set(commit.digest, ranked)
    return ranked
  }
}

export function byDigest(a: StoredCommit, b: StoredCommit): number {
  return a.digest < b.digest ? -1 : Number(a.digest > b.digest)
}

/** An order that both sides agree on, and that a rehearsal shares with its merge although their commits' nonces differ. */
export function byContents(a: StoredCommit, b: StoredCommit): number {
  return a.root === b.root ? byDigest(a, b) : a.root < b.root ? -1 : 1
}

/** Visits commits deepest first. By then each has gathered the flags, which are bits, that its children passed down. */
export class Descent {
  readonly #graph: CommitGraph
  /** Deepest last. */
  readonly #waiting: Ranked[] = []
  readonly #flags = new Map<Digest, number>()
  readonly #counts: number[] = []

  constructor(graph: CommitGraph) {
    this.#graph = graph
  }

  async start(tips: readonly Digest[], flags: number): Promise<void> {
    for (const tip of tips) this.#flag(await this.#graph.get(tip), flags)
  }

  /** Whether a commit with exactly these flags is waiting. */
  has(flags: number): boolean {
    return this.#counts[flags] > 0
  }

  take(): { commit: Ranked; flags: number } {
    const commit = this.#waiting.pop()!
    const flags = this.#flags.get(commit.digest)!
    this.#counts[flags]--
    return { commit, flags }
  }

  async descend(commit: Ranked, flags: number): Promise<void> {
    for (const parent of await this.#graph.parentsOf(commit)) this.#flag(parent, flags)
  }

  #flag(commit: Ranked, flags: number): void {
    const before = this.#flags.get(commit.digest)
    const after = (before ?? 0) | flags
    this.#flags.set(commit.digest, after)
    this.#counts[after] = (this.#counts[after] ?? 0) + 1
    if (before !== undefined) return void this.#counts[before]--
    const isBelow = (other: Ranked): boolean => (other.depth - commit.depth || byDigest(other, commit)) < 0
    this.#waiting.splice(this.#waiting.findLastIndex(isBelow) + 1, 0, commit)
  }
}

/** How far past its bases a split follows one side. */
export const PATIENCE = 256
