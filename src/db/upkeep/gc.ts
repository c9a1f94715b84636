/** Collects by copying: what is reachable goes into one batch, which then replaces everything else. */
import { invalidArgument } from '../../base/errors.js'
import type { TaskOptions } from '../../base/task.js'
import type { Draft } from '../../engine/draft/draft.js'
import { addPin } from '../../replica/history/pins.js'
import { keptBy } from './kept.js'
import { LiveBlocks } from './live-blocks.js'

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
    throw invalidArgument('{ keepCommits } must be a whole number, 1 or more')
  if (!(attachmentGrace >= 0)) throw invalidArgument('attachmentGrace must be a number of milliseconds')
  return { keepCommits: keepCommits ?? Infinity, attachmentGrace }
}

/** Makes the draft a sweep, and returns the number of blocks that it keeps. */
export async function sweep(draft: Draft, limits: GcLimits): Promise<number> {
  const { contents, task } = draft
  const kept = await keptBy(draft.nodes.source, draft, limits)
  const live = new LiveBlocks(draft.blocks, task)
  task.begin(
    'copying',
    'entries',
    kept.roots.every((root) => root === draft.root) ? contents.tree.root.count : undefined,
  )
  await live.copy(contents, kept)

  draft.pins = undefined
  for (const pin of kept.pins) addPin(draft, pin)
  draft.saveOptions = { sweep: true }
  return live.meter.blocks + kept.pins.length
}
