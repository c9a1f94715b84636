/**
 * The one list of what a head keeps alive besides its own tree. `gc`, reclaiming and `backup` copy what is listed here,
 * and `check` audits it, so whatever else a head comes to name is added here alone.
 */
import type { CID } from 'multiformats/cid'
import { type Digest, toCid } from '../../codec/digest.js'
import { CommitGraph } from '../../replica/history/graph.js'
import { heldRoots, holdsRoot } from '../../replica/history/held-roots.js'
import type { StoredCommit } from '../../replica/history/history.js'
import { readNames } from '../../replica/history/names.js'
import { type Pin, readPins } from '../../replica/history/pins.js'
import { hasOneBase } from '../../replica/merge/ancestry/masks.js'
import type { BlockSource } from '../../store/block-source.js'
import type { Head } from '../../store/store.js'

export interface Kept {
  /** Newest first. */
  commits: StoredCommit[]
  /** The other trees: earlier ones, newest first, and those of tags and branches. */
  roots: Digest[]
  /** The tree of local records. */
  local: Digest | undefined
  /** Blocks that are kept with all that they link to. */
  links: CID[]
  /** Given `attachmentGrace`, the pins that are within it. `links` then leaves out the chain, which must be made anew. */
  pins: Pin[]
}

/** By default everything is kept. */
export interface KeptOptions {
  keepCommits?: number
  attachmentGrace?: number
  /** Leaves out the root that each branch had before it last changed. */
  isGc?: boolean
  /** An earlier head. Its commits, those of its tags and branches, and their trees are left out. */
  since?: Head
}

export async function keptBy(source: BlockSource, head: Omit<Head, 'root'>, options: KeptOptions = {}): Promise<Kept> {
  const { keepCommits = Infinity, attachmentGrace, isGc, since } = options
  const graph = new CommitGraph(source)
  const named = [...(await readNames(source, head.names)).values()]
  const tips = [
    ...(head.commit ? [head.commit] : []),
    ...named.flatMap(({ kind, commit }) => (kind === 'branch' ? commit : [])),
  ]
  const known = since
    ? [since, ...(await readNames(source, since.names)).values()].flatMap(({ commit }) => commit ?? [])
    : []
  const [commits, wanted] = [new Set<StoredCommit>(), new Set<StoredCommit>()]
  for (const tip of tips) {
    const log = known.length > 0 ? (await graph.since([tip], known)).commits : await graph.log(tip)
    for (const commit of log) commits.add(commit)
    for (const commit of await unpruned(graph, log, keepCommits)) wanted.add(commit)
  }
  // A tag may be all that is left of a branch.
  const tagged = named.flatMap(({ kind, commit }) => (kind === 'tag' ? commit : []))
  for (const commit of tagged.length > 0 ? (await graph.since(tagged, [...tips, ...known])).commits : []) {
    commits.add(commit)
    if (keepCommits === Infinity) wanted.add(commit)
  }
  // A branch may have been made since, at a commit that was being pruned.
  if (keepCommits < Infinity || (since && isGc)) for (const base of await mergeBases(graph, tips)) wanted.add(base)
  const roots = new Set(await heldRoots(source, [...wanted]))
  for (const { root, previous } of named) {
    roots.add(root)
    if (previous && !isGc && (await holdsRoot(source, previous))) roots.add(previous)
  }
  const trees = { commits: [...commits], roots: [...roots], local: head.local }
  const links = head.names ? [toCid(head.names)] : []
  // Each pin links to its attachment and to the pin before.
  if (attachmentGrace === undefined)
    return { ...trees, links: head.pins ? [...links, toCid(head.pins)] : links, pins: [] }
  const pins = withinGrace(await readPins(source, head.pins), attachmentGrace)
  return { ...trees, links: [...links, ...pins.map(({ link }) => link)], pins }
}

/** Past this many branches, only their bases with the first, which is the main one, are kept. */
const MAX_PAIRED_BRANCHES = 32

async function mergeBases(graph: CommitGraph, tips: Digest[]): Promise<StoredCommit[]> {
  const bases: StoredCommit[] = []
  for (const [at, one] of (tips.length > MAX_PAIRED_BRANCHES ? tips.slice(0, 1) : tips).entries())
    for (const other of tips.slice(at + 1))
      bases.push(...(await graph.split([one], [other], { ours: 0, theirs: 0 })).bases)
  return bases
}

export function withinGrace(pins: Pin[], grace: number): Pin[] {
  return pins.filter(({ time }) => Date.now() - time < grace)
}

/** A copy whose last merge is this many commits before those that are kept has stopped exchanging. */
const LONGEST_PAUSE = 256
const MAX_EXTRA_COMMITS = 2048

/**
 * The latest `count` of the log, and those that the next merge will need if copies merge in a ring or criss-cross.
 * A change takes several rounds to get around a ring, so its merges reach back further than the last exchange. The
 * latest merge shows how far, and twice that is kept.
 */
async function unpruned(graph: CommitGraph, log: StoredCommit[], count: number): Promise<StoredCommit[]> {
  const merge = count < log.length && log.slice(0, count + LONGEST_PAUSE).find(({ parents }) => parents.length > 1)
  if (!merge) return log.slice(0, count)
  const split = await graph.split(merge.parents.slice(0, 1), merge.parents.slice(1))
  if (split.bases.length === 0 || hasOneBase(split)) return log.slice(0, count)
  const reached = [...split.ours, ...split.theirs, ...split.bases].reduce(
    (least, { depth }) => Math.min(least, depth - 1),
    Infinity,
  )
  const floor = 2 * reached - (await graph.get(merge.digest)).depth
  const kept = log.slice(0, count)
  for (const commit of log.slice(count, count + MAX_EXTRA_COMMITS)) {
    if ((await graph.get(commit.digest)).depth >= floor) kept.push(commit)
  }
  return kept
}
