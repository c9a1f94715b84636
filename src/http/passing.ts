/** Which failures are worth another try: of one request at once, and of a link for as long as it is open. */
import { DataError, ProllyError, StoreError } from '../base/errors.js'

/** A failure that the same request may not meet again. */
export class PassingFailure extends Error {
  readonly waitMs: number
  /** That of the answer, if there was one. */
  status?: number

  constructor(message: string, waitMs = 0, cause?: unknown) {
    super(message, { cause })
    this.waitMs = waitMs
  }
}

/**
 * Whether an answer that was cut short could give this error. A cut need not show: HTTP/1.0, which nginx speaks to its
 * upstream, ends a body by closing the connection, and `fetch` takes half a gzip stream for a whole one.
 */
export function mayBeFromCut(error: unknown): boolean {
  if (!(error instanceof ProllyError) || error.status !== undefined) return false
  if (error instanceof DataError) return error.code !== 'UNKNOWN_VERSION'
  return error.code === 'PROOF_MALFORMED' || error.code === 'PROOF_INCOMPLETE'
}

const hearsay = new WeakSet<Error>()

/** Marks an error that rests on an answer which a proxy or a sign-in page may have made or spoilt. It keeps its code. */
export function asHearsay<E extends Error>(error: E): E {
  hearsay.add(error)
  return error
}

/** Whether a link should go on trying. Of all that comes over the network, only our own server's refusal is final. */
export function mayPass(error: unknown): error is Error {
  return error instanceof StoreError || hearsay.has(error as Error)
}
