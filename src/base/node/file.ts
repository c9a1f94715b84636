/** Open files, with the system's failures turned into errors of ours. */
import { randomBytes } from 'node:crypto'
import { closedError, corrupt, ioError } from '../errors.js'
import type { AppendableFile } from '../platform.js'
import { system } from './system.js'
import type { FileStats, OpenMode } from './system-calls.js'

/** Closes a file that a forgotten iterator or view kept open, once nothing can reach it. */
const unreachable = new FinalizationRegistry<number>((descriptor) => system.closeOffThread(descriptor))

const WRITE_BEHIND_BYTES = 8 * 2 ** 20

export function errnoOf(error: unknown): string | undefined {
  const failure = error as NodeJS.ErrnoException | undefined
  return ((failure?.cause ?? failure) as NodeJS.ErrnoException | undefined)?.code
}

/** Runs a file system call, and reports its failure as "cannot <action>". */
export function attempt<T>(action: string, call: () => T): T {
  try {
    return call()
  } catch (error) {
    throw ioError(action, error)
  }
}

/** Runs a call whose failure loses nothing. */
export function tryQuietly(call: () => void): void {
  try {
    call()
  } catch {
    // What it leaves undone is done later, or does not matter.
  }
}

/** Undefined if there is no such file. */
export function statOf(path: string): FileStats | undefined {
  return attempt(`read ${path}`, () => system.stat(path))
}

export function isSameFile(a: FileStats | undefined, b: FileStats): boolean {
  return a?.ino === b.ino && a.dev === b.dev
}

/** Makes the names in a folder durable. */
export function syncFolder(path: string): void {
  attempt(`write ${path}`, () => system.syncFolder(path))
}

/** Returns false for a folder that we may not open or sync, such as one on read-only media. */
export function syncFolderIfAllowed(path: string): boolean {
  try {
    syncFolder(path)
    return true
  } catch (error) {
    if (['EACCES', 'EPERM', 'EINVAL', 'EROFS', 'ERR_ACCESS_DENIED'].includes(errnoOf(error) ?? '')) return false
    throw error
  }
}

/** An open file with whole, positioned reads and writes. */
export class File implements AppendableFile {
  readonly path: string
  /** Starts appended data on its way to the disk as it comes, so that the final sync has little left to wait for. */
  writesBehind = false
  #descriptor: number
  #appended = 0
  #startedTo = 0
  /** The system reports a failed write to one sync only, so each later sync must hear of it from this. */
  #syncs: Promise<unknown> = Promise.resolve()
  #syncsUnderWay = 0

  constructor(path: string, mode: OpenMode, permissions?: number) {
    this.path = path
    this.#descriptor = attempt(`${mode === 'read' ? 'open' : 'write'} ${path}`, () =>
      system.open(path, mode, permissions),
    )
    unreachable.register(this, this.#descriptor, this)
  }

  get size(): number {
    return this.stat().size
  }

  stat(): FileStats {
    return attempt(`read ${this.path}`, () => system.statOpen(this.#descriptor))
  }

  /** Reads until `target` is full or the file ends, and returns the number of bytes read. */
  readUpTo(target: Uint8Array, position: number): number {
    let filled = 0
    for (let count = 1; filled < target.length && count > 0; filled += count)
      count = this.readOnce(target, filled, position + filled)
    return filled
  }

  /** One read into `target` from `start` on, which may fall short of both its end and the file's. */
  readOnce(target: Uint8Array, start: number, position: number): number {
    if (this.#descriptor < 0) throw closedError()
    try {
      return system.read(this.#descriptor, target, start, target.length - start, position)
    } catch (error) {
      throw ioError(`read ${this.path}`, error)
    }
  }

  read(target: Uint8Array, position: number): void {
    if (this.readUpTo(target, position) < target.length) throw corrupt(`${this.path} is cut short`)
  }

  write(bytes: Uint8Array, position: number, start = 0, end = bytes.length): void {
    try {
      for (let at = start; at < end;) at += system.write(this.#descriptor, bytes, at, end - at, position + at - start)
    } catch (error) {
      throw ioError(`write ${this.path}`, error)
    }
  }

  append(bytes: Uint8Array): void {
    this.write(bytes, this.#appended)
    this.#appended += bytes.length
    if (!this.writesBehind || this.#appended - this.#startedTo < WRITE_BEHIND_BYTES || this.#syncsUnderWay > 0) return
    this.#startedTo = this.#appended
    this.syncOffThread().catch(() => {})
  }

  /** One write at the end of a file that others append to as well. Returns how much was written. */
  appendShared(bytes: Uint8Array): number {
    return attempt(`write ${this.path}`, () => system.append(this.#descriptor, bytes))
  }

  /** Not for a file that `writesBehind`. */
  sync(): void {
    attempt(`write ${this.path}`, () => system.sync(this.#descriptor))
  }

  syncOffThread(): Promise<unknown> {
    this.#syncsUnderWay++
    const sync = system.syncOffThread(this.#descriptor).finally(() => this.#syncsUnderWay--)
    return (this.#syncs = Promise.all([
      this.#syncs,
      sync.catch((error) => Promise.reject(ioError(`write ${this.path}`, error))),
    ]))
  }

  touch(): void {
    tryQuietly(() => system.touch(this.#descriptor))
  }

  /** Whatever had to last has been synced, so a failure to close changes nothing. */
  close(offThread = false): void {
    const descriptor = this.#descriptor
    if (descriptor < 0) return
    this.#descriptor = -1
    unreachable.unregister(this)
    const close = (): void =>
      tryQuietly(() => (offThread ? system.closeOffThread(descriptor) : system.close(descriptor)))
    // A sync that has not started yet would otherwise meet another file under this number, and hide its failure.
    if (this.#syncsUnderWay > 0) this.#syncs.then(close, close)
    else close()
  }
}

/** All of a file, or no more than its first `limit` bytes. */
export function readFile(path: string, limit?: number): Uint8Array {
  const file = new File(path, 'read')
  try {
    const bytes = new Uint8Array(limit ?? file.size)
    return bytes.subarray(0, file.readUpTo(bytes, 0))
  } finally {
    file.close()
  }
}

export function randomId(): string {
  return randomBytes(8).toString('hex')
}
