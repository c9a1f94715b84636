/** A site in a folder of this machine. */
import { mkdir, open, readdir, realpath, rm, stat } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { isBytes, plainBytes } from '../../base/bytes.js'
import { chunksOf } from '../../base/chunks.js'
import { corrupt, ioError, NotFoundError } from '../../base/errors.js'
import { errnoOf, randomId, syncFolder } from '../../base/node/file.js'
import { temporariesBeside } from '../../base/node/heartbeat.js'
import { system } from '../../base/node/system.js'
import { hostFiles } from '../../base/platform.js'
import { sleep, Task } from '../../base/task.js'
import { printHead, type RemoteHead } from '../../store/hosted/head.js'
import { readHeadFile } from '../request/served.js'
import type { Destination } from './destination.js'

const STAGED = /^\.(.*)\.[\da-f]{16}\.next$/s
const MAX_PAUSE_MS = 50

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

  async readHead(path?: string): Promise<{ head: RemoteHead; version: string } | undefined> {
    const head = await readHeadFile(path === undefined ? this.name : join(this.#folder, path))
    return head && { head, version: printHead(head) }
  }

  /**
   * A lock would have to be broken when its holder seems dead, and it may only be slow. Instead each publisher stages its
   * head, removes those of all others, and only then compares. So a rename fails if anyone has compared since.
   */
  async swapHead(bytes: Uint8Array, version: string | undefined): Promise<boolean> {
    await this.#makeFolderFor(this.name)
    this.#task = new Task()
    const target = await realpath(this.name).catch(() => this.name)
    const [folder, stem] = [dirname(target), [...basename(target)].slice(0, 40).join('')]
    for (; ; await sleep(Math.random() * MAX_PAUSE_MS)) {
      const name = `.${stem}.${randomId()}.next`
      try {
        await stage(join(folder, name), bytes, (await stat(target).catch(() => undefined))?.mode)
        for (const other of await readdir(folder))
          if (other !== name && STAGED.exec(other)?.[1] === stem) await rm(join(folder, other), { force: true })
        if ((await this.readHead())?.version !== version) return false
        if (!renamed(join(folder, name), target)) continue
        syncFolder(folder)
        return true
      } catch (error) {
        throw ioError(`write ${this.name}`, error)
      } finally {
        await rm(join(folder, name), { force: true }).catch(() => {})
      }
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
    for (const path of paths) {
      const whole = join(this.#folder, path)
      try {
        // In the site's own folder, the caller lists these too.
        for (const part of path.includes('/') ? [] : temporariesBeside(whole)) await rm(part.path, { force: true })
        await rm(whole, { force: true })
      } catch (error) {
        throw ioError(`remove ${whole}`, error)
      }
    }
  }

  async #makeFolderFor(path: string): Promise<void> {
    await mkdir(dirname(path), { recursive: true }).catch((error: unknown) => {
      throw ioError(`create ${dirname(path)}`, error)
    })
  }
}

async function stage(path: string, bytes: Uint8Array, mode: number | undefined): Promise<void> {
  const file = await open(path, 'wx', mode)
  try {
    await file.writeFile(bytes)
    await file.datasync()
  } finally {
    await file.close()
  }
}

/** False if the file is gone. */
function renamed(from: string, to: string): boolean {
  try {
    system.rename(from, to)
    return true
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return false
    throw error
  }
}
