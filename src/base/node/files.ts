import { open, realpath, rm, stat, writeFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import { invalidArgument, ioError, NotFoundError } from '../errors.js'
import type { Files } from '../platform.js'
import { errnoOf, File, syncFolder } from './file.js'
import { isAbandoned, startHeartbeat, temporariesBeside, temporaryBeside } from './heartbeat.js'
import { localPath } from './local-path.js'
import { system } from './system.js'

const CHUNK_BYTES = 2 ** 20

export const NODE_FILES: Files = {
  pathOf: localPath,

  async read(location) {
    const path = localPath(location)
    const stats = await stat(path).catch((error: unknown) => {
      if (errnoOf(error) === 'ENOENT') throw new NotFoundError('NOT_FOUND', `there is no file ${path}`)
      throw ioError(`read ${path.slice(0, 200)}`, error)
    })
    if (stats.isDirectory())
      throw invalidArgument(`${path} is a folder, not a file; if it is a database, open it first`)
    const regular = stats.isFile() && { size: stats.size, openInPlace: () => new File(path, 'read') }
    return { source: readChunks(path), name: path, ...regular }
  },

  async write(location, chunks) {
    const path = localPath(location)
    try {
      const existing = await stat(path).catch(() => undefined)
      // A pipe or a device cannot be replaced, only written to.
      if (existing && !existing.isFile()) await writeFile(path, chunks)
      else await replace(existing ? await realpath(path) : path, chunks, existing?.mode)
    } catch (error) {
      throw ioError(`write ${path}`, error)
    }
  },
}

async function* readChunks(path: string): AsyncGenerator<Uint8Array> {
  const file = await open(path)
  try {
    for (const chunk = new Uint8Array(CHUNK_BYTES); ;) {
      const { bytesRead } = await file.read(chunk, 0, chunk.length, null)
      if (bytesRead === 0) return
      yield chunk.subarray(0, bytesRead)
    }
  } finally {
    await file.close()
  }
}

async function replace(path: string, chunks: AsyncIterable<Uint8Array>, mode: number | undefined): Promise<void> {
  for (const other of temporariesBeside(path)) {
    if (isAbandoned(other.path, other.owner)) await rm(other.path, { force: true, recursive: true })
  }
  const temporary = temporaryBeside(path)
  const file = await open(temporary, 'wx', mode)
  const stopHeartbeat = startHeartbeat({ touch: () => void file.utimes(new Date(), new Date()).catch(() => {}) })
  try {
    try {
      for await (const chunk of chunks) await file.writeFile(chunk)
      await file.datasync()
    } finally {
      stopHeartbeat()
      await file.close()
    }
    system.rename(temporary, path)
    syncFolder(dirname(path))
  } finally {
    await rm(temporary, { force: true })
  }
}
