import { statSync } from 'node:fs'
import { invalidArgument, NotFoundError } from '../../../base/errors.js'
import { attempt, File } from '../../../base/node/file.js'
import type { RangeReader } from '../../../codec/car/range.js'

/** A local file, read synchronously. It stays the same file if another is later renamed over it. */
export function openFileRange(path: string): RangeReader {
  // Opening a named pipe would stall the process until it has a writer, so the kind is checked first.
  const stats = attempt(`open ${path}`, () => statSync(path, { throwIfNoEntry: false }))
  if (!stats) throw new NotFoundError('NOT_FOUND', `there is no file at ${path}`)
  if (!stats.isFile()) throw invalidArgument(`${path} is not a regular file, so it cannot be read in place`)
  const file = new File(path, 'read')
  return {
    name: path,
    size: file.size,
    remote: false,
    read(position, length) {
      const bytes = new Uint8Array(length)
      return bytes.subarray(0, file.readUpTo(bytes, position))
    },
    close: () => file.close(),
  }
}
