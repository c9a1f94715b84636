import { open } from 'node:fs/promises'
import { ioError } from '../../base/errors.js'
import { errnoOf } from '../../base/node/file.js'
import { MAX_HEAD_BYTES, parseHead, type RemoteHead } from '../../store/hosted/head.js'

/** The head in a file, or undefined if there is no file. Any other kind of file is an error. */
export async function readHeadFile(path: string): Promise<RemoteHead | undefined> {
  try {
    const file = await open(path)
    try {
      const { buffer, bytesRead } = await file.read(new Uint8Array(MAX_HEAD_BYTES), 0, MAX_HEAD_BYTES, 0)
      return parseHead(buffer.subarray(0, bytesRead), path)
    } finally {
      await file.close()
    }
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return undefined
    throw ioError(`read ${path}`, error)
  }
}
