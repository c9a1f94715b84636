/**
 * Frees the space of a folder's blocks that nobody can ask for, while writes go on. Unlike `gc` it keeps every commit,
 * every attachment and the roots that callers were shown. It copies what is live, copies what has changed meanwhile,
 * and holds up writes only for the last of those changes and the switch.
 */
import { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import type { State } from '../../engine/state/state.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { sameHead } from '../../store/head.js'
import { addShownRoot, type ShownRoot, shownRoots } from '../../store/log/shown-roots.js'
import { hold, type LoggedSnapshot, type StoreLog, type UpkeepBatch } from '../../store/store.js'
import { linksInCbor } from '../../tree/walk/links.js'
import { keptBy } from './kept.js'
import { LiveBlocks } from './live-blocks.js'
import type { Retention } from './retention.js'

/** Reading a root saves it without a turn, so even the last round can be overtaken. */
const LAST_ROUNDS = 5

/** Returns whether it succeeded. It does not if another writer sweeps first. */
export async function reclaim(
  queue: Pick<WriteQueue, 'states' | 'runUpkeep'>,
  log: StoreLog,
  retain: Retention = {},
): Promise<boolean> {
  const round = new Rounds(log.beginUpkeep(), retain)
  const copy = async (snapshot: LoggedSnapshot): Promise<boolean> =>
    round.copy(snapshot, await queue.states.moveTo(snapshot))
  try {
    for (let early = 0; early < 2; early++) {
      if (!(await copy(log.snapshot()))) return false
      await round.batch.prepare()
    }
    return await queue.runUpkeep(async () => {
      for (let tries = 0; tries < LAST_ROUNDS; tries++) {
        const snapshot = log.snapshot()
        if (!(await copy(snapshot))) return false
        if (await round.batch.replaceAll(snapshot, round.shown, round.garbage)) return true
      }
      return false
    })
  } finally {
    round.end()
  }
}

class Rounds {
  readonly batch: UpkeepBatch
  /** The end of the new chain of shown roots. */
  shown: Digest | undefined
  /** At most this much of what the early rounds copied has been replaced since. */
  garbage = 0
  readonly #retain: Retention
  readonly #task = Task.inBackground()
  readonly #live: LiveBlocks
  readonly #releases: (() => void)[] = []
  #last: LoggedSnapshot | undefined

  constructor(batch: UpkeepBatch, retain: Retention) {
    this.batch = batch
    this.#retain = retain
    this.#live = new LiveBlocks(batch, this.#task)
  }

  /** Copies what `state` needs and earlier rounds have not. Returns false if blocks were dropped since those. */
  async copy(snapshot: LoggedSnapshot, { head, overlay }: State): Promise<boolean> {
    const [last, live] = [this.#last, this.#live]
    if (last && last.log.sweepStamp !== snapshot.log.sweepStamp) return false
    if (last === snapshot) return true
    this.#releases.push(hold(snapshot))
    this.#last = snapshot
    if (last) this.garbage += snapshot.log.usage.garbage - last.log.usage.garbage
    if (!last || last.log.shown !== snapshot.log.shown || !sameHead(last.head, head)) {
      const kept = await keptBy(snapshot, head, { since: last?.head })
      const shown = await this.#shownToKeep(snapshot, last)
      await live.copy(overlay.contents, { ...kept, roots: [...shown.map(({ root }) => root), ...kept.roots] })
      for (const link of shown.reverse()) {
        this.shown = addShownRoot(this.batch, link, this.shown)
        if (this.#task.step()) await this.#task.pause()
      }
    }
    const { writes: logged, length } = snapshot.log
    const unseen = logged.writes.slice(last?.log.writes === logged ? last.log.length : 0, length)
    await live.copyLinked(unseen.flatMap(({ document }) => (document ? linksInCbor(document) : [])))
    return true
  }

  end(): void {
    void this.batch.discard()
    for (const release of this.#releases) release()
  }

  /** Newest first. */
  async #shownToKeep(snapshot: LoggedSnapshot, last: LoggedSnapshot | undefined): Promise<ShownRoot[]> {
    const { count = Infinity, age = Infinity } = this.#retain
    // Once a caller has read the root after two writes in a row, the next write adds its root to the chain in advance,
    // and the caller may never read that one. So three links are kept for every two roots that `count` promises.
    const links = Math.ceil(1.5 * count)
    const kept: ShownRoot[] = []
    for (const shown of shownRoots(snapshot, snapshot.log.shown, last?.log.shown)) {
      if (kept.length >= links || (kept.length > 0 && Date.now() - kept.at(-1)!.time > age)) break
      kept.push(shown)
      if (this.#task.step()) await this.#task.pause()
    }
    return kept
  }
}
