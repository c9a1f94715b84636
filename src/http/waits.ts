/** How long to wait: for a silent server, and before asking a busy one again. */
import { type Fetch, LONGEST_TIMER_MS } from './options.js'

/** Times one wait for a server after another. */
export class SilenceTimer {
  readonly #ms: number
  readonly #onSilence: () => void
  #extraMs = 0
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(ms: number, onSilence: () => void) {
    this.#ms = ms
    this.#onSilence = onSilence
  }

  start(): void {
    clearTimeout(this.#timer)
    this.#timer = setTimeout(this.#onSilence, Math.min(this.#ms + this.#extraMs, LONGEST_TIMER_MS))
  }

  stop(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#extraMs = 0
  }

  /** Lengthens the next wait, or starts the present one again. */
  readonly allow = (extraMs: number): void => {
    this.#extraMs = extraMs
    if (this.#timer !== undefined) this.start()
  }
}

/** Node's `fetch` gives up by itself after this much silence. */
const NODE_SILENCE_MS = 300_000

interface Dispatcher {
  dispatch(options: object, handler: object): boolean
}

/** Passes a request to Node's global dispatcher, which may lead through a proxy, with its time-outs switched off. */
const UNTIMED: Dispatcher = {
  dispatch(options, handler) {
    const dispatchers = globalThis as unknown as Record<symbol, Dispatcher | undefined>
    const of = (version: number): Dispatcher | undefined =>
      dispatchers[Symbol.for(`undici.globalDispatcher.${version}`)]
    // Each version takes its own kind of handler.
    const dispatcher = ('onRequestStart' in handler && of(2)) || of(1)!
    return dispatcher.dispatch({ ...options, headersTimeout: 0, bodyTimeout: 0 }, handler)
  },
}

/** The global `fetch`, made to bear a silence of `ms`. Hosts other than Node ignore the option. */
export function patientFetch(ms: number): Fetch {
  const send = fetch
  return ms < NODE_SILENCE_MS ? send : (url, init) => send(url, { ...init, dispatcher: UNTIMED } as RequestInit)
}

/** How long a response asks its client to wait, in milliseconds: `Retry-After` gives seconds or a date. */
export function retryAfterMs(headers: Headers): number {
  const value = headers.get('retry-after') ?? ''
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value) * 1000
  // The server's clock is the one that the date was read from, and ours may differ.
  const now = parseHttpDate(headers.get('date') ?? '') || Date.now()
  return Math.max(0, parseHttpDate(value) - now) || 0
}

/** Each of HTTP's three forms starts with the weekday and is in GMT, though that of C's `asctime` does not say so. */
function parseHttpDate(text: string): number {
  return /^[A-Z][a-z]{2}/.test(text) ? Date.parse(text.endsWith('GMT') ? text : `${text} GMT`) : NaN
}
