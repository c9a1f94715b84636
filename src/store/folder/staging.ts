import { type Awaitable, awaited, finishSteps, type Steps } from '../../base/awaitable.js'
import { type File, randomId, syncFolder } from '../../base/node/file.js'
import { startHeartbeat } from '../../base/node/heartbeat.js'
import { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import type { BlockSource } from '../block-source.js'
import { PackStaging } from '../log/staging.js'
import { PackWriter } from '../pack/writer.js'
import type { Folder } from './files/folder.js'

/** New blocks on their way into a folder, whose packs have temporary names until they are saved. */
export class Staging extends PackStaging implements BlockSource {
  /** Set where the caller cannot wait for a sync on another thread. */
  readonly blocking: boolean
  readonly #folder: Folder
  readonly #files: { file: File; path: string; stopHeartbeat: () => void }[] = []
  #synced = 0

  constructor(folder: Folder, blocking = false) {
    super()
    this.#folder = folder
    this.blocking = blocking
  }

  get(digest: Digest): Uint8Array | undefined {
    return this.sink.get(digest)
  }

  drain(): Awaitable<void> {
    if (this.writer?.isNearlyFull) return this.#finishPack()
  }

  /** Finishes the packs, if the blocks are in any, and makes their bytes durable. */
  *sync(): Steps {
    yield* awaited(this.#finishPack())
    for (; this.#synced < this.#files.length; this.#synced++) {
      const { file } = this.#files[this.#synced]
      if (this.blocking) file.sync()
      else yield file.syncOffThread()
    }
  }

  /** Gives the synced packs durable names under the journal whose lock is held, and returns their ids. */
  name(journal: number): string[] {
    const ids = this.#files.map((staged) => {
      const id = `${journal}-${randomId()}`
      this.#folder.rename(staged.path, this.#folder.pack(id))
      staged.path = this.#folder.pack(id)
      return id
    })
    if (ids.length > 0) syncFolder(this.#folder.path)
    return ids
  }

  /** Says that a journal lists the packs, or may, so that `discard` leaves them. */
  handOver(): void {
    for (const staged of this.#files) staged.path = staged.file.path
  }

  protected createWriter(): PackWriter {
    return new PackWriter(() => {
      const file = this.#folder.createTemporary()
      file.writesBehind = !this.blocking
      this.#files.push({ file, path: file.path, stopHeartbeat: startHeartbeat(file) })
      return file
    })
  }

  #finishPack(): Awaitable<void> {
    return this.writer?.finishPack(this.blocking ? undefined : Task.inBackground())
  }

  protected removePacks(): void {
    for (const { file, path, stopHeartbeat } of this.#files.splice(0)) {
      stopHeartbeat()
      this.#folder.remove(path)
      file.close(true)
    }
  }
}

/** Writes durable packs for the journal after the one of this number to list, and returns their ids. */
export async function addPacks(
  folder: Folder,
  journal: number,
  fill: (writer: PackWriter) => void | Promise<void>,
): Promise<string[]> {
  const staging = new Staging(folder)
  try {
    await fill(staging.packWriter())
    await finishSteps(staging.sync())
    const ids = staging.name(journal)
    staging.handOver()
    return ids
  } finally {
    staging.discard()
  }
}
