/** Hears of the server's commit: on one stream of events, or where a proxy holds that back, with a request for each. */
import { LimitError, StoreError } from '../../base/errors.js'
import { cidText, type Digest, parseRoot } from '../../codec/digest.js'
import { type Ask, Http, type Reply } from '../../http/client.js'
import { EVENTS_TYPE, readEvents } from '../../http/events.js'
import { PassingFailure } from '../../http/passing.js'
import { nameOf, routeOf } from '../../http/url.js'
import { Pause } from '../link/waits.js'
import type { SyncSettings } from './options.js'
import { AFTER_PARAMETER, EVENTS_ROUTE, KEEP_ALIVE_MS, type SyncEvent } from './protocol.js'
import { hideToken, refusalOf } from './refusal.js'

const MAX_EVENT_LENGTH = 64 * 1024
/** The server sends an event at once, so a stream that has none by this time is taken to be held back. */
const FIRST_EVENT_MS = 2000
/** The least time between two requests that bring no news, should a cache answer them at once. */
const REPEAT_MS = 1000

const ASK: Ask = { action: 'listen to', headers: { accept: EVENTS_TYPE }, cache: 'no-store', redirect: 'manual' }

export class Listener {
  readonly #settings: SyncSettings
  readonly #name: string
  readonly #onCommit: (commit: Digest | undefined) => void
  readonly #rest = new Pause()
  #http: Http
  /** The last commit that was heard of, as `AFTER_PARAMETER` names it. Empty before the first event. */
  #last = ''
  #isClosed = false

  constructor(settings: SyncSettings, onCommit: (commit: Digest | undefined) => void) {
    this.#settings = settings
    this.#name = nameOf(settings.url)
    this.#onCommit = onCommit
    this.#http = this.#newHttp()
  }

  /** Tells of the server's commit, now and whenever it moves. It ends only by failing. */
  async run(): Promise<never> {
    const { token, timeout = 10_000 } = this.#settings
    const heldBack = new StoreError(
      'NETWORK',
      `no event of ${this.#name} arrives; if a proxy is in front, it must not buffer ${EVENTS_ROUTE}`,
    )
    try {
      const outcome = await this.#hear(EVENTS_ROUTE, FIRST_EVENT_MS, heldBack).then(
        () => this.#ended(),
        (error: Error) => error,
      )
      if (outcome !== heldBack || this.#isClosed) throw outcome
      for (this.#http = this.#newHttp(); ;) {
        const [known, start] = [this.#last, performance.now()]
        if (!(await this.#hear(`${EVENTS_ROUTE}?${AFTER_PARAMETER}=${known}`, timeout, heldBack))) throw this.#ended()
        if (this.#last === known && !this.#isClosed)
          await this.#rest.wait(Math.max(0, start + REPEAT_MS - performance.now()))
      }
    } catch (error) {
      if (token) hideToken(error, token)
      throw error
    }
  }

  close(): void {
    this.#isClosed = true
    this.#http.close()
    this.#rest.interrupt()
  }

  /** A quiet stream is no failure, and the link has its own way to try again. */
  #newHttp(): Http {
    const { url, token, fetch, timeout = 0 } = this.#settings
    return new Http(url, { fetch, token, retries: 0, timeout: Math.max(timeout, 2.5 * KEEP_ALIVE_MS) })
  }

  /** Reads one answer, and says whether it had an event. Fails with `heldBack` if none has ever come after `ms`. */
  #hear(route: string, ms: number, heldBack: StoreError): Promise<boolean> {
    const http = this.#http
    const timer = setTimeout(() => this.#last || http.close(heldBack), Math.min(ms, 2.5 * KEEP_ALIVE_MS))
    return http
      .request(routeOf(this.#settings.url, route), ASK, (reply) => this.#read(reply))
      .finally(() => clearTimeout(timer))
  }

  async #read(reply: Reply): Promise<boolean> {
    if (reply.status !== 200 || !reply.headers.get('content-type')?.startsWith(EVENTS_TYPE))
      throw await refusalOf(reply, `cannot listen to ${this.#name}`)
    let hadEvent = false
    try {
      for await (const { type, data } of readEvents(reply.chunks(), MAX_EVENT_LENGTH)) {
        // Other events are a proxy's, or a later release's.
        if (type !== 'message') continue
        const commit = commitIn(data)
        hadEvent = true
        this.#last = commit ? cidText(commit) : 'null'
        this.#onCommit(commit)
      }
    } catch (error) {
      throw error instanceof LimitError ? new PassingFailure(error.message) : error
    }
    return hadEvent
  }

  #ended(): StoreError {
    return new StoreError('NETWORK', `${this.#name} ended its stream of events`)
  }
}

function commitIn(data: string): Digest | undefined {
  try {
    const { commit } = JSON.parse(data) as SyncEvent
    return commit === null ? undefined : parseRoot(commit)
  } catch {
    throw new PassingFailure('an event is malformed')
  }
}
