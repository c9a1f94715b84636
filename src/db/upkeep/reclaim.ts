/**
 * Frees the space of a store's blocks that nobody can ask for, while writes go on. Unlike `gc` it keeps every commit,
 * every attachment and the roots that callers were shown. It copies what is live, copies what has changed meanwhile,
 * and holds up writes only for the last of those changes and the switch.
 */
import { isOutOfSpace } from '../../base/errors.js'
import { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import type { BlockOutput } from '../../engine/overlay/write-collection.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { holdsRoot } from '../../replica/history/held-roots.js'
import { type BlockSink, hold } from '../../store/block-source.js'
import { sameHead } from '../../store/head.js'
import { addShownRoot, type ShownRoot } from '../../store/log/shown-roots.js'
import { shownRoots } from '../../store/log/read-shown-roots.js'
import { MemoryPack } from '../../store/pack/memory-pack.js'
import {
  type LoggedSnapshot,
  type Quota,
  type Replacement,
  type Snapshot,
  type StoreLog,
  type Survivors,
  wasFreedUnder,
} from '../../store/store.js'
import { startsAsNode } from '../../tree/node.js'
import { linksInCbor } from '../../tree/walk/links.js'
import { keptBy } from './kept.js'
import { LiveBlocks } from './live-blocks.js'
import type { Retention } from './retention.js'

/** The early rounds go on while the tree keeps changing under them, so that the last has little to do. */
const EARLY_ROUNDS = { least: 2, most: 5 }
/** Reading a root saves it without a turn, so even the last round can be overtaken. */
const LAST_ROUNDS = 5
/** The first byte of a dag-pb node that has links. */
const DAG_PB_LINK = 0x12

export interface ReclaimOptions {
  retain?: Retention
  /** Drops what `gc` does: the roots shown so far, the blocks of an earlier format, and the contents of old commits. */
  gc?: { keepCommits: number }
  task?: Task
}

type Queue = Pick<WriteQueue, 'states' | 'runUpkeep'>

/** Returns how many blocks it kept, or undefined if another writer swept first. */
export async function reclaim(queue: Queue, log: StoreLog, options: ReclaimOptions): Promise<number | undefined> {
  const { store, last } = queue.states
  try {
    return await copyLive(queue, log, options).catch((error: unknown) => {
      const { quota } = store
      if (!quota || !isOutOfSpace(error)) throw error
      return queue.runUpkeep(() => squeeze(queue, log, quota, options))
    })
  } catch (error) {
    if (await wasFreedUnder(last.snapshot, store, error)) return undefined
    throw error
  }
}

async function copyLive(queue: Queue, log: StoreLog, options: ReclaimOptions): Promise<number | undefined> {
  const batch = log.beginUpkeep()
  const rounds = new Rounds(queue.states, batch, batch, options)
  try {
    for (let early = 0; early < EARLY_ROUNDS.most; early++) {
      const snapshot = await log.snapshot()
      if (early >= EARLY_ROUNDS.least && rounds.hasTreeOf(snapshot)) break
      if (!(await rounds.copy(snapshot))) return undefined
      await batch.prepare()
    }
    return await queue.runUpkeep(async () => {
      for (let tries = 0; tries < LAST_ROUNDS; tries++) {
        const snapshot = await log.snapshot()
        if (!(await rounds.copy(snapshot))) return undefined
        if (await batch.replaceAll(snapshot, rounds)) return rounds.blocks
      }
      return undefined
    })
  } finally {
    void batch.discard()
    rounds.end()
  }
}

/** Lists the live blocks instead of copying them, and has the store drop the others where they lie. */
async function squeeze(
  queue: Queue,
  log: StoreLog,
  quota: Quota,
  options: ReclaimOptions,
): Promise<number | undefined> {
  const snapshot = await log.snapshot()
  const [blocks, added] = [new Set<Digest>(), new MemoryPack()]
  const listing: BlockOutput = {
    put: (digest) => void blocks.add(digest),
    get: (digest) => (blocks.has(digest) ? snapshot.get(digest) : undefined),
  }
  const rounds = new Rounds(queue.states, listing, added, options)
  try {
    await rounds.copy(snapshot)
    for (const digest of added.blocks.keys()) blocks.add(digest)
  } finally {
    rounds.end()
  }
  const { shown, dropsInherited, task } = rounds
  const vouchesForOthers: Survivors['vouchesForOthers'] = (digest, block) =>
    startsAsNode(block) ? holdsRoot(snapshot, digest) : mayLink(block)
  const isDone = await quota.squeeze(snapshot, { blocks, added, vouchesForOthers, shown, dropsInherited }, task)
  return isDone ? rounds.blocks : undefined
}

/** A pack does not record a block's codec, so this errs towards yes. */
function mayLink(block: Uint8Array): boolean {
  try {
    return block[0] === DAG_PB_LINK || linksInCbor(block).length > 0
  } catch {
    return false
  }
}

class Rounds implements Replacement {
  /** The end of the new chain of shown roots. */
  shown: Digest | undefined
  /** At most this much of what the early rounds copied has been replaced since. */
  garbage = 0
  shownGarbage = 0
  readonly dropsInherited: boolean
  readonly task: Task
  readonly #states: StateReader
  readonly #chain: BlockSink
  readonly #options: ReclaimOptions
  readonly #live: LiveBlocks
  readonly #releases: (() => void)[] = []
  #last: LoggedSnapshot | undefined

  /** The live blocks go to `live`, and the new chain of shown roots to `chain`. */
  constructor(states: StateReader, live: BlockOutput, chain: BlockSink, options: ReclaimOptions) {
    this.task = options.task ?? Task.inBackground()
    this.dropsInherited = options.gc !== undefined
    this.#states = states
    this.#chain = chain
    this.#options = options
    this.#live = new LiveBlocks(live, this.task)
  }

  get blocks(): number {
    return this.#live.meter.blocks
  }

  hasTreeOf({ head }: Snapshot): boolean {
    return sameHead(this.#last?.head, head)
  }

  /** Copies what `snapshot` needs and earlier rounds have not. Returns false if blocks were dropped since those. */
  async copy(snapshot: LoggedSnapshot): Promise<boolean> {
    const [last, live] = [this.#last, this.#live]
    if (last && last.log.sweepStamp !== snapshot.log.sweepStamp) return false
    if (last === snapshot) return true
    this.#releases.push(hold(snapshot))
    this.#last = snapshot
    const { head, overlay } = await this.#states.moveTo(snapshot)
    for (const waste of ['garbage', 'shownGarbage'] as const)
      if (last) this[waste] += snapshot.log.usage[waste] - last.log.usage[waste]
    if (!last || last.log.shown !== snapshot.log.shown || !sameHead(last.head, head)) {
      const { gc } = this.#options
      const kept = await keptBy(snapshot, head, {
        isGc: gc !== undefined,
        ...(last ? { since: last.head } : { keepCommits: gc?.keepCommits }),
      })
      const shown = await this.#shownToKeep(snapshot, last)
      if (!last)
        this.task.begin(
          'copying',
          'entries',
          !kept.local && kept.roots.length === 0 ? overlay.contents.tree.root.count : undefined,
        )
      await live.copy(overlay.contents, { ...kept, roots: [...shown.map(({ root }) => root), ...kept.roots] })
      for (const link of shown.reverse()) {
        this.shown = addShownRoot(this.#chain, link, this.shown)
        if (this.task.step()) await this.task.pause()
      }
    }
    const { writes: logged, length } = snapshot.log
    const unseen = logged.writes.slice(last?.log.writes === logged ? last.log.length : 0, length)
    await live.copyLinked(unseen.flatMap(({ document }) => (document ? linksInCbor(document) : [])))
    return true
  }

  end(): void {
    for (const release of this.#releases) release()
  }

  /** Newest first. */
  async #shownToKeep(snapshot: LoggedSnapshot, last: LoggedSnapshot | undefined): Promise<ShownRoot[]> {
    const { gc, retain: { count = Infinity, age = Infinity } = {} } = this.#options
    // Once a caller has read the root after two writes in a row, the next write adds its root to the chain in advance,
    // and the caller may never read that one. So three links are kept for every two roots that `count` promises.
    const links = Math.ceil(1.5 * count)
    const kept: ShownRoot[] = []
    for await (const shown of shownRoots(snapshot, snapshot.log.shown, last?.log.shown)) {
      // Of the roots that were shown before it began, `gc` keeps the current one.
      if (gc && !last && (kept.length > 0 || shown.root !== snapshot.head?.root)) break
      if (kept.length >= links || (kept.length > 0 && Date.now() - kept.at(-1)!.time > age)) break
      kept.push(shown)
      if (this.task.step()) await this.task.pause()
    }
    return kept
  }
}
