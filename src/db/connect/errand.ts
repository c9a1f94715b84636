import { mayPass } from '../../http/passing.js'
import { Backoff } from '../../replica/link/waits.js'

/** Work beside a link's exchanges. It is tried again at its own pace, so that its troubles hold up no write. */
export class Errand {
  /** Resolves when no run is under way. */
  ended: Promise<void> = Promise.resolve()
  readonly #work: () => Promise<boolean>
  readonly #onFailure: (error: Error) => void
  readonly #onSetback: ((error: Error) => void) | undefined
  readonly #backoff = new Backoff()
  #isRunning = false
  #isWanted = false
  #isStopped = false

  /** `work` resolves with whether it has done all. `onFailure` hears of a failure that will not pass, `onSetback` of others. */
  constructor(work: () => Promise<boolean>, onFailure: (error: Error) => void, onSetback?: (error: Error) => void) {
    this.#work = work
    this.#onFailure = onFailure
    this.#onSetback = onSetback
  }

  /** Has the work start after this call. */
  start(): void {
    this.#isWanted = true
    if (!this.#isRunning) this.ended = this.#run()
  }

  hurry(): void {
    this.#backoff.interrupt()
  }

  stop(): void {
    this.#isStopped = true
    this.#backoff.interrupt()
  }

  async #run(): Promise<void> {
    this.#isRunning = true
    try {
      while (this.#isWanted && !this.#isStopped) {
        this.#isWanted = false
        const isDone = await this.#work().catch((error: unknown) => {
          if (!mayPass(error)) throw error
          this.#onSetback?.(error)
          return false
        })
        if (isDone) this.#backoff.reset()
        else if (!this.#isStopped) await ((this.#isWanted = true), this.#backoff.wait())
      }
    } catch (error) {
      this.#onFailure(error as Error)
    } finally {
      this.#isRunning = false
    }
  }
}
