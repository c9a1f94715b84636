/** How a caller waits for a folder's lock. */
import type { Steps } from '../../../base/awaitable.js'
import { AbortError, StoreError } from '../../../base/errors.js'
import { sleep } from '../../../base/task.js'
import type { Wait } from '../../store.js'

/** A brief wait outlasts a save in progress, but neither a holder that has stopped nor an endless run of others. */
const BRIEF_SILENCE_MS = 250
const BRIEF_TOTAL_MS = 1000

const sleeper = new Int32Array(new SharedArrayBuffer(4))

/** Passes the time until the next try, or throws if the wait is over. */
export function* pause({ blocking, isBrief, signal }: Wait, waitedMs: number, holderSilentMs: number): Steps {
  if (signal?.aborted) throw new AbortError(signal.reason)
  if (isBrief && (holderSilentMs > BRIEF_SILENCE_MS || waitedMs > BRIEF_TOTAL_MS))
    throw new StoreError('BUSY', 'another writer is holding the folder')
  const ms = 0.5 + Math.random() * 3
  if (blocking) Atomics.wait(sleeper, 0, 0, ms)
  else yield sleep(ms)
}
