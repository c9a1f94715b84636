import { UsageError } from '../base/errors.js'
import type { OpenFile } from '../collection/load.js'

/** What a path means. The Node entry point supplies the file system. */
export interface Files {
  /** Rejects if the file is not there; opens it only when its source is read. */
  read: OpenFile
  /** Replaces the file with the chunks, wholly or not at all. */
  write(path: string, chunks: AsyncIterable<Uint8Array>): Promise<void>
}

function unsupported(): Promise<never> {
  return Promise.reject(
    new UsageError('UNSUPPORTED', 'there is no file system here; use bytes or a stream, not a path'),
  )
}

export const NO_FILES: Files = { read: unsupported, write: unsupported }
