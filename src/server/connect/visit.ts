import { ProllyError } from '../../base/errors.js'
import type { Task } from '../../base/task.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import type { LocalRecords } from '../../engine/local/records.js'
import { type Refusal, refusal } from '../request/answer.js'
import type { Limits } from '../request/limits.js'
import type { Position, ServerIdentity } from './identity.js'
import type { DeviceScope } from './scope.js'

/** One request of a device, once it is known whose it is. */
export interface Visit {
  queue: WriteQueue
  identity: ServerIdentity
  scope: DeviceScope
  /** False where all devices share one token, so that limits for each user make no sense. */
  hasOwnUser: boolean
  limits: Limits
  /** Fires when the device has gone. */
  signal: AbortSignal
  task: Task
  /** Whether someone's rights have changed since this request's were looked up. */
  isRechecked(): boolean
  /** The latest position that is known to be as good as this one, for a link that has been waiting here. */
  advance(local: LocalRecords, link: string, position: Position): Promise<Position>
  onError: (error: unknown) => void
}

/** The request is at fault, and not the database. */
export function malformed(message: string): Refusal {
  return refusal(400, 'INVALID_ARGUMENT', message)
}

export function tooMany(message: string): Refusal {
  return refusal(429, 'BUSY', message, { 'retry-after': '1' })
}

export function overLimit(bytes: number): string {
  return `it is over the server's limit of ${bytes} bytes`
}

/** Runs code that reads a request, and blames the request for its errors. */
export function parsing<T>(read: () => T): T {
  try {
    return read()
  } catch (error) {
    if (!(error instanceof ProllyError)) throw error
    throw refusal(400, error.code === 'UNKNOWN_VERSION' ? 'UNKNOWN_VERSION' : 'INVALID_ARGUMENT', error.message)
  }
}

/** By name, since the module that the command loads for `--access` has another copy of the class. */
export function isForbidden(error: unknown): error is Error {
  return error instanceof Error && error.name === 'ForbiddenError'
}
