/**
 * Importing this puts the simulated disk under the store. Each simulated process has a root path of its own, which is
 * how a call is known to be that process's. Other paths and descriptors reach the real system.
 */
import { AsyncLocalStorage } from 'node:async_hooks'
import { join, resolve, sep } from 'node:path'
import { OWNER_DIGITS } from '../../src/base/node/owner.js'
import type { System } from '../../src/base/node/system-calls.js'
import { system } from '../../src/base/node/system.js'

const MOUNTS = resolve('/simulated-disk')
/** A simulated descriptor is its mount's number times this, plus a serial number. Real ones are all smaller. */
const DESCRIPTORS_PER_MOUNT = 2 ** 30

const real = { ...system }
const mounted = new Map<number, System>()
let lastMount = 0
let lastDescriptor = 0

/** The calls that name no file go to the process whose code is running. */
const running = new AsyncLocalStorage<System>()

export interface Mount {
  root: string
  owner: string
  run<T>(work: () => T): T
  newDescriptor(): number
  unmount(): void
}

export function mount(calls: System): Mount {
  const number = ++lastMount
  mounted.set(number, calls)
  return {
    root: join(MOUNTS, String(number)),
    owner: number.toString(16).padStart(OWNER_DIGITS, '0'),
    run: (work) => running.run(calls, work),
    newDescriptor: () => number * DESCRIPTORS_PER_MOUNT + ++lastDescriptor,
    unmount: () => mounted.delete(number),
  }
}

export function isRunning(owner: string): boolean {
  return mounted.has(parseInt(owner, 16))
}

/** 0 for a real path or descriptor. */
function mountOf(target: string | number): number {
  if (typeof target === 'number') return Math.max(0, Math.floor(target / DESCRIPTORS_PER_MOUNT))
  return target.startsWith(MOUNTS + sep) ? parseInt(target.slice(MOUNTS.length + 1)) : 0
}

function route(call: keyof System): (target: string | number, ...rest: unknown[]) => unknown {
  return (target, ...rest) => {
    // A store may sync every folder above its own, and those above a mount are nobody's.
    if (call === 'syncFolder' && (target === MOUNTS || target === resolve('/'))) return undefined
    const number = mountOf(target)
    const calls = number === 0 ? real : mounted.get(number)
    if (calls) return Reflect.apply(calls[call], calls, [target, ...rest])
    const error = Object.assign(new Error('EIO: the simulated process has ended'), { code: 'EIO' })
    if (call === 'syncOffThread') return Promise.reject(error)
    if (call === 'exists' || call === 'closeOffThread') return false
    throw error
  }
}

Object.assign(system, Object.fromEntries((Object.keys(real) as (keyof System)[]).map((call) => [call, route(call)])), {
  owner: () => (running.getStore() ?? real).owner(),
  livenessOf: (owner) => (running.getStore() ?? real).livenessOf(owner),
} satisfies Partial<System>)
