/** The shapes that callers of the HTTP client see. */
import type { CID } from 'multiformats/cid'

/** A publisher's statement of what the database is now. */
export interface PublishedHead {
  root: CID
  /** Rises with each publication, from 1. */
  sequence: number
  /** The root of the head before this one. */
  previous?: CID
}

/** What to believe. With neither `root` nor `publicKey`, the server's word for the root is taken. */
export interface TrustOptions {
  /** For a CAR file, a URL or a blockstore: the root to trust. Every block read is checked against it. */
  root?: CID | string
  /** For a URL: accept only the roots that this key has signed, and never go back to an earlier one. */
  publicKey?: string
  /** With `publicKey`: the lowest sequence to accept, such as the last that `onHead` gave in an earlier run. */
  minSequence?: number
  /** With `publicKey`: hears of each newer head once its signature has been checked. */
  onHead?: (head: PublishedHead) => void
}

export interface HttpOptions {
  /** How long a server may stay silent, in milliseconds. By default 30,000. */
  timeout?: number
  /** How many times to repeat a request after a time-out, a broken connection or a busy server. By default 3. */
  retries?: number
  /** The most bytes to take of a hosted CAR that must be read whole: it has no index, or Range is ignored. By default 1 GiB. */
  maxDownload?: number
  /** Makes the requests in place of the global `fetch`, for instance to add headers. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>
}
