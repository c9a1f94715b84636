/** Runs one workload and checks its cuts. */
import { messageOf } from '../../src/base/errors.js'
import { checkConnectedRecovery } from './connected/recovery.js'
import { type ConnectedOptions, ConnectedWorkload } from './connected/workload.js'
import { countingPaths } from './paths.js'
import { seeded } from './random.js'
import { checkRecovery } from './recovery.js'
import { shrinkThresholds } from './thresholds.js'
import { Workload, type WorkloadOptions } from './workload.js'

/** No workload or check comes near this, so passing it means that something waits for ever. */
const STUCK_MS = 50_000
const EVENTS_SHOWN = 25

/** A promise that the store did not keep. The message has the seed, and the events that led up to it. */
export class Violation extends Error {
  constructor(seed: number, moment: string, events: string[], cause: unknown) {
    super(`seed ${seed}, ${moment}: ${messageOf(cause)}\nafter: ${events.slice(-EVENTS_SHOWN).join(', ')}`, { cause })
  }
}

export interface Simulated<Cut extends { events: number } = { events: number }> {
  cuts: Cut[]
  events: string[]
  faults: string[]
  paths: Record<string, number>
  run(): Promise<void>
}

/** Returns the workload once it has run and all its cuts have passed. */
export function simulate(seed: number, options: WorkloadOptions): Promise<Simulated> {
  const random = seeded(seed)
  return runAndCheck(seed, new Workload(seed, options), ({ disk, promised }) => checkRecovery(disk, promised, random))
}

/** The same, for a device and its server. */
export function simulateConnected(seed: number, options: ConnectedOptions): Promise<Simulated> {
  return runAndCheck(seed, new ConnectedWorkload(seed, options), checkConnectedRecovery)
}

async function runAndCheck<Cut extends { events: number }>(
  seed: number,
  workload: Simulated<Cut>,
  check: (cut: Cut) => Promise<void>,
): Promise<Simulated> {
  const { cuts, events } = workload
  const restoreThresholds = shrinkThresholds(seeded(-seed))
  try {
    await countingPaths(workload.paths, () => unlessStuck(workload.run())).catch((error: unknown) => {
      throw new Violation(seed, 'while running', events, error)
    })
    for (const [number, cut] of cuts.entries()) {
      await unlessStuck(check(cut)).catch((error: unknown) => {
        throw new Violation(seed, `cut ${number}`, events.slice(0, cut.events), error)
      })
    }
    return workload
  } finally {
    restoreThresholds()
  }
}

function unlessStuck(work: Promise<void>): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error('it never ends')), STUCK_MS)
    void work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}
