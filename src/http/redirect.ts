/**
 * Redirects. `fetch` turns a POST into a GET at a 301 or a 302, and takes every header but `Authorization` along to
 * another origin. So a POST is led by hand, and so is any request to which the caller's `fetch` may add headers.
 */
import { StoreError } from '../base/errors.js'
import { httpUrl } from './parse-url.js'
import { nameOf, withoutCredentials } from './url.js'

/** As many as `fetch` follows. */
const MAX_REDIRECTS = 20
const SEE_OTHER = 303
const REDIRECTS = [301, 302, SEE_OTHER, 307, 308]

export type Sendable = Omit<RequestInit, 'headers'> & { headers: Record<string, string> }
type Send = (url: URL, request: Sendable) => Promise<Response>

/** A response, and the URL that gave it. */
export interface Arrival {
  response: Response
  url: URL
}

interface Senders {
  send: Send
  /** Sends without the caller's `fetch`. Undefined if there is none. */
  sendPlainly: Send | undefined
  /** Hears of each URL that is led to. */
  onMove: (url: URL) => void
}

/** Authorization is dropped for good at the first step to another origin. */
export async function followRedirects(
  first: URL,
  request: Sendable,
  { send, sendPlainly, onMove }: Senders,
): Promise<Arrival> {
  const failure = (reason: string): StoreError => new StoreError('NETWORK', `cannot reach ${nameOf(first)}: ${reason}`)
  const arrival = (url: URL, response: Response): Arrival => {
    const last = (response.redirected && httpUrl(response.url)) || url
    if (last !== url) onMove(last)
    return { response, url: last }
  }
  for (let url = first, steps = 0; steps <= MAX_REDIRECTS; steps++) {
    if (request.redirect || (request.method !== 'POST' && !sendPlainly)) return arrival(url, await send(url, request))
    const response = await send(url, { ...request, redirect: 'manual' })
    const location = REDIRECTS.includes(response.status) ? response.headers.get('location') : null
    if (location === null && response.type !== 'opaqueredirect') return arrival(url, response)
    discard(response)
    let next = location === null ? undefined : httpUrl(location, url)
    if (location === null) {
      // A browser hides where a redirect leads, but tells where a GET has ended up.
      const probe = arrival(url, await (sendPlainly ?? send)(url, asGet(request)))
      discard(probe.response)
      if (probe.url === url) {
        if (sendPlainly) throw failure('it redirects, and a browser hides where to; use the final URL')
        return arrival(url, await send(url, request))
      }
      next = probe.url
    }
    if (!next) throw failure('it redirects to something other than an HTTP URL')
    if (response.status === SEE_OTHER) request = asGet(request)
    if (next.origin !== url.origin) request = { ...request, headers: without(request.headers, 'authorization') }
    onMove((url = withoutCredentials(next)))
  }
  throw failure(`it redirects more than ${MAX_REDIRECTS} times`)
}

function asGet(request: Sendable): Sendable {
  return { ...request, method: 'GET', body: undefined, headers: without(request.headers, 'content-type') }
}

function without(headers: Record<string, string>, unwanted: string): Record<string, string> {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => name.toLowerCase() !== unwanted))
}

function discard({ body }: Response): void {
  body?.cancel().catch(() => {})
}
