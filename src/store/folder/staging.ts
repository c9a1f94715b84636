import { type Awaitable, awaited, finishSteps, type Steps } from '../../base/awaitable.js'
import { type File, randomId, syncFolder } from '../../base/node/file.js'
import { startHeartbeat } from '../../base/node/heartbeat.js'
import { Task } from '../../base/task.js'
import type { Digest } from '../../codec/digest.js'
import type { DocumentTableSink } from '../document-table.js'
import { THRESHOLDS } from '../log/thresholds.js'
import { MemoryPack } from '../pack/memory-pack.js'
import { PackWriter } from '../pack/writer.js'
import type { BlockSink, BlockSource } from '../store.js'
import type { Folder } from './files/folder.js'

/** New blocks on their way into a folder: in memory while they are few, and then in packs under temporary names. */
export class Staging implements BlockSource, BlockSink, DocumentTableSink {
  /** Undefined once the blocks go to packs. */
  memory: MemoryPack | undefined = new MemoryPack()
  /** Set where the caller cannot wait for a sync on another thread. */
  readonly blocking: boolean
  readonly #folder: Folder
  #writer: PackWriter | undefined
  readonly #files: { file: File; path: string; stopHeartbeat: () => void }[] = []
  #synced = 0

  constructor(folder: Folder, blocking = false) {
    this.#folder = folder
    this.blocking = blocking
  }

  get(digest: Digest): Uint8Array | undefined {
    return (this.memory ?? this.#writer!).get(digest)
  }

  put(digest: Digest, block: Uint8Array): void {
    this.#sink().put(digest, block)
    if (this.memory && this.memory.bytes > THRESHOLDS.batchBytes) this.packWriter()
  }

  putDocument(collection: string, hash: number, digest: Digest, document: Uint8Array): void {
    this.#sink().putDocument(collection, hash, digest, document)
    if (this.memory && this.memory.bytes > THRESHOLDS.batchBytes) this.packWriter()
  }

  removeDocument(collection: string, hash: number): void {
    this.#sink().removeDocument(collection, hash)
    if (this.memory && this.memory.bytes > THRESHOLDS.batchBytes) this.packWriter()
  }

  startCollection(collection: string): void {
    this.#sink().startCollection(collection)
  }

  forgetDocuments(): void {
    this.#sink().forgetDocuments()
  }

  /** Sends the blocks so far, and all later ones, to packs. */
  packWriter(): PackWriter {
    if (this.#writer) return this.#writer
    const writer = new PackWriter(() => {
      const file = this.#folder.createTemporary()
      file.writesBehind = !this.blocking
      this.#files.push({ file, path: file.path, stopHeartbeat: startHeartbeat(file) })
      return file
    })
    try {
      this.memory!.copyTo(writer)
    } catch (error) {
      this.#removeFiles()
      throw error
    }
    this.memory = undefined
    return (this.#writer = writer)
  }

  drain(): Awaitable<void> {
    if (this.#writer?.isNearlyFull) return this.#finishPack()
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

  discard(): void {
    this.#removeFiles()
    this.#writer = undefined
    this.memory = new MemoryPack()
  }

  #finishPack(): Awaitable<void> {
    return this.#writer?.finishPack(this.blocking ? undefined : Task.inBackground())
  }

  #sink(): MemoryPack | PackWriter {
    return this.memory ?? this.#writer!
  }

  #removeFiles(): void {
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
