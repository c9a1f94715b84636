import { existsSync, statSync, utimesSync } from 'node:fs'
import type { RootDatabase } from 'lmdb'
import { ioError } from '../../base/errors.js'
import { sleep, Task } from '../../base/task.js'
import type { Folder } from './folder.js'

const HEARTBEAT_MS = 1000
/** A turn whose holder has been silent this long is ignored: it is stopped, or its pid has been reused. */
const STALE_MS = 30_000
/** More than LMDB's two files take when new. */
const LOCK_FILE_BYTES = 64 * 1024

/**
 * Orders the writers of one folder. The mutex is an empty LMDB write transaction: Node has no file locks, and LMDB's
 * is released by the system when its holder dies. Turns are advice on top of it, so that long writes are not starved.
 */
export class WriteLock {
  readonly #folder: Folder
  #lmdb: Promise<{ environment: RootDatabase; abort: unknown }> | undefined
  #turn: string | undefined

  constructor(folder: Folder) {
    this.#folder = folder
  }

  /** Waits out other writers' turns, then runs `work` while no other writer runs. */
  async hold<T>(work: () => T): Promise<T> {
    const { environment, abort } = await this.#open()
    for (;;) {
      let outcome: { result: T } | undefined
      environment.transactionSync(() => {
        if (!this.#isOthersTurn()) outcome = { result: work() }
        return abort
      })
      if (outcome) return outcome.result
      await sleep(1 + Math.random() * 4)
    }
  }

  /** Waits for a turn, and returns the function that ends it. */
  async takeTurn(signal?: AbortSignal): Promise<() => void> {
    while (this.#isOthersTurn()) {
      new Task({ signal }).throwIfAborted()
      await sleep(1 + Math.random() * 4)
    }
    const file = await this.hold(() => this.#folder.create('turn'))
    file.close()
    this.#turn = file.path
    const heartbeat = setInterval(() => touch(file.path), HEARTBEAT_MS).unref()
    return () => {
      clearInterval(heartbeat)
      this.#folder.remove(file.path)
      this.#turn = undefined
    }
  }

  async close(): Promise<void> {
    await this.#lmdb?.then(({ environment }) => environment.close())
  }

  #isOthersTurn(): boolean {
    if (this.#turn) return false
    const now = Date.now()
    return this.#folder
      .turns()
      .some((path) => now - (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0) < STALE_MS)
  }

  #open(): Promise<{ environment: RootDatabase; abort: unknown }> {
    return (this.#lmdb ??= import('lmdb')
      .then(({ open, ABORT }) => {
        this.#probe()
        return {
          environment: open({ path: this.#folder.file('lock'), noSubdir: true, overlappingSync: false }),
          abort: ABORT,
        }
      })
      .catch((error: unknown) => {
        this.#lmdb = undefined
        throw ioError(`lock ${this.#folder.path} for writing`, error)
      }))
  }

  /** LMDB maps its files, so a folder that is full or read-only would crash it rather than fail a call. */
  #probe(): void {
    const file = this.#folder.create('tmp')
    try {
      if (!existsSync(this.#folder.file('lock'))) file.append(new Uint8Array(LOCK_FILE_BYTES))
    } finally {
      file.close()
      this.#folder.remove(file.path)
    }
  }
}

function touch(path: string): void {
  try {
    utimesSync(path, new Date(), new Date())
  } catch {
    // The turn goes stale, which costs fairness and nothing else.
  }
}
