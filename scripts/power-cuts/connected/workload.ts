/** One seeded workload: a device and its server write through faults, and both disks are copied as cuts would leave them. */
import { messageOf } from '../../../src/base/errors.js'
import { type Database, ProllyError } from '../../../src/node.js'
import { altersDisk, type Fault, Faults } from '../faults.js'
import { SimulatedFolder } from '../folder.js'
import type { Call, SimulatedProcess } from '../process.js'
import { biasedCoin, type Random, seeded } from '../random.js'
import { PATIENCE_MS } from '../recovery.js'
import { failureOf } from './failure.js'
import { Machine } from './machine.js'
import { addOne, type Attempt, defineTallies, type Kind, SERVING, TALLIES } from './tallies.js'

export type Side = 'device' | 'server'

export interface ConnectedCut {
  disks: Record<Side, SimulatedFolder>
  attempts: Attempt[]
  /** The server has answered for the attempts before this one. */
  answered: number
  events: number
}

export interface ConnectedOptions {
  wantsCut(): boolean
  skipsSync(side: Side): boolean
}

const KINDS: Kind[] = ['small', 'small', 'small', 'large', 'file', 'forbidden', 'server']
/** A link makes many calls on two disks, and with every fault would hardly ever get in step. */
const FAULTS_KEPT = 0.25

export class ConnectedWorkload {
  readonly cuts: ConnectedCut[] = []
  readonly events: string[] = []
  readonly faults: Fault[] = []
  readonly paths: Record<string, number> = {}
  readonly #options: ConnectedOptions
  readonly #random: Random
  readonly #diskRandom: Random
  readonly #faults: Faults
  readonly #machines: Record<Side, Machine>
  /** The processes that only write, beside those that hold the link. */
  readonly #neighbours: Partial<Record<Side, Machine>> = {}
  readonly #attempts: Attempt[] = []
  #answered = 0
  #isSheltered = true

  constructor(seed: number, options: ConnectedOptions) {
    this.#options = options
    this.#random = seeded(seed)
    this.#diskRandom = seeded(this.#random.below(2 ** 30))
    this.#faults = new Faults(seeded(this.#random.below(2 ** 30)), seed % 3 === 0)
    this.#machines = { device: this.#machine('device'), server: this.#machine('server') }
  }

