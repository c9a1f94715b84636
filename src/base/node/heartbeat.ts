/**
 * How to tell a live writer's files from those that a dead one left. They carry their owner's name, and for those who
 * cannot look it up, such as writers in other containers, the owner keeps touching them.
 */
import { basename, dirname, join } from 'node:path'
import { type File, randomId, statOf } from './file.js'
import { system } from './system.js'

const HEARTBEAT_MS = 500
/** Removing a live writer's file would fail its write, so this is long. */
const ABANDONED_MS = 60_000
const STRANGER_PATIENCE_MS = 3000
const OWNED = /^([0-9a-f]{40})-[0-9a-f]{16}$/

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

/**
 * How long a holder of the lock or the turn may be silent before others go on without it. One that noted another inode
 * number than we see may be at work on the folder that ours was copied from, so that it is alive says little.
 */
export function patienceFor(owner: string, hasOtherInode: boolean): number {
  const running = hasOtherInode ? STRANGER_PATIENCE_MS : 30_000
  return { ended: -Infinity, unknown: STRANGER_PATIENCE_MS, running }[system.livenessOf(owner)]
}

/** A name for a file or folder that is being made, which then takes the place of `path` by a rename. */
export function temporaryBeside(path: string): string {
  return join(dirname(path), `${prefixOf(path)}${system.owner()}-${randomId()}`)
}

/** Those that are there, whether or not their owners are still at work. */
export function temporariesBeside(path: string): { path: string; owner: string }[] {
  const [folder, prefix] = [dirname(path), prefixOf(path)]
  return system.list(folder).flatMap((name) => {
    const owner = name.startsWith(prefix) && OWNED.exec(name.slice(prefix.length))?.[1]
    return owner ? { path: join(folder, name), owner } : []
  })
}

/** Short enough that the whole name fits in 255 bytes, in any script. */
function prefixOf(path: string): string {
  return `.${[...basename(path)].slice(0, 40).join('')}.prollydb-`
}
