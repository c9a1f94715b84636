/** The options of requests, and their checks. */
import { invalidArgument, option } from '../base/errors.js'

/** How requests are made. */
export interface HttpOptions {
  /** The server's token. It is sent as `Authorization: Bearer …`, and to no other origin. */
  token?: string
  /** How long a server may stay silent, in milliseconds. By default 30,000. */
  timeout?: number
  /** How many times to repeat a request after a time-out, a broken connection or a busy server. By default 3. */
  retries?: number
  /** The most bytes to take of a hosted CAR that must be read whole: it has no index, or Range is ignored. By default 1 GiB. */
  maxDownload?: number
  /**
   * Makes the requests in place of the global `fetch`, for instance to add headers. It is not used for another origin
   * that a redirect has led to. In Node, a `timeout` over 300,000 needs it to have a dispatcher that waits as long.
   */
  fetch?: (url: string, init: RequestInit) => Promise<Response>
}

export const DEFAULT_RETRIES = 3

export type Fetch = NonNullable<HttpOptions['fetch']>

/** The longest delay that `setTimeout` takes. With a longer one it fires at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1

/** Infinity passes, for a limit that is switched off. */
export function checkWholeNumber(name: string, value: unknown): number {
  if (typeof value === 'number' && value >= 0 && Math.floor(value) === value) return value
  throw invalidArgument(`${option(name)} must be a whole number, zero or more`)
}

export function checkMilliseconds(name: string, value: unknown): number {
  if (typeof value === 'number' && value > 0) return Math.min(value, LONGEST_TIMER_MS)
  throw invalidArgument(`${option(name)} must be a number of milliseconds, more than zero`)
}

/** A token is the secret that a prollydb server may ask of its clients. */
export function checkToken(token: unknown, url: URL): string | undefined {
  if (token === undefined) return undefined
  // The error that `fetch` has for a bad header would quote the token.
  if (typeof token !== 'string' || !/^[!-~]+$/.test(token))
    throw invalidArgument('token must be printable ASCII text, with no space or line end')
  if (url.username || url.password)
    throw invalidArgument('give a token, or a user name and password in the URL, but not both')
  return token
}