  async run(): Promise<void> {
    const { device, server } = this.#machines
    try {
      await this.#startAll()
      await server.run(defineTallies)
      await device.run(async (db) => (await db.collection('notes', { primaryKey: ['id'] })).put({ id: 'early' }))
      this.#isSheltered = false
      await server.listening(async (url) => {
        do await this.#startAll()
        while (!(await this.#talk(url)))
        // One counter is left for a write after the cut.
        for (const last = this.#random.pick([4, 10, TALLIES - 3]); this.#attempts.length < last;) await this.#step(url)
      })
    } finally {
      for (const machine of [device, server, ...Object.values(this.#neighbours)]) await machine.stop()
    }
  }

  async #step(url: string): Promise<void> {
    await this.#startAll()
    const choice = this.#random.below(100)
    const side = this.#random.pick(['device', 'server'] as const)
    if (choice < 45) await this.#write()
    else if (choice < 65) await this.#talk(url)
    else if (choice < 88) await Promise.all([this.#talk(url), this.#write().then(() => this.#write())])
    else if (choice < 94) await this.#attempt(this.#machines[side], `gc of the ${side}`, (db) => db.gc())
    else
      await this.#attempt(this.#machines[side], `close of the ${side}`, (db) => db.close()).then(() =>
        this.#machines[side].stop(),
      )
  }

  async #write(): Promise<void> {
    const [id, kind] = [this.#attempts.length, this.#random.pick(KINDS)]
    const side = kind === 'server' ? 'server' : 'device'
    const isBeside = this.#random.chance(0.3)
    const machine = isBeside ? await this.#neighbour(side) : this.#machines[side]
    const name = `${kind} write ${id}${isBeside ? ' of a neighbour' : ''}`
    this.#attempts.push({ kind, outcome: 'unknown' })
    const error = await this.#attempt(machine, name, (db) => addOne(db, id, kind))
    if (machine.isUp && !error?.message.includes('may or may not'))
      this.#attempts[id] = { kind, outcome: error ? 'failed' : 'acknowledged' }
    this.#cut()
  }

  /** A link that ends when it is in step, or at its first error. Returns whether it got in step. */
  async #talk(url: string): Promise<boolean> {
    const made = this.#attempts.length
    const error = await this.#attempt(this.#machines.device, 'link', async (db) => {
      const link = db.connect(url)
      await Promise.race([link.synced(), failureOf(link)]).finally(link.close)
    })
    if (!error) this.#answered = made
    this.#cut()
    return !error
  }

  async #attempt(machine: Machine, name: string, work: (db: Database) => Promise<unknown>): Promise<Error | undefined> {
    this.events.push(`begin ${name}`)
    try {
      await machine.run(work)
      this.events.push(`${name} done`)
    } catch (error) {
      this.events.push(`${name} failed`)
      return this.#excused(machine, error)
    }
  }

  #excused(machine: Machine, error: unknown): Error {
    const mayBeFromFault = error instanceof ProllyError && ['IO', 'NETWORK'].includes(error.code)
    if (!machine.process!.isAlive || (mayBeFromFault && this.faults.length > 0)) return error as Error
    throw error
  }

  async #startAll(): Promise<void> {
    const onError = (error: unknown): void => void this.events.push(`the server logs ${messageOf(error).slice(0, 60)}`)
    for (const [side, machine] of Object.entries(this.#machines) as [Side, Machine][])
      while (!machine.isUp)
        await machine
          .start(side === 'server' ? { ...SERVING, onError } : undefined)
          .catch((error: unknown) => this.#excused(machine, error))
  }

  async #neighbour(side: Side): Promise<Machine> {
    while (!this.#neighbours[side]?.isUp) {
      await this.#neighbours[side]?.stop()
      const machine = (this.#neighbours[side] = this.#machines[side].neighbour())
      await machine.start().catch((error: unknown) => this.#excused(machine, error))
    }
    return this.#neighbours[side]
  }

  #machine(side: Side): Machine {
    let waitsSinceSync = 0
    return new Machine(new SimulatedFolder(), {
      before: (call, process) => this.#before(side, call, process),
      shorten: (length) => this.#faults.shorten(length),
      isWrittenAnyway: biasedCoin(this.#diskRandom),
      skipsSync: () => {
        waitsSinceSync = 0
        return !this.#isSheltered && this.#options.skipsSync(side)
      },
      // A writer asks this each time that it waits for another, and the wait for one that has failed is skipped.
      judgeLiveness: (truth) => {
        if (++waitsSinceSync > 4) this.#machines[side].disk.age(PATIENCE_MS)
        return truth
      },
      syncTurns: () => 1 + this.#diskRandom.below(8),
    })
  }

  #before(side: Side, call: Call, process: SimulatedProcess): string | undefined {
    if (this.#isSheltered) return undefined
    if (altersDisk(call)) this.#cut()
    const fault = this.#faults.before(call)
    if (!fault || !this.#diskRandom.chance(FAULTS_KEPT)) return undefined
    this.events.push(`${fault} at ${call} on the ${side}`)
    this.faults.push(fault)
    if (fault === 'kill') process.kill()
    if (fault === 'restart') {
      const machine = this.#machines[side]
      for (const running of [machine, this.#neighbours[side]]) running?.process?.kill()
      machine.disk = machine.disk.afterCut(this.#diskRandom)
      machine.disk.age(PATIENCE_MS)
    }
    return process.isAlive ? fault : undefined
  }

  /** A cut may leave a disk with all that was written to it, so this covers a cut of one side alone. */
  #cut(): void {
    if (!this.#options.wantsCut()) return
    const { device, server } = this.#machines
    this.cuts.push({
      disks: { device: device.disk.afterCut(this.#diskRandom), server: server.disk.afterCut(this.#diskRandom) },
      attempts: [...this.#attempts],
      answered: this.#answered,
      events: this.events.length,
    })
  }
}
