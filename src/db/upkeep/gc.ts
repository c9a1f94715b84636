/** Collects by copying: what is reachable goes into one batch, which then replaces everything else. */
import { finishSteps } from '../../base/awaitable.js'
import { invalidArgument, isOutOfSpace, StoreError, UsageError } from '../../base/errors.js'
import type { Task, TaskOptions } from '../../base/task.js'
import { emptyFeed, FEED, type FeedRecord } from '../../engine/capture/feed.js'
import type { Draft } from '../../engine/draft/draft.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { addPin, readPins } from '../../replica/history/pins.js'
import { lapseUnlinkedClaims } from '../connect/awaited.js'
import { forgetArrivals } from '../files/arrivals.js'
import { dropIdleUploads } from '../files/parts.js'
import { keptBy, withinGrace } from './kept.js'
import { LiveBlocks } from './live-blocks.js'
import { reclaim } from './reclaim.js'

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

/** Another tab that reclaims space at the same time makes an attempt fail. */
const MAX_ATTEMPTS = 5

type GcLimits = Required<Omit<GcOptions, keyof TaskOptions>>

export async function gc(queue: WriteQueue, options: GcOptions, task: Task): Promise<GcSummary> {
  const limits = parseGcOptions(options)
  const { store } = queue.states
  queue.checkWritable()
  if (!store.canSweep)
    throw new UsageError('UNSUPPORTED', "a blockstore may hold others' blocks, so collecting it is for its owner")
  const before = await store.size?.()
  let blocks = 0
  if ((await queue.states.latest()).snapshot.head) {
    blocks = await (store.quota
      ? store.quota.freeing('upkeep', () => collectBesideWrites(queue, limits, task.inBackground()))
      : collectAlone(queue, limits, task))
  }
  return { blocks, before, after: await store.size?.() }
}

function parseGcOptions({ keepCommits, attachmentGrace = DAY }: GcOptions): GcLimits {
  if (keepCommits !== undefined && !(Number.isInteger(keepCommits) && keepCommits >= 1))
    throw invalidArgument('{ keepCommits } must be a whole number, 1 or more')
  if (!(attachmentGrace >= 0)) throw invalidArgument('attachmentGrace must be a number of milliseconds')
  return { keepCommits: keepCommits ?? Infinity, attachmentGrace }
}

async function collectAlone(queue: WriteQueue, limits: GcLimits, task: Task): Promise<number> {
  // Applying the log stores even the documents that it goes on to delete, which must not be in the batch that is kept.
  await queue.runUpkeep(() => queue.states.checkpoint(false), task)
  return queue.run((draft) => sweep(draft, limits), task)
}

/** Makes the draft a sweep, and returns the number of blocks that it keeps. */
async function sweep(draft: Draft, limits: GcLimits): Promise<number> {
  const { contents, task } = draft
  await pruneRecords(draft, limits)
  await finishSteps(draft.local.flush())
  const kept = await keptBy(draft.nodes.source, draft.head, { ...limits, isGc: true })
  const live = new LiveBlocks(draft.blocks, task)
  task.begin(
    'copying',
    'entries',
    !kept.local && kept.roots.every((root) => root === draft.root) ? contents.tree.root.count : undefined,
  )
  await live.copy(contents, kept)

  draft.pins = undefined
  for (const pin of kept.pins) addPin(draft, pin)
  draft.saveOptions = { sweep: true }
  return live.meter.blocks + kept.pins.length
}

/** For a browser, where a write that waits is a person who waits. It is reclaiming that keeps less. */
async function collectBesideWrites(queue: WriteQueue, limits: GcLimits, task: Task): Promise<number> {
  const { states } = queue
  const pruning = { leavesPending: true, onlyRemoves: true }
  await states.keepingShown
  await queue.run((draft) => pruneRecords(draft, limits), task, pruning)
  await states.checkpoint(false)
  const dropOldPins = async (draft: Draft): Promise<void> => {
    const all = await readPins(draft.nodes.source, draft.pins)
    const fresh = withinGrace(all, limits.attachmentGrace)
    if (fresh.length === all.length) return
    draft.pins = undefined
    for (const pin of fresh) addPin(draft, pin)
  }
  await queue.run(dropOldPins, task, pruning).catch((error: unknown) => {
    // They can go next time, once this has made room.
    if (!isOutOfSpace(error)) throw error
  })
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const blocks = await queue.upkeep!.alone(() => reclaim(queue, states.store.log!, { gc: limits, task }))
    if (blocks !== undefined) return blocks
  }
  throw new StoreError('BUSY', 'other tabs kept changing the database, so gc did not finish; try again')
}

/** The feed holds earlier versions of documents, so it goes with the rest of the history. */
async function pruneRecords(draft: Draft, { keepCommits, attachmentGrace }: GcLimits): Promise<void> {
  const { local } = draft
  await dropIdleUploads(local, attachmentGrace)
  if (keepCommits === Infinity) return
  await forgetArrivals(local)
  const feed = await local.get<FeedRecord>(FEED)
  if (!feed) return
  await emptyFeed(local, feed)
  await lapseUnlinkedClaims(draft, attachmentGrace)
}
