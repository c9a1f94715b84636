/** One seeded workload: two processes use one folder through faults, and the disk is copied as cuts would leave it. */
import { setImmediate, setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { messageOf } from '../../src/base/errors.js'
import { type Database, open, ProllyError } from '../../src/node.js'
import type { Liveness } from '../../src/base/node/owner.js'
import { type Contents, mustMatch, readContents } from './contents.js'
import { Expectation, type Outcome, type Promised } from './expectation.js'
import { altersDisk, type Fault, Faults } from './faults.js'
import { SimulatedFolder } from './folder.js'
import { type Call, SimulatedProcess } from './process.js'
import { biasedCoin, type Random, seeded } from './random.js'
import { DATABASE_PATH, openIn, PATIENCE_MS } from './recovery.js'
import { type Write, Writes } from './writes.js'

const FIXTURES = new URL('../../test/fixtures/v1/', import.meta.url)

export interface Cut {
  disk: SimulatedFolder
  promised: Promised
  /** How many of the workload's events came before it. */
  events: number
}

export interface WorkloadOptions {
  /** Asked wherever a cut could be made. */
  wantsCut(disk: SimulatedFolder): boolean
  /** Called under the stack of each sync, and may turn it into a no-op. */
  skipsSync(): boolean
}

interface Handle {
  process: SimulatedProcess
  db: Database
}

export class Workload {
  readonly cuts: Cut[] = []
  /** What has happened, for reports: steps, their outcomes, and faults. */
  readonly events: string[] = []
  readonly faults: Fault[] = []
  readonly paths: Record<string, number> = {}
  readonly #options: WorkloadOptions
  /** The steps and the disk draw apart, so that one call more in the store does not change every later step. */
  readonly #random: Random
  readonly #diskRandom: Random
  readonly #cutRandom: Random
  readonly #faults: Faults
  readonly #writes: Writes
  readonly #handles: (Handle | undefined)[] = []
  readonly #processes: SimulatedProcess[] = []
  /** The processes that a call has failed in. No other may report a failure. */
  readonly #troubled = new Set<SimulatedProcess>()
  #disk = new SimulatedFolder()
  #expectation = new Expectation({ collections: new Map(), messages: new Set() })
  #isSheltered = false
  /** As in containers that share a volume, where no process can tell whether another has ended. */
  readonly #isLivenessHidden: boolean
  /** Only puts, each tried until it is acknowledged, under many faults. Some syncs matter only after two in a row. */
  readonly #isStorm: boolean
  #waitsSinceSync = 0

  constructor(seed: number, options: WorkloadOptions) {
    this.#options = options
    this.#random = seeded(seed)
    this.#diskRandom = seeded(this.#random.below(2 ** 30))
    this.#cutRandom = seeded(this.#random.below(2 ** 30))
    this.#isStorm = seed % 3 === 0
    this.#faults = new Faults(seeded(this.#random.below(2 ** 30)), this.#isStorm)
    this.#writes = new Writes(this.#random)
    this.#isLivenessHidden = this.#random.chance(0.2)
  }

  async run(): Promise<void> {
    const random = this.#random
    const isMigration = !this.#isStorm && random.chance(0.2)
    try {
      if (isMigration) await this.#startFromFixture()
      else await this.#startFromNothing()
      // Cuts of the fixture are slow to check, and soon no different from others.
      const steps = isMigration ? 4 : random.pick([4, 15, 40])
      if (this.#isStorm) await this.#insistOnPuts()
      else for (let step = 0; step < steps; step++) await this.#step()
      for (const slot of [0, 1]) await this.#close(slot)
    } finally {
      for (const process of this.#processes) process.kill()
      for (const handle of this.#handles) await handle?.db.close().catch(() => {})
    }
  }

  /** The same write is tried each time, since every different one of unknown outcome doubles the allowed states. */
  async #startFromNothing(): Promise<void> {
    const write = this.#writes.first()
    while (!(await this.#write(this.#random.below(2), write)));
  }

  async #startFromFixture(): Promise<void> {
    const [outer, inner] = DATABASE_PATH
    const database = SimulatedFolder.copyOf(fileURLToPath(new URL('database', FIXTURES)))
    this.#disk = new SimulatedFolder([[outer, new SimulatedFolder([[inner, database]])]])
    this.#expectation = new Expectation(await (fixtureContents ??= readFixtureExport()))
    this.events.push('start from format 1')
  }

  async #step(): Promise<void> {
    const random = this.#random
    const slot = random.chance(0.25) ? 1 : 0
    const choice = random.below(100)
    if (choice < 70) {
      const write = this.#writes.next()
      // A retry may find its work done but not yet durable, and must not acknowledge it so.
      let isDone = await this.#write(slot, write)
      while (!isDone && random.chance(0.75)) isDone = await this.#write(random.below(2), write)
    } else if (choice < 76) {
      const [first, second] = this.#writes.pair()
      const other = random.below(2)
      for (const needed of [slot, other]) await this.#open(needed)
      await Promise.all([this.#write(slot, first), this.#write(other, second)])
    } else if (choice < 84) await this.#showRoot(slot)
    else if (choice < 89) await this.#read(slot)
    else if (choice < 94) await this.#close(slot)
    else await this.#idle()
    if (this.#expectation.now.states.length > 4) await this.#resolveDoubt(slot)
  }

  async #insistOnPuts(): Promise<void> {
    let write = this.#writes.put(0)
    for (let tries = 0; tries < 60; tries++) if (await this.#write(0, write)) write = this.#writes.put(0)
  }

  /** Returns whether the write was acknowledged. */
  async #write(slot: number, write: Write): Promise<boolean> {
    const handle = this.#handles[slot]?.process.isAlive ? this.#handles[slot] : await this.#open(slot)
    this.events.push(`begin ${write.name}`)
    this.#expectation.begin(write)
    let outcome: Outcome = 'acknowledged'
    try {
      await handle.process.run(() => write.run(handle.db))
    } catch (error) {
      this.#mustBeExcused(handle.process, error)
      outcome = messageOf(error).includes('may or may not') ? 'unknown' : 'failed'
    }
    if (!handle.process.isAlive) outcome = 'unknown'
    this.#expectation.end(write, outcome)
    this.events.push(`${write.name} ${outcome}`)
    this.#cut()
    return outcome === 'acknowledged'
  }

  async #showRoot(slot: number): Promise<void> {
    await this.#attempt('root', await this.#open(slot), ({ db, process }) => {
      const { root } = db
      // Where the disk refuses to record a root, it is shown all the same, with no promise to keep it.
      if (process.isAlive && !this.#troubled.has(process)) this.#expectation.show(root)
    })
    this.#cut()
  }

  async #read(slot: number): Promise<void> {
    let found: Contents | undefined
    const handle = await this.#open(slot)
    await this.#attempt('read', handle, async ({ db }) => (found = await readContents(db)))
    if (found && handle.process.isAlive) mustMatch('the open database', found, this.#expectation.now.states)
  }

  /** Lets work in the background go on. */
  async #idle(): Promise<void> {
    this.events.push('idle')
    await setTimeout(1)
    for (let turns = this.#random.below(20); turns > 0; turns--) await setImmediate()
  }

  /** Keeps the allowed states few. An acknowledged put makes all before it durable, so a read then tells which it is. */
  async #resolveDoubt(slot: number): Promise<void> {
    this.#isSheltered = true
    await this.#close(slot)
    await this.#write(slot, this.#writes.put(0))
    const { db, process } = await this.#open(slot)
    this.#expectation.narrowTo(await process.run(() => readContents(db)))
    this.#isSheltered = false
  }

  /** The slot's handle, in a new process if the last has ended. */
  async #open(slot: number): Promise<Handle> {
    while (!this.#handles[slot]?.process.isAlive) {
      await this.#close(slot)
      const process = this.#startProcess()
      try {
        this.#handles[slot] = { process, db: await openIn(process) }
        this.events.push('open')
      } catch (error) {
        this.#mustBeExcused(process, error)
        process.kill()
      }
    }
    return this.#handles[slot]
  }

  async #close(slot: number): Promise<void> {
    const handle = this.#handles[slot]
    if (!handle) return
    this.#handles[slot] = undefined
    await this.#attempt('close', handle, ({ db }) => db.close())
    handle.process.kill()
    this.#cut()
  }

  async #attempt(name: string, handle: Handle, action: (handle: Handle) => unknown): Promise<void> {
    this.events.push(name)
    try {
      await handle.process.run(() => action(handle))
    } catch (error) {
      this.#mustBeExcused(handle.process, error)
    }
  }

  #mustBeExcused(process: SimulatedProcess, error: unknown): void {
    const isDiskError = error instanceof ProllyError && error.code === 'IO'
    if (process.isAlive && !(isDiskError && this.#troubled.has(process))) throw error
  }

  #startProcess(): SimulatedProcess {
    const process = new SimulatedProcess(this.#disk, {
      before: (call, caller) => this.#before(call, caller),
      shorten: (length) => this.#faults.shorten(length),
      isWrittenAnyway: biasedCoin(this.#diskRandom),
      skipsSync: () => {
        this.#waitsSinceSync = 0
        return this.#options.skipsSync()
      },
      judgeLiveness: (truth) => this.#judgeLiveness(truth),
      syncTurns: () => 1 + this.#diskRandom.below(4),
    })
    this.#processes.push(process)
    return process
  }

  /** A writer asks this each time that it waits for another. If it keeps asking, the time that it would wait is skipped. */
  #judgeLiveness(truth: Liveness): Liveness {
    if (++this.#waitsSinceSync > 4) this.#disk.age(PATIENCE_MS)
    return this.#isLivenessHidden ? 'unknown' : truth
  }

  #before(call: Call, process: SimulatedProcess): string | undefined {
    if (altersDisk(call)) this.#cut()
    const fault = this.#isSheltered ? undefined : this.#faults.before(call)
    if (!fault) return undefined
    this.events.push(`${fault} at ${call}`)
    this.faults.push(fault)
    this.#troubled.add(process)
    if (fault === 'kill') process.kill()
    if (fault === 'restart') {
      for (const running of this.#processes) running.kill()
      this.#disk = this.#disk.afterCut(this.#diskRandom)
    }
    return process.isAlive ? fault : undefined
  }

  #cut(): void {
    if (!this.#options.wantsCut(this.#disk)) return
    const disk = this.#disk.afterCut(this.#cutRandom)
    this.cuts.push({ disk, promised: this.#expectation.now, events: this.events.length })
  }
}

let fixtureContents: Promise<Contents> | undefined

/** The fixture's contents come from its export, so that the model owes nothing to the code that reads folders. */
async function readFixtureExport(): Promise<Contents> {
  const db = await open(new URL('full.car', FIXTURES))
  try {
    return await readContents(db)
  } finally {
    await db.close()
  }
}
