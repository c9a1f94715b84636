/** The commits of both sides with their trees, each read once for the whole merge. */
import type { Task } from '../../../base/task.js'
import { toBinaryString } from '../../../base/text.js'
import type { Digest } from '../../../codec/digest.js'
import type { CollectionSpec, Contents } from '../../../index/contents.js'
import { DocumentDiff } from '../../../index/document-diff.js'
import { type CommitGraph, PATIENCE, type Ranked, type Split } from '../../history/graph.js'
import { isMadeForSender } from '../../history/uncommitted.js'

/** A commit that changed more documents than this is asked about each one instead. */
const MAX_CHANGES = 2 ** 18

/** The question needs a tree that was pruned, or more history than is worth reading. */
export class OutOfReach extends Error {
  readonly root: Digest

  constructor({ root }: Ranked) {
    super()
    this.root = root
  }
}

export function unlessOutOfReach(error: unknown): undefined {
  if (!(error instanceof OutOfReach)) throw error
}

/** Ids, as binary strings. */
export type Ids = ReadonlySet<string>

const NO_IDS: Ids = new Set()

export class Past {
  readonly graph: CommitGraph
  readonly task: Task
  /** The most commits to read for one place. */
  readonly limit: number
  readonly #open: (root: Digest) => Promise<Contents | undefined>
  readonly #trees = new Map<Digest, Contents | undefined>()
  readonly #splits = new Map<string, Split>()
  #changes = { collection: '', byCommit: new Map<Digest, Ids | undefined>() }

  constructor(
    graph: CommitGraph,
    open: (root: Digest) => Promise<Contents | undefined>,
    task: Task,
    { ours, theirs }: Split,
  ) {
    this.limit = 16 * (ours.length + theirs.length + PATIENCE)
    this.graph = graph
    this.#open = open
    this.task = task
  }

  async contentsOf(commit: Ranked): Promise<Contents> {
    const { root } = commit
    if (!this.#trees.has(root)) this.#trees.set(root, await this.#open(root))
    const contents = this.#trees.get(root)
    if (!contents) throw new OutOfReach(commit)
    return contents
  }

  async split(ours: readonly Ranked[], theirs: readonly Ranked[]): Promise<Split> {
    const tips = [ours, theirs].map((side) => side.map(({ digest }) => digest))
    const key = `${ours.length} ${tips.flat().join('')}`
    if (!this.#splits.has(key)) {
      this.#splits.set(key, await this.graph.split(tips[0], tips[1], { ours: PATIENCE, theirs: PATIENCE }))
    }
    return this.#splits.get(key)!
  }

  /**
   * The states that a commit's own changes are told from: one for an edit, none for the first commit, and two for a
   * merge that may have written values of its own. Undefined for a merge that only combined what its parents had.
   */
  async statesBefore(commit: Ranked): Promise<Ranked[] | undefined> {
    const parents = await this.graph.parentsOf(commit)
    if (parents.length < 2) return parents
    // What a read-only source gave follows what it gave before.
    if (isMadeForSender(commit)) return parents.slice(-1)
    return commit.decided || commit.isFormat1 ? parents : undefined
  }

  /** The documents that a commit may have changed itself, if they are known and not too many. */
  async changedBy(commit: Ranked, spec: CollectionSpec): Promise<Ids | undefined> {
    if (this.#changes.collection !== spec.name) this.#changes = { collection: spec.name, byCommit: new Map() }
    const { byCommit } = this.#changes
    if (!byCommit.has(commit.digest))
      byCommit.set(commit.digest, await this.#compare(commit, spec).catch(unlessOutOfReach))
    return byCommit.get(commit.digest)
  }

  async #compare(commit: Ranked, spec: CollectionSpec): Promise<Ids | undefined> {
    const states = await this.statesBefore(commit)
    if (!states || (states.length > 0 && states.every(({ root }) => root === commit.root))) return NO_IDS
    const { tree } = await this.contentsOf(commit)
    const ids = new Set<string>()
    for (const state of states.length > 0 ? states : [undefined]) {
      const diff = await DocumentDiff.open(state && (await this.contentsOf(state)).tree, tree, spec)
      while (await diff.next()) {
        if (ids.add(toBinaryString(diff.id)).size > MAX_CHANGES) return undefined
        if (this.task.tick()) await this.task.pause()
      }
    }
    return ids
  }
}
