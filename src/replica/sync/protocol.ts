/**
 * What the two ends of a sync agree on. Routes are relative to the database's URL, and a token travels as
 * `Authorization: Bearer …`. A refusal is plain text, with its code in `ERROR_HEADER`.
 *
 * A page may send only the headers that the server's release allows. So a client says what it understands in `Accept`.
 */
import type { Violation } from '../../base/errors.js'

export const SYNC_VERSION = 1

/**
 * `POST` a `PullRequest` as JSON. The answer is one CAR of what the client lacks, or 204 if the server's commit is in
 * `have`, or if the server has neither contents nor history.
 */
export const PULL_ROUTE = 'sync/pull'

/**
 * `POST` one CAR of what a holder of the server's commit lacks, and name that commit in `COMMIT_HEADER`. The answer is
 * 200 if the server has the pushed commit now, and `STALE` if it has moved on. Where the request named a commit, the
 * body of `STALE` is a CAR of what a holder of that commit lacks, with the headers of a pull, so the client can merge it
 * and push again at once. That CAR may show that an earlier try has landed. Any other `STALE` is text, and calls for a pull.
 */
export const PUSH_ROUTE = 'sync/push'

/** `GET` a stream of server-sent `SyncEvent`s: one at once, and one after each change. Comments keep it alive. */
export const EVENTS_ROUTE = 'sync/events'

/**
 * Makes the stream of events end after one, so that a proxy which buffers passes it on. The event comes once the
 * server's commit is not the one named (`null` for none), or after `KEEP_ALIVE_MS`. An empty value is answered at once.
 */
export const AFTER_PARAMETER = 'prollydb-after'

export const SYNC_CAR_TYPE = 'application/vnd.ipld.car'
/**
 * In `Accept`: the CAR may presume that the client holds the trees of earlier commits than those that it names. A client
 * that has pruned one asks again without this.
 */
export const PRESUMING_CAR_TYPE = `${SYNC_CAR_TYPE};presume=ancestors`
/** In `Accept`: a refusal that is about documents may come as a `Problem`, in dag-json. */
export const PROBLEM_TYPE = 'application/problem+json'

/** On an answer: the server's commit, unless it has none. On a push: the server's commit that it builds on. */
export const COMMIT_HEADER = 'prollydb-commit'

/**
 * On a pull's answer, `1` if the server cannot write, and made up its commit to name writes that nobody has committed.
 * Such commits do not follow one another, so the client must chain them, or a counter would take a change twice.
 */
export const STAND_IN_HEADER = 'prollydb-stand-in'

/** On a pull's answer: `1` if the request's credentials may try a push, and otherwise `0`. */
export const CAN_PUSH_HEADER = 'prollydb-can-push'

/** Beside a `CAN_PUSH_HEADER` of `0`: the status that a push would get. */
export const PUSH_STATUS_HEADER = 'prollydb-push-status'

/** On a pull's answer: the `Content-Encoding` that a push may have. Without it, a push must have none. */
export const PUSH_ENCODING_HEADER = 'prollydb-push-encoding'

/**
 * On a push: asks to wait in line with other pushes, with `new` or the ticket from the last answer. On `STALE`: a ticket
 * that keeps the client's place for a moment, so it should merge and push again without a pause.
 */
export const TICKET_HEADER = 'prollydb-ticket'

export { ERROR_HEADER } from '../../http/client.js'

/** The status of a push that does not follow the server's commit. */
export const STALE = 409

export const MAX_HAVE = 256
export const KEEP_ALIVE_MS = 15_000

export interface PullRequest {
  version: typeof SYNC_VERSION
  /** CIDs of commits whose contents the client holds, newest first. The server ignores those that it lacks. */
  have: string[]
  /** The root of the last stand-in that the client merged, if it holds it. The server keeps the root, but not the commit. */
  root?: string
}

export interface Problem extends Violation {
  /** The message. */
  detail: string
}

export interface SyncEvent {
  /** What a pull would give now. */
  commit: string | null
}
