import { andThen, type Awaitable } from '../../base/awaitable.js'
import { cutShort } from './frame.js'

/** A file that can be read at any position, on a disk or over a network. */
export interface RangeReader {
  /** Names the file in errors. */
  readonly name: string
  /** Infinity while a remote file's is unknown. */
  readonly size: number
  /** True if each read is a round trip, so that fewer and larger reads pay. */
  readonly remote: boolean
  /**
   * The bytes of a range within `size`, in memory that the caller keeps. Fewer than asked for means that the file
   * ends there. Reads may overlap in time.
   */
  read(position: number, length: number): Awaitable<Uint8Array>
  close(): Awaitable<void>
}

/** Reads a range that the file's own contents point to, and that may therefore lie outside it. */
export function readExactly(file: RangeReader, position: number, length: number): Awaitable<Uint8Array> {
  if (position + length > file.size) throw cutShort(file.name, file.size)
  return andThen(file.read(position, length), (bytes) => {
    if (bytes.length < length) throw cutShort(file.name, position + bytes.length)
    return bytes
  })
}
