/**
 * What a folder needs done between writes: checkpoints of its log, joins of its packs, and reclaiming of its space. All
 * run in short slices on the writer's thread. None changes the contents, so a failure loses nothing and is not reported:
 * the chore is tried again later, and what made it fail will fail a write too.
 */
import { platform } from '../../base/platform.js'
import { Task } from '../../base/task.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import { isWasteful, logFullness, THRESHOLDS } from '../../store/log/thresholds.js'
import type { StoreLog } from '../../store/store.js'
import { reclaim } from './reclaim.js'
import type { Retention } from './retention.js'

const FIRST_RETRY_MS = 1000
const LAST_RETRY_MS = 10 * 60 * 1000

/** One kind of work, of which one run is under way at a time. */
class Chore {
  running: Promise<void> | undefined
  readonly #work: () => Promise<boolean>
  #notBefore = 0
  #retryMs = FIRST_RETRY_MS

  /** `work` resolves with whether it achieved anything. */
  constructor(work: () => Promise<boolean>) {
    this.#work = work
  }

  start(): void {
    if (this.running || performance.now() < this.#notBefore) return
    this.running = this.#run().finally(() => (this.running = undefined))
  }

  async #run(): Promise<void> {
    // The write that set this off is answered first.
    await platform.nextTurn()
    const succeeded = await this.#work().catch(() => false)
    this.#notBefore = succeeded ? 0 : performance.now() + this.#retryMs
    this.#retryMs = succeeded ? FIRST_RETRY_MS : Math.min(2 * this.#retryMs, LAST_RETRY_MS)
  }
}

export class BackgroundUpkeep {
  readonly #states: StateReader
  readonly #retain: Retention | undefined
  readonly #checkpoints: Chore
  readonly #packs: Chore
  #hasWritten = false

  constructor(queue: WriteQueue, log: StoreLog, retain: Retention | undefined) {
    const states = (this.#states = queue.states)
    this.#retain = retain
    this.#checkpoints = new Chore(async () => {
      await states.checkpoint(false)
      this.#tendPacksIfDue()
      return !this.#isLogLong
    })
    this.#packs = new Chore(async () => {
      const isDone = await (this.#isWasteful ? reclaim(queue, log, retain) : log.joinPacks(Task.inBackground()))
      await states.refresh()
      return isDone
    })
  }

  afterWrite(): void {
    this.#hasWritten = true
    if (this.#isLogLong) this.#checkpoints.start()
    else if (!this.#checkpoints.running) this.#tendPacksIfDue()
  }

  /**
   * Leaves the folder at rest: with no log, and with its root kept as if shown. Whoever reads it next, perhaps from
   * read-only media, then has nothing to work out or to record.
   */
  async finish(): Promise<void> {
    if (!this.#hasWritten) return
    await this.#checkpoints.running
    await this.#states.checkpoint(true).catch(() => {})
    // A run that is under way may be a join, or may have begun before the last writes.
    await this.#packs.running
    this.#tendPacksIfDue()
    await this.#packs.running
  }

  get #isLogLong(): boolean {
    return logFullness(this.#states.last.overlay.log) >= 1
  }

  get #isWasteful(): boolean {
    const { log } = this.#states.last.snapshot
    return log !== undefined && isWasteful(log.usage, this.#retain !== undefined)
  }

  #tendPacksIfDue(): void {
    const packs = this.#states.last.snapshot.log?.usage.packs ?? 0
    if (this.#isWasteful || packs > THRESHOLDS.packs) this.#packs.start()
  }
}
