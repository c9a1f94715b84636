/**
 * The packs that a reader has open. One that the folder no longer lists is closed as soon as no snapshot of it is held,
 * since until then its space is not freed.
 */

import { setImmediate } from 'node:timers'
import { File } from '../../../base/node/file.js'
import type { StoredPack } from '../../log/snapshot.js'
import { Format1Pack } from '../../pack/format-1-pack.js'
import { Pack } from '../../pack/pack.js'
import { PagePool, PooledRecords } from '../../pack/page-pool.js'
import type { PageBudget } from '../../pack/region.js'
import { SpareMemory } from '../../spare-memory.js'
import type { Folder } from './folder.js'

export class PackFile implements StoredPack {
  readonly file: File
  readonly size: number
  readonly pack: Pack | Format1Pack
  /** What it took of the budget. */
  readonly keptBytes: number
  isClosed = false
  #holds = 0
  #isRetired = false

  constructor(path: string, budget: PageBudget) {
    this.file = new File(path, 'read')
    try {
      const before = budget.bytes
      this.size = this.file.size
      this.pack = this.open(budget)
      this.keptBytes = before - budget.bytes
    } catch (error) {
      this.file.close()
      throw error
    }
  }

  /** A reader of the file that has nothing in memory yet. */
  open(budget: PageBudget): Pack | Format1Pack {
    const { file, size } = this
    const directory = Pack.readDirectory(file, size)
    return directory ? new Pack(file, directory, file.path, budget) : new Format1Pack(file, size, file.path, budget)
  }

  uncached(): Pack | Format1Pack {
    return this.open({ bytes: 0 }).forAudit()
  }

  hold(): void {
    this.#holds++
  }

  release(): void {
    this.#holds--
    this.#closeIfUnused()
  }

  retire(): void {
    this.#isRetired = true
    this.#closeIfUnused()
  }

  /** Waits for the next turn of the event loop, so a read that never waits for one needs no hold. */
  #closeIfUnused(): void {
    if (!this.#isRetired || this.#holds > 0) return
    setImmediate(() => {
      if (this.#holds > 0) return
      this.isClosed = true
      this.file.close(true)
    })
  }
}

export interface PackMemory {
  /** For tables, and for small packs whole. */
  cacheBytes?: number
  /** For the pages of documents in larger packs. */
  spare?: SpareMemory
}

export class PackFiles {
  /** By id, oldest first. */
  #byId = new Map<string, PackFile>()
  readonly #folder: Folder
  readonly #budget: PageBudget
  readonly #spare: SpareMemory
  /** Weakly, so that the collector frees the packs of a snapshot whose holder forgot it. */
  #retired: WeakRef<PackFile>[] = []

  constructor(folder: Folder, { cacheBytes = 0, spare = new SpareMemory() }: PackMemory) {
    const pool = new PagePool(spare)
    this.#folder = folder
    this.#budget = { bytes: cacheBytes, pooled: (...records) => new PooledRecords(pool, ...records) }
    this.#spare = spare
    spare.take(-cacheBytes)
  }

  get current(): PackFile[] {
    return [...this.#byId.values()]
  }

  /** Makes these the current packs, or changes nothing if one cannot be opened. */
  switchTo(ids: readonly string[]): PackFile[] {
    const leaving = [...this.#byId].filter(([id]) => !ids.includes(id)).map(([, pack]) => pack)
    const budget = {
      ...this.#budget,
      bytes: leaving.reduce((sum, { keptBytes }) => sum + keptBytes, this.#budget.bytes),
    }
    const next = new Map<string, PackFile>()
    try {
      for (const id of ids) next.set(id, this.#byId.get(id) ?? new PackFile(this.#folder.pack(id), budget))
    } catch (error) {
      for (const [id, { file }] of next) if (!this.#byId.has(id)) file.close()
      throw error
    }
    this.#byId = next
    this.#spare.take(this.#budget.bytes - budget.bytes)
    this.#budget.bytes = budget.bytes
    for (const pack of leaving) {
      pack.retire()
      this.#retired = [...this.#retired.filter((ref) => ref.deref()?.isClosed === false), new WeakRef(pack)]
    }
    return this.current
  }

  close(): void {
    for (const { file } of this.current) file.close()
    for (const ref of this.#retired) ref.deref()?.file.close()
  }
}
