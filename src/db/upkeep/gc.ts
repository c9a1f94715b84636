/** Collects by copying: what is reachable goes into one batch, which then replaces everything else. */
import { invalidArgument } from '../../base/errors.js'
import type { TaskOptions } from '../../base/task.js'
import type { Draft } from '../../engine/draft/draft.js'
import { CommitGraph } from '../../replica/history/graph.js'
import { heldRoots } from '../../replica/history/held-roots.js'
import { addPin, readPins } from '../../replica/history/pins.js'
import { LiveBlocks } from './live-blocks.js'
import { commitsToKeep } from './pruning.js'

/** Options of `gc`. By default it keeps every commit. */
export interface GcOptions extends TaskOptions {
  /**
   * Prunes history: keeps the contents of only this many of the latest commits, and of those that a ring of copies
   * still needs to merge. Their records all stay.
   */
  keepCommits?: number
  /** How long an attachment that no document links to is kept, in milliseconds. By default a day. */
  attachmentGrace?: number
}

/** What `gc` did. */
export interface GcSummary {
  /** How many blocks were kept. */
  blocks: number
  /** The store's size in bytes beforehand, where it can tell. */
  before?: number
  /** The store's size in bytes afterwards, where it can tell. */
  after?: number
}

const DAY = 24 * 60 * 60 * 1000

type GcLimits = Required<Omit<GcOptions, keyof TaskOptions>>

export function parseGcOptions({ keepCommits, attachmentGrace = DAY }: GcOptions): GcLimits {
  if (keepCommits !== undefined && !(Number.isInteger(keepCommits) && keepCommits >= 1))
    throw invalidArgument('keepCommits must be a whole number, 1 or more')
  if (!(attachmentGrace >= 0)) throw invalidArgument('attachmentGrace must be a number of milliseconds')
  return { keepCommits: keepCommits ?? Infinity, attachmentGrace }
}

/** Makes the draft a sweep, and returns the number of blocks that it keeps. */
export async function sweep(draft: Draft, { keepCommits, attachmentGrace }: GcLimits): Promise<number> {
  const { source } = draft.nodes
  const commits = await new CommitGraph(source).log(draft.commit)
  const roots = await heldRoots(source, await commitsToKeep(source, commits, keepCommits))
  const pins = (await readPins(source, draft.pins)).filter(({ time }) => Date.now() - time < attachmentGrace)

  const live = new LiveBlocks(draft.blocks, draft.task)
  draft.task.begin(
    'copying',
    'entries',
    roots.every((root) => root === draft.root) ? draft.contents.tree.root.count : undefined,
  )
  await live.copyCurrent(draft.contents)
  await live.copyTrees(roots)
  await live.copyCommits(commits)
  await live.copyLinked(pins.map(({ link }) => link))

  draft.pins = undefined
  for (const pin of pins) addPin(draft, pin)
  draft.saveOptions = { sweep: true }
  return live.meter.blocks + pins.length
}
