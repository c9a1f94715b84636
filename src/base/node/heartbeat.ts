/** How a writer shows that it is alive to those who cannot look it up, such as writers in other containers. */
import { type File, statOf } from './file.js'
import { system } from './system.js'

const HEARTBEAT_MS = 500
/** Removing a live writer's file would fail its write, so this is long. */
const ABANDONED_MS = 60_000

/** Keeps a file's time of change recent, until the returned function is called. */
export function startHeartbeat(file: Pick<File, 'touch'>): () => void {
  const timer = setInterval(() => file.touch(), HEARTBEAT_MS).unref()
  return () => clearInterval(timer)
}

/** Whether the temporary file of this owner will never be finished. */
export function isAbandoned(path: string, owner: string): boolean {
  const liveness = system.livenessOf(owner)
  return liveness === 'unknown' ? Date.now() - (statOf(path)?.mtimeMs ?? 0) > ABANDONED_MS : liveness === 'ended'
}

/** How long a holder of the lock or the turn may be silent before others go on without it. */
export function patienceFor(owner: string): number {
  return { ended: -Infinity, unknown: 3000, running: 30_000 }[system.livenessOf(owner)]
}
