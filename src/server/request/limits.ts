/** The server's limits, and what enforces those of time and concurrency. */
import { AbortError } from '../../base/errors.js'
import { checkMilliseconds, checkWholeNumber } from '../../http/options.js'
import { busy } from './answer.js'

const AMOUNTS = {
  maxRequestBytes: 64 * 1024,
  maxResultBytes: 16 * 2 ** 20,
  maxQueries: 16,
  maxPushBytes: 256 * 2 ** 20,
  maxPushes: 16,
  maxPulls: 32,
  maxEventStreams: 1000,
  maxDeviceRequests: 128,
  maxDevices: 100,
  maxRequestRate: 200,
  maxWriteBytes: 256 * 2 ** 20,
  maxAttachmentBytes: 2 ** 30,
}
const TIMES = { timeout: 10_000, pushTimeout: 300_000, pullTimeout: 3_600_000 }

export type Limits = typeof AMOUNTS & typeof TIMES

export function limitsOf(options: Partial<Limits>): Limits {
  const limits = { ...AMOUNTS, ...TIMES }
  for (const name of Object.keys(limits) as (keyof Limits)[]) {
    limits[name] = (name in TIMES ? checkMilliseconds : checkWholeNumber)(name, options[name] ?? limits[name])
  }
  return limits
}

/** Calls `listener` when `signal` fires, or now if it has. */
export function whenAborted(signal: AbortSignal, listener: () => void): void {
  if (signal.aborted) listener()
  else signal.addEventListener('abort', listener, { once: true })
}

/** Fires with a call's `signal`, or after `ms` if that is sooner. */
export function withTimeLimit(signal: AbortSignal, ms: number): AbortSignal {
  const limited = new AbortController()
  const timer = setTimeout(() => limited.abort(), ms)
  whenAborted(signal, () => {
    clearTimeout(timer)
    limited.abort(signal.reason)
  })
  return limited.signal
}

/** Lets so many requests work at once. The rest wait in order, since a burst of clients is usually over in a moment. */
export class Turns {
  #free: number
  readonly #patience: number
  readonly #what: string
  readonly #waiting = new Set<() => void>()

  constructor(limit: number, patience: number, what: string) {
    this.#free = limit
    this.#patience = patience
    this.#what = what
  }

  /** Resolves with the function that ends the turn, to be called once. */
  async take(signal: AbortSignal): Promise<() => void> {
    if (this.#free > 0) this.#free--
    else await this.#wait(signal)
    return () => {
      const [next] = this.#waiting
      if (this.#waiting.delete(next)) next()
      else this.#free++
    }
  }

  #wait(signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#waiting.add(resolve)
      whenAborted(withTimeLimit(signal, this.#patience), () => {
        if (this.#waiting.delete(resolve))
          reject(signal.aborted ? new AbortError() : busy(`too many ${this.#what} at once`))
      })
    })
  }
}
