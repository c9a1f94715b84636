/** How a link waits, and how it is woken. */

const FIRST_BACKOFF_MS = 200
const LONGEST_BACKOFF_MS = 15_000
/** A connection that was in step for less than this does not reset the backoff, or a flapping one would be polled. */
const STEADY_MS = 5000

/** A wait that can be cut short. */
export class Pause {
  #end: (() => void) | undefined

  /** Without `ms`, only `interrupt` ends it. */
  wait(ms?: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = ms === undefined ? undefined : setTimeout(resolve, ms)
      this.#end = () => (clearTimeout(timer), resolve())
    })
  }

  readonly interrupt = (): void => this.#end?.()
}

/** Waits that grow with each failure in a row. */
export class Backoff {
  readonly #pause = new Pause()
  readonly interrupt = this.#pause.interrupt
  #failures = 0
  #wellSince: number | undefined

  wait(): Promise<void> {
    if (performance.now() - (this.#wellSince ?? Infinity) > STEADY_MS) this.reset()
    this.#wellSince = undefined
    const longest = Math.min(FIRST_BACKOFF_MS * 2 ** this.#failures++, LONGEST_BACKOFF_MS)
    return this.#pause.wait(longest * (0.5 + Math.random() / 2))
  }

  /** If it lasts, the next wait is the shortest again. */
  noteSuccess(): void {
    this.#wellSince ??= performance.now()
  }

  reset(): void {
    this.#failures = 0
  }
}

/** Calls `listener` when a browser comes back online, until the returned function is called. */
export function whenOnline(listener: () => void): () => void {
  const host = globalThis as Partial<Pick<EventTarget, 'addEventListener' | 'removeEventListener'>>
  host.addEventListener?.('online', listener)
  return () => host.removeEventListener?.('online', listener)
}
