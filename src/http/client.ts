/**
 * Requests to one server, with a bound on what is read. The time-out measures silence, not the whole transfer. A
 * failure that may pass is tried again after a growing wait, and every failure ends as one of our errors.
 *
 * Credentials, and the caller's `fetch`, which may add some, serve the home origin only, wherever redirects lead.
 */
import { concatBytes } from '../base/bytes.js'
import {
  AbortError,
  closedError,
  ForbiddenError,
  LimitError,
  messageOf,
  type ProllyError,
  StoreError,
} from '../base/errors.js'
import { checkCallback } from '../base/options.js'
import { Task } from '../base/task.js'
import { fromUtf8 } from '../base/text.js'
import {
  checkMilliseconds,
  checkToken,
  checkWholeNumber,
  DEFAULT_RETRIES,
  type Fetch,
  type HttpOptions,
} from './options.js'
import { mayBeFromCut, PassingFailure } from './passing.js'
import { type Arrival, followRedirects, type Sendable } from './redirect.js'
import { basicAuthorization, nameOf, withoutCredentials } from './url.js'
import { patientFetch, retryAfterMs, SilenceTimer } from './waits.js'

const PASSING_STATUSES = [408, 429, 500, 502, 503, 504]
const FIRST_BACKOFF_MS = 100
const LONGEST_BACKOFF_MS = 10_000
/** An unwanted body up to this size is read anyway, which keeps the connection usable. */
const DRAINED_BYTES = 16 * 1024
/** A refusal may quote two of the longest keys. */
const COMPLAINT_BYTES = 128 * 1024

/** Makes a long body for each try. Sending is not silence, so `allow` starts the time-out again, longer by `extraMs`. */
export type Upload = (allow: (extraMs: number) => void) => Promise<BodyInit>

export interface Ask extends Pick<RequestInit, 'method' | 'cache' | 'redirect'> {
  headers?: Record<string, string>
  body?: RequestInit['body'] | Upload
  /** Completes "cannot … URL" in an error. By default "read". */
  action?: string
}

/** A body that seemed to end well, and made no sense. Its `cause` stands if no try gets a better one. */
class Unreadable extends Error {}

/** Records the status of the answer that `error` stands for. A browser hides that of a redirect, as 0. */
export function withStatus<E extends { status?: number }>(error: E, status: number | undefined): E {
  if (status) error.status = status
  return error
}

export class Http {
  readonly maxDownload: number
  readonly #home: URL
  readonly #credentials: { authorization: string } | undefined
  readonly #timeout: number
  readonly #retries: number
  readonly #fetches: Record<'global' | 'callers', Fetch>
  /** The requests and waits under way, which `close` stops. */
  readonly #active = new Set<AbortController>()
  /** Other origins that redirects have led to. The caller's `fetch` may add credentials, so it is not used for them. */
  readonly #strangers = new Set<string>()
  #stopped: ProllyError | undefined

