/** The shapes that callers of the HTTP client see. */
import type { CID } from 'multiformats/cid'

/** A publisher's statement of what the database is now. */
export interface PublishedHead {
  /** The root that was published. */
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
