/** A site in a folder of this machine. */
import { mkdir, open, readdir, rm, stat, writeFile } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { isBytes, plainBytes } from '../../base/bytes.js'
import { chunksOf } from '../../base/chunks.js'
import { corrupt, ioError, NotFoundError } from '../../base/errors.js'
import { errnoOf } from '../../base/node/file.js'
import { hostFiles } from '../../base/platform.js'
import { sleep, Task } from '../../base/task.js'
import { printHead, type RemoteHead } from '../../store/hosted/head.js'
import { readHeadFile } from '../request/served.js'
import type { Destination } from './destination.js'

/** A lock is held only while the head is replaced, so one this old was left by a publisher that died. */
const STALE_LOCK_MS = 5000

export class LocalFolder implements Destination {
  readonly name: string
  readonly headName: string
  readonly #folder: string
  #task: Task

  constructor(headPath: string, task: Task) {
    this.name = headPath
    this.headName = basename(headPath)
    this.#folder = dirname(headPath)
    this.#task = task
  }

  async readHead(): Promise<{ head: RemoteHead; version: string } | undefined> {
    const head = await readHeadFile(this.name)
    return head && { head, version: printHead(head) }
  }

  async swapHead(bytes: Uint8Array, version: string | undefined): Promise<boolean> {
    await this.#makeFolderFor(this.name)
    const lock = join(this.#folder, `.${this.headName}.lock`)
    await this.#take(lock)
    this.#task = new Task()
    try {
      if ((await this.readHead())?.version !== version) return false
      await this.write(this.headName, bytes)
      return true
    } finally {
      await rm(lock, { force: true })
    }
  }

  async read(path: string, range?: { position: number; length: number }): Promise<Uint8Array> {
    const whole = join(this.#folder, path)
    try {
      const file = await open(whole)
      try {
        if (!range) return plainBytes(await file.readFile())
        const { buffer, bytesRead } = await file.read(new Uint8Array(range.length), 0, range.length, range.position)
        if (bytesRead < range.length) throw corrupt(`${whole} is cut short`)
        return buffer
      } finally {
        await file.close()
      }
    } catch (error) {
      throw errnoOf(error) === 'ENOENT'
        ? new NotFoundError('NOT_FOUND', `there is no file ${whole}`)
        : ioError(`read ${whole}`, error)
    }
  }

  async write(path: string, content: Uint8Array | AsyncIterable<Uint8Array>): Promise<void> {
    const whole = join(this.#folder, path)
    await this.#makeFolderFor(whole)
    await hostFiles().write(whole, isBytes(content) ? chunksOf(content, this.#task) : content)
  }

  async list(folder: string): Promise<string[]> {
    try {
      const entries = await readdir(join(this.#folder, folder), { withFileTypes: true })
      return entries.flatMap((entry) => (entry.isFile() ? folder + entry.name : []))
    } catch (error) {
      if (errnoOf(error) === 'ENOENT') return []
      throw ioError(`list ${join(this.#folder, folder)}`, error)
    }
  }

  async remove(paths: readonly string[]): Promise<void> {
    for (const whole of paths.map((path) => join(this.#folder, path)))
      await rm(whole, { force: true }).catch((error: unknown) => {
        throw ioError(`remove ${whole}`, error)
      })
  }

  async #makeFolderFor(path: string): Promise<void> {
    await mkdir(dirname(path), { recursive: true }).catch((error: unknown) => {
      throw ioError(`create ${dirname(path)}`, error)
    })
  }

  async #take(lock: string): Promise<void> {
    for (;;) {
      try {
        return await writeFile(lock, '', { flag: 'wx' })
      } catch (error) {
        if (errnoOf(error) !== 'EEXIST') throw ioError(`write ${this.name}`, error)
      }
      const held = await stat(lock).catch(() => undefined)
      if (held && Math.abs(Date.now() - held.mtimeMs) > STALE_LOCK_MS) await rm(lock, { force: true })
      else await this.#task.race(sleep(20))
    }
  }
}
