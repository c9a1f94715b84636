import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs'
import { closedError, invalidArgument, ioError, NotFoundError } from '../../../base/errors.js'
import type { RangeReader } from '../../../codec/car/range.js'

/** A local file, read synchronously. It stays the same file if another is later renamed over it. */
export class FileRange implements RangeReader {
  readonly remote = false
  readonly name: string
  readonly size: number
  #descriptor: number | undefined

  constructor(path: string) {
    this.name = path
    try {
      // Without O_NONBLOCK, opening a named pipe would stall the process until it has a writer.
      this.#descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
      const stats = fstatSync(this.#descriptor)
      if (!stats.isFile()) throw invalidArgument(`${path} is not a regular file, so it cannot be read in place`)
      this.size = stats.size
    } catch (error) {
      this.close()
      const missing = (error as NodeJS.ErrnoException).code === 'ENOENT'
      throw missing ? new NotFoundError('NOT_FOUND', `there is no file at ${path}`) : ioError(`open ${path}`, error)
    }
  }

  read(position: number, length: number): Uint8Array {
    if (this.#descriptor === undefined) throw closedError()
    const bytes = new Uint8Array(length)
    try {
      for (let filled = 0; filled < length;) {
        const count = readSync(this.#descriptor, bytes, filled, length - filled, position + filled)
        if (count === 0) return bytes.subarray(0, filled)
        filled += count
      }
    } catch (error) {
      throw ioError(`read ${this.name}`, error)
    }
    return bytes
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor)
    this.#descriptor = undefined
  }
}
