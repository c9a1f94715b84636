/** A device or a server, on a disk of its own. */
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { createHandler, type Database, type Handler, type HandlerOptions } from '../../../src/node.js'
import type { SimulatedFolder } from '../folder.js'
import { type Interference, SimulatedProcess } from '../process.js'
import { openIn } from '../recovery.js'

export class Machine {
  disk: SimulatedFolder
  process: SimulatedProcess | undefined
  readonly #interference: Interference
  #db: Database | undefined
  #handler: Handler | undefined

  constructor(disk: SimulatedFolder, interference: Interference = {}) {
    this.disk = disk
    this.#interference = interference
  }

  get isUp(): boolean {
    return this.#db !== undefined && this.process!.isAlive
  }

  /** Opens the database in a new process. With `options`, it also serves it. */
  async start(options?: HandlerOptions): Promise<void> {
    await this.stop()
    const process = (this.process = new SimulatedProcess(this.disk, this.#interference))
    const db = await openIn(process)
    this.#handler = options && (await process.run(() => createHandler(db, options)))
    this.#db = db
  }

  run<T>(work: (db: Database) => Promise<T>): Promise<T> {
    return this.process!.run(() => work(this.#db!))
  }

  /** Another process on the same disk, which has yet to start. */
  neighbour(): Machine {
    return new Machine(this.disk, this.#interference)
  }

  /** Kills the process, so that closing does nothing to the disk. */
  async stop(): Promise<void> {
    this.process?.kill()
    await this.#handler?.close()
    await this.#db?.close().catch(() => {})
    this.#db = this.#handler = undefined
  }

  /** Gives `work` the URL of whichever process is serving. */
  async listening(work: (url: string) => Promise<void>): Promise<void> {
    const server = createServer((request, response) => {
      if (this.isUp) this.process!.run(() => this.#handler!(request, response))
      else response.destroy()
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    try {
      await work(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`)
    } finally {
      server.close().closeAllConnections()
    }
  }
}
