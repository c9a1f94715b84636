/** Runs one workload after another, and keeps count of what they reached. */
import { seeded } from './random.js'
import { simulate, type simulateConnected } from './simulate.js'
import { syncingPlace } from './teeth.js'

export class Campaign {
  cuts = 0
  workloads = 0
  /** How often each fault struck, by its name. */
  readonly faults: Record<string, number> = {}
  readonly paths: Record<string, number> = {}
  /** Each place in the store that has synced. */
  readonly places = new Set<string>()
  readonly #simulate: typeof simulate | typeof simulateConnected

  constructor(simulation: typeof simulate | typeof simulateConnected = simulate) {
    this.#simulate = simulation
  }

  /** Cuts at this share of the calls that alter the disk. Throws a `Violation` if the store fails. */
  async run(seed: number, share = 1): Promise<void> {
    const random = seeded(seed)
    const skipsSync = (): boolean => {
      this.places.add(syncingPlace())
      return false
    }
    const { cuts, faults, paths } = await this.#simulate(seed, { skipsSync, wantsCut: () => random.chance(share) })
    this.workloads++
    this.cuts += cuts.length
    for (const [path, count] of Object.entries(paths)) this.paths[path] = (this.paths[path] ?? 0) + count
    for (const fault of faults) this.faults[fault] = (this.faults[fault] ?? 0) + 1
  }
}
