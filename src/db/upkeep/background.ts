/**
 * What a store with a log needs done between writes: checkpoints of its log, joins of its packs, and reclaiming of its space. All
 * run in short slices on the writer's thread. None changes the contents, so a failure loses nothing and is not reported:
 * the chore is tried again later, and what made it fail will fail a write too.
 */
import { isOutOfSpace, StoreError } from '../../base/errors.js'
import { importing } from '../../base/on-demand.js'
import { platform } from '../../base/platform.js'
import { Task } from '../../base/task.js'
import type { StateReader } from '../../engine/state/state-reader.js'
import type { Upkeep, WriteQueue } from '../../engine/write/queue.js'
import { isWasteful, logFullness, THRESHOLDS } from '../../store/log/thresholds.js'
import type { StoreLog } from '../../store/store.js'
import type { Retention } from './retention.js'

const WAY_OUT =
  'Deleting frees no space until gc, which needs room for a copy of the live data. Make room on this disk; or back the ' +
  'database up to another, which needs none here, delete and gc in the backup, and put that in place of this folder'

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

  /** Runs other work in place of a run, once the one under way has ended. */
  async instead<T>(work: () => Promise<T>): Promise<T> {
    while (this.running) await this.running
    const result = work()
    const end = (): void => (this.running = undefined)
    this.running = result.then(end, end)
    return result
  }

  async #run(): Promise<void> {
    // The write that set this off is answered first.
    await platform.nextTurn()
    const succeeded = await this.#work().catch(() => false)
    this.#notBefore = succeeded ? 0 : performance.now() + this.#retryMs
    this.#retryMs = succeeded ? FIRST_RETRY_MS : Math.min(2 * this.#retryMs, LAST_RETRY_MS)
  }
}

export class BackgroundUpkeep implements Upkeep {
  readonly #states: StateReader
  readonly #log: StoreLog
  readonly #retain: Retention | undefined
  readonly #checkpoints: Chore
  readonly #packs: Chore
  #hasWritten = false
  #hasCaughtUp = false
  #catchingUp: Promise<void> | undefined

  constructor(queue: WriteQueue, log: StoreLog, retain: Retention | undefined) {
    const states = (this.#states = queue.states)
    this.#log = log
    this.#retain = retain
    this.#checkpoints = new Chore(async () => {
      await states.checkpoint(false)
      this.#tendPacksIfDue()
      return !this.#isLogLong
    })
    this.#packs = new Chore(async () => {
      const isDone = await (this.#isWasteful() ? this.#reclaim(queue) : log.joinPacks(Task.inBackground()))
      await states.refresh()
      return isDone
    })
  }

  alone<T>(work: () => Promise<T>): Promise<T> {
    return this.#packs.instead(async () => {
      const result = await work()
      await this.#states.refresh()
      return result
    })
  }

  /** A program may always end before its chores do, so a handle's first write waits for those that are long overdue. */
  beforeWrite(): Promise<void> | undefined {
    if (this.#hasCaughtUp) return undefined
    const end = (): void => void (this.#hasCaughtUp = true)
    return (this.#catchingUp ??= this.#catchUp().then(end, end))
  }

  explain(error: unknown): unknown {
    if (!isOutOfSpace(error) || !this.#states.last.snapshot.head || this.#states.store.quota) return error
    return new StoreError('IO', `${error.message}. ${WAY_OUT}`, { cause: error.cause })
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
    await this.#catchingUp
    if (!this.#hasWritten) return this.#packs.running
    await this.#checkpoints.running
    await this.#states.checkpoint(true).catch(() => {})
    // A run that is under way may be a join, or may have begun before the last writes.
    await this.#packs.running
    this.#tendPacksIfDue()
    await this.#packs.running
  }

  get #isLogLong(): boolean {
    return logFullness(this.#states.last.overlay.log, this.#log) >= 1
  }

  get #packCount(): number {
    return this.#states.last.snapshot.log?.usage.packs ?? 0
  }

  async #catchUp(): Promise<void> {
    const [states, log] = [this.#states, this.#log]
    if (!(await states.refresh()).snapshot.head) return
    if (this.#isWasteful(1)) await this.#reclaim({ states, runUpkeep: (work) => this.#inTurn(work) })
    await states.refresh()
    while (this.#packCount > 2 * THRESHOLDS.packs && (await log.joinPacks(Task.inBackground()))) await states.refresh()
  }

  async #reclaim(queue: Pick<WriteQueue, 'states' | 'runUpkeep'>): Promise<boolean> {
    const { reclaim } = await importing('gc', import('./reclaim.js'))
    return (await reclaim(queue, this.#log, { retain: this.#retain })) !== undefined
  }

  /** The queue is waiting for us, so only other handles' writes need holding back. */
  async #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const endTurn = await this.#states.store.takeTurn?.()
    try {
      return await work()
    } finally {
      await endTurn?.()
    }
  }

  #isWasteful(share?: number): boolean {
    const { log } = this.#states.last.snapshot
    return log !== undefined && isWasteful(log.usage, this.#retain !== undefined, share)
  }

  #tendPacksIfDue(): void {
    if (this.#isWasteful() || this.#packCount > THRESHOLDS.packs) this.#packs.start()
  }
}
