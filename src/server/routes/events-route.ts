/** `GET /sync/events`: the server's commit, now and whenever it changes. */
import { cidText } from '../../codec/digest.js'
import { EVENTS_TYPE } from '../../http/events.js'
import { AFTER_PARAMETER, KEEP_ALIVE_MS, type SyncEvent } from '../../replica/sync/protocol.js'
import { type Answered, busy, type Call } from '../request/answer.js'
import { whenAborted } from '../request/limits.js'
import type { Served } from '../request/served.js'
import type { PushLine } from './push-line.js'

export class EventsRoute {
  readonly #served: Served
  readonly #limit: number
  readonly #line: PushLine | undefined
  /** One for each stream, to wake it. */
  readonly #listeners = new Set<() => void>()
  #unwatch: (() => void) | undefined
  /** The streams share one look at the database for each change. Undefined if there has been a change since the last. */
  #look: Promise<SyncEvent> | undefined

  constructor(served: Served, limit: number, line: PushLine | undefined) {
    this.#line = line
    this.#served = served
    this.#limit = limit
  }

  answer({ url, signal }: Call): Answered {
    // The last two keep proxies from holding events back to compress or buffer them.
    const headers = {
      'content-type': EVENTS_TYPE,
      'cache-control': 'no-store, no-transform',
      'x-accel-buffering': 'no',
    }
    return { status: 200, headers, stream: this.#events(signal, url.searchParams.get(AFTER_PARAMETER)) }
  }

  /** A client that reads slowly skips to the latest commit, so nothing piles up for it. With `after`, there is one event. */
  async *#events(signal: AbortSignal, after: string | null): AsyncGenerator<string> {
    if (this.#listeners.size >= this.#limit) throw busy('too many event streams at once')
    let isAwake = true
    let isSilent = false
    let resume = (): void => {}
    const wake = (): void => ((isAwake = true), resume())
    const timer = setInterval(() => ((isSilent = true), wake()), KEEP_ALIVE_MS)
    whenAborted(signal, wake)
    this.#listeners.add(wake)
    try {
      this.#unwatch ??= this.#served.onChange(this.#changed)
      // Word of another process's write may still be on its way.
      this.#look = undefined
      for (let told = after ?? ''; ;) {
        if (!isAwake) await new Promise<void>((resolve) => (resume = resolve))
        if (told) await this.#line?.lull()
        if (signal.aborted) return
        isAwake = false
        const event = await (this.#look ??= this.#current())
        if (String(event.commit) !== told || (isSilent && after !== null)) {
          yield `data: ${JSON.stringify(event)}\n\n`
          if (after !== null) return
          told = String(event.commit)
        } else if (isSilent) yield ':\n\n'
        isSilent = false
      }
    } finally {
      clearInterval(timer)
      this.#listeners.delete(wake)
      if (this.#listeners.size === 0) this.#unwatch = void this.#unwatch?.()
    }
  }

  readonly #changed = (): void => {
    this.#look = undefined
    for (const wake of this.#listeners) wake()
  }

  async #current(): Promise<SyncEvent> {
    const outgoing = await this.#served.outgoing()
    return { commit: outgoing ? cidText(outgoing.commit.digest) : null }
  }
}
