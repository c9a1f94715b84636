/**
 * Names a thread, so that others can guess whether it has died and left a lock or a file behind. A process id means
 * nothing in another container, so a name starts with its scope, and only a thread of the same scope looks it up.
 *
 *     scope (16 hex digits), process id (8), thread id (8), the thread's start time (8)
 */
import { hash } from 'node:crypto'
import { readFileSync, readlinkSync, statSync } from 'node:fs'
import { hostname } from 'node:os'
import { threadId } from 'node:worker_threads'

export const OWNER_DIGITS = 40

export type Liveness = 'running' | 'ended' | 'unknown'

let self: { name: string; hasProc: boolean } | undefined

export function ownName(): string {
  return (self ??= identify()).name
}

export function livenessOf(owner: string): Liveness {
  if (owner.slice(0, 16) !== ownName().slice(0, 16)) return 'unknown'
  const [pid, thread, started] = [16, 24, 32].map((at) => parseInt(owner.slice(at, at + 8), 16))
  try {
    if (self!.hasProc) return startOf(pid, thread) === started ? 'running' : 'ended'
    process.kill(pid, 0)
    return thread === 0 ? 'running' : 'unknown'
  } catch (error) {
    return ['ENOENT', 'ESRCH'].includes((error as NodeJS.ErrnoException).code ?? '') ? 'ended' : 'unknown'
  }
}

function identify(): { name: string; hasProc: boolean } {
  const name = (scope: unknown[], ...ids: number[]): string =>
    hash('sha256', scope.join()).slice(0, 16) + ids.map((id) => id.toString(16).padStart(8, '0')).join('')
  try {
    const [pid, , thread] = readlinkSync('/proc/thread-self').split('/').map(Number)
    // Each container mounts a /proc of its own, and one user may be kept from seeing another's processes.
    const scope = [readFileSync('/proc/sys/kernel/random/boot_id', 'latin1'), statSync('/proc').dev, process.getuid!()]
    return { name: name(scope, pid, thread, startOf(pid, thread)!), hasProc: true }
  } catch {
    // Without its /proc, Linux cannot tell containers apart, so the thread gets a scope to itself.
    const scope = process.platform === 'linux' ? Math.random() : hostname()
    return { name: name([scope], process.pid, threadId, 0), hasProc: false }
  }
}

/** In clock ticks since the machine started, which tells a thread from a later one with its id. None for a zombie. */
function startOf(pid: number, thread: number): number | undefined {
  const stat = readFileSync(`/proc/${pid}/task/${thread}/stat`, 'latin1')
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
  return fields[0] === 'Z' || fields[0] === 'X' ? undefined : Number(fields[19]) >>> 0
}