  /** A token, or a user name and password in `home`, is sent to its origin only. */
  constructor(home: URL, options: HttpOptions) {
    this.#home = home
    const token = checkToken(options.token, home)
    this.#credentials = token ? { authorization: `Bearer ${token}` } : basicAuthorization(home)
    this.#timeout = checkMilliseconds('timeout', options.timeout ?? 30_000)
    this.#retries = checkWholeNumber('retries', options.retries ?? DEFAULT_RETRIES)
    this.maxDownload = checkWholeNumber('maxDownload', options.maxDownload ?? 2 ** 30)
    const global = patientFetch(this.#timeout)
    this.#fetches = { global, callers: checkCallback('fetch', options.fetch ?? global) }
  }

  /** Sends a request and gives the reply to `read`, which runs again if the request is repeated. */
  async request<T>(url: URL, ask: Ask, read: (reply: Reply) => Promise<T>): Promise<T> {
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.#attempt(url, ask, read)
      } catch (error) {
        if (this.#stopped) throw this.#stopped
        if (error instanceof Unreadable) {
          if (attempt < this.#retries) continue
          throw error.cause
        }
        if (!(error instanceof PassingFailure)) throw error
        if (attempt >= this.#retries) {
          // A browser tells a page no more than that the request failed.
          const isForeign =
            typeof location !== 'undefined' && location.origin !== url.origin && error.cause instanceof TypeError
          const advice = isForeign ? "; if the server is running, it must allow this page's origin (CORS)" : ''
          const tries = attempt > 0 ? ` (tried ${attempt + 1} times)` : ''
          const message = `cannot ${ask.action ?? 'read'} ${nameOf(url)}: ${error.message}${tries}${advice}`
          throw withStatus(new StoreError('NETWORK', message, { cause: error.cause }), error.status)
        }
        const backoff = FIRST_BACKOFF_MS * 3 ** attempt * (0.5 + Math.random())
        await this.#wait(Math.min(Math.max(backoff, error.waitMs), LONGEST_BACKOFF_MS))
      }
    }
  }

  /** Fails every request, those under way included, with `reason`. */
  close(reason: ProllyError = closedError()): void {
    this.#stopped ??= reason
    for (const controller of this.#active) controller.abort()
  }

  async #attempt<T>(url: URL, given: Ask, read: (reply: Reply) => Promise<T>): Promise<T> {
    const controller = new AbortController()
    const silence = new SilenceTimer(this.#timeout, () => controller.abort())
    const { method, cache, redirect } = given
    const body = typeof given.body === 'function' ? await given.body(silence.allow) : given.body
    // In any other mode, Node keeps a copy of a streamed body in case it is redirected.
    const streamed = body instanceof ReadableStream && { duplex: 'half', redirect: 'error' as const }
    const ask = { method, cache, redirect, body, ...streamed }
    if (this.#stopped) throw this.#stopped
    const { signal } = controller
    const task = new Task({ signal })
    const patiently = async <U>(step: () => Promise<U>): Promise<U> => {
      silence.start()
      try {
        return await task.race(step())
      } catch (error) {
        if (signal.aborted || error instanceof AbortError) throw new PassingFailure(`no answer for ${this.#timeout} ms`)
        throw new PassingFailure(messageOf((error as Error | undefined)?.cause ?? error) || messageOf(error), 0, error)
      } finally {
        silence.stop()
      }
    }
    const headers = { ...(url.origin === this.#home.origin && this.#credentials), ...given.headers }
    this.#active.add(controller)
    let reply: Reply | undefined
    try {
      const { global, callers } = this.#fetches
      const by = (send: Fetch, to: URL, request: Sendable): Promise<Response> =>
        patiently(() => send(withoutCredentials(to).href, request))
      const arrival = await followRedirects(
        url,
        { ...ask, headers, signal },
        {
          send: (to, request) => by(this.#strangers.has(to.origin) ? global : callers, to, request),
          sendPlainly: callers === global ? undefined : (to, request) => by(global, to, request),
          onMove: ({ origin }) => {
            if (origin !== url.origin && origin !== this.#home.origin) this.#strangers.add(origin)
          },
        },
      )
      reply = new Reply(url, arrival, patiently)
      if (!PASSING_STATUSES.includes(reply.status)) return await read(reply)
      throw withStatus(new PassingFailure(await reply.complaint(), retryAfterMs(reply.headers)), reply.status)
    } catch (error) {
      throw reply?.isRead && mayBeFromCut(error) ? new Unreadable(undefined, { cause: error }) : error
    } finally {
      this.#active.delete(controller)
      if (!reply?.isRead) controller.abort()
    }
  }

  #wait(ms: number): Promise<void> {
    const controller = new AbortController()
    this.#active.add(controller)
    return new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, ms)
      controller.signal.onabort = () => (clearTimeout(timer), resolve())
    }).finally(() => this.#active.delete(controller))
  }
}

type Patiently = <T>(step: () => Promise<T>) => Promise<T>

/** A response whose body may be read once. */
export class Reply {
  readonly status: number
  readonly headers: Headers
  /** Where the reply came from, after any redirects. Relative links in it start from here. */
  readonly finalUrl: URL
  isRead = false
  readonly #url: URL
  readonly #body: ReadableStream<Uint8Array> | null
  readonly #patiently: Patiently

  constructor(url: URL, { response: { status, headers, body }, url: finalUrl }: Arrival, patiently: Patiently) {
    this.finalUrl = finalUrl
    this.status = status
    this.headers = headers
    this.#url = url
    this.#body = body
    this.#patiently = patiently
  }

  /** Gives the body to `take` piece by piece and returns its length. Past `limit` bytes it throws; `advice` says why. */
  async stream(limit: number, advice: string, take: (chunk: Uint8Array) => void): Promise<number> {
    const tooLarge = (): LimitError => new LimitError(`${nameOf(this.#url)} sends more than ${limit} bytes, ${advice}`)
    if (this.#body && Number(this.headers.get('content-length')) > limit) throw tooLarge()
    let length = 0
    for await (const chunk of this.chunks()) {
      if ((length += chunk.length) > limit) throw tooLarge()
      take(chunk)
    }
    return length
  }

  /** The body, no faster than it is asked for. */
  async *chunks(): AsyncGenerator<Uint8Array> {
    for (const reader = this.#body?.getReader(); reader;) {
      const { done, value } = await this.#patiently(() => reader.read())
      if (done) break
      yield value
    }
    this.isRead = true
  }

  /** Uses up a short body, and leaves a long one to be cut off. */
  async discard(): Promise<void> {
    await this.bytes(DRAINED_BYTES, '').catch(() => {})
  }

  async bytes(limit: number, advice: string): Promise<Uint8Array> {
    const chunks: Uint8Array[] = []
    await this.stream(limit, advice, (chunk) => chunks.push(chunk))
    return concatBytes(chunks)
  }

  /** The body, if it is short and of this type. */
  async text(type: string): Promise<string | undefined> {
    const body = await this.bytes(COMPLAINT_BYTES, '').catch(() => undefined)
    return body && this.headers.get('content-type')?.startsWith(type) ? fromUtf8(body) : undefined
  }

  /** The status, with the reason: the one given, or else the body if that is plain text. It is safe to print. */
  async complaint(given?: string): Promise<string> {
    const reason = (given ?? (await this.text('text/plain')))
      ?.slice(0, 300)
      .replace(/\p{C}+/gu, ' ')
      .trim()
    return `the server answered ${this.status}${reason ? `: ${reason}` : ''}`
  }

  /** The error for a status that the caller has no use for. */
  async refusal(): Promise<ProllyError> {
    const message = `cannot read ${nameOf(this.#url)}: ${await this.complaint()}`
    const isForbidden = this.headers.get(ERROR_HEADER) === 'FORBIDDEN'
    return withStatus(isForbidden ? new ForbiddenError(message) : new StoreError('NETWORK', message), this.status)
  }

  /** Whether the server says that it has no such thing. If so, the body is used up. */
  async isAbsent(): Promise<boolean> {
    if (this.status !== 404 && this.status !== 410) return false
    await this.complaint()
    return true
  }
}

/** On a prollydb server's refusal: the `ErrorCode` that the client should throw. */
export const ERROR_HEADER = 'prollydb-error'
