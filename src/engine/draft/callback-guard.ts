/**
 * A transaction's function and a merge's `onConflict` hold the queue until they end, so one that awaits a queued write
 * never ends. A host with an async context knows which writes a callback made, and the queue refuses those. A browser
 * has none, and knows it only until the callback's first `await`. A write that arrives later may be anyone's, so it
 * waits, and gives up only if the callback stalls: it neither ends nor uses its transaction for `STALL_SECONDS`.
 */
import type { Awaitable } from '../../base/awaitable.js'
import { StoreError } from '../../base/errors.js'
import { platform } from '../../base/platform.js'
import { type BlockSource, getIfHeld } from '../../store/block-source.js'

const STALL_SECONDS = 30

/** A call that arrived during a callback, and that the callback may therefore be awaiting. */
interface Waiter {
  stalledSeconds: number
  giveUp(): void
}

export class CallbackGuard {
  /** True from the call of a callback to its first `await`. */
  isOnStack = false
  /** Grows whenever a callback uses its transaction, or ends. */
  progress = 0
  #isInCallback = false
  #operations = 0
  #progressAtTick = 0
  readonly #waiters = new Set<Waiter>()
  #timer: ReturnType<typeof setInterval> | undefined

  /** Runs the caller's code, for which the queue waits. */
  async run<T>(callback: () => Awaitable<T>): Promise<T> {
    this.#isInCallback = true
    try {
      return await this.#enter(callback)
    } finally {
      this.#isInCallback = false
      this.noteProgress()
    }
  }

  /** Waits for an operation that the callback asked of its transaction. However long it takes, it is no stall. */
  async during<T>(operation: Promise<T>): Promise<T> {
    this.#operations++
    try {
      return await operation
    } finally {
      this.#operations--
      this.noteProgress()
    }
  }

  noteProgress(): void {
    this.progress++
  }

  /** `source`, with each read counted as progress, since a query goes on reading after its turn in a transaction. */
  watchReads(source: BlockSource): BlockSource {
    if (platform.hasAsyncContext) return source
    return { get: (digest, codec) => (this.noteProgress(), getIfHeld(source, digest, codec)) }
  }

  /** If a callback stalls on the write that has just joined `queue`, takes the write out again and rejects it. */
  limitWrite(queue: { reject(error: unknown): void }[]): void {
    if (!this.#mayBeAwaited) return
    const queued = queue[queue.length - 1]
    this.#addWaiter(() => {
      queue.splice(queue.indexOf(queued), 1)
      queued.reject(stallError('this write was not made', 'write through tx.collection(name), or write afterwards'))
    })
  }

  /** Waits for `closing`, unless a callback stalls on it. */
  limitClose(closing: Promise<void>): Promise<void> {
    if (!this.#mayBeAwaited) return closing
    return new Promise((resolve, reject) => {
      this.#addWaiter(() => reject(stallError('the database has not closed yet', 'close it afterwards')))
      closing.then(resolve, reject)
    })
  }

  /** Call it once a write has been applied: its callbacks have ended, so they await none of the waiters. */
  release(): void {
    if (this.#timer === undefined) return
    clearInterval(this.#timer)
    this.#timer = undefined
    this.#waiters.clear()
  }

  get #mayBeAwaited(): boolean {
    return this.#isInCallback && !platform.hasAsyncContext
  }

  #enter<T>(callback: () => T): T {
    this.isOnStack = true
    try {
      return callback()
    } finally {
      this.isOnStack = false
    }
  }

  #addWaiter(giveUp: () => void): void {
    this.#waiters.add({ stalledSeconds: 0, giveUp })
    // Ticks are counted, not the clock read, so that the time for which a page was frozen is not taken for a stall.
    this.#timer ??= setInterval(() => this.#tick(), 1000)
  }

  #tick(): void {
    const isStalled = this.#isInCallback && this.#operations === 0 && this.progress === this.#progressAtTick
    this.#progressAtTick = this.progress
    for (const waiter of this.#waiters) {
      waiter.stalledSeconds = isStalled ? waiter.stalledSeconds + 1 : 0
      if (waiter.stalledSeconds < STALL_SECONDS) continue
      this.#waiters.delete(waiter)
      waiter.giveUp()
    }
    if (this.#waiters.size === 0) this.release()
  }
}

function stallError(outcome: string, advice: string): StoreError {
  return new StoreError(
    'BUSY',
    `${outcome}: it waits for a transaction or an onConflict that has done nothing for ${STALL_SECONDS} seconds; if that function awaits this call, neither can end, so ${advice}`,
  )
}
