/** A folder whose journal is lost or damaged: what is left in it, and the way to give it a new journal. */
import { basename } from 'node:path'
import { DataError } from '../../../base/errors.js'
import { attempt, File, randomId, readFile, syncFolder } from '../../../base/node/file.js'
import { system } from '../../../base/node/system.js'
import type { BlockSource } from '../../block-source.js'
import { encodeTreeRecord, NEW_LAYOUT, newStamp } from '../../log/ledger.js'
import { addShownRoot } from '../../log/shown-roots.js'
import { MemoryPack } from '../../pack/memory-pack.js'
import { Pack } from '../../pack/pack.js'
import { Segments } from '../../pack/segments.js'
import type { Head } from '../../store.js'
import type { Folder } from '../files/folder.js'
import { PackFile } from '../files/pack-files.js'
import { noteHead } from '../journal/head-note.js'
import { Journal } from '../journal/journal.js'
import { addPacks } from '../staging.js'
import { type JournalRemains, readRemains } from './journal-remains.js'

const CACHE_BYTES = 64 * 2 ** 20
/** The names of journals, locks and packs start with the number of a journal. */
const NUMBERED = /^(?:journal-|lock-)(\d+)|^(\d+)-[0-9a-f]{16}\.pack$/

export class DamagedFolder {
  readonly remains: JournalRemains
  /** Those that open, oldest first. */
  readonly packs: { id: string; file: PackFile; time: number }[] = []
  readonly blocks: BlockSource
  readonly #folder: Folder
  readonly #lastNumber: number
  /** Oldest first. */
  readonly #journals: string[]
  readonly #rescued = new MemoryPack()
  readonly #brokenPacks: string[] = []

  /** What is wrong with the folder's journal, or undefined if nothing is. */
  static damageOf(folder: Folder): string | undefined {
    const name = folder.currentJournal()
    if (!name) return folder.hasLostJournal() ? `${folder.path} has lost its journal` : undefined
    try {
      new Journal(name.path, () => {}).close()
      return undefined
    } catch (error) {
      if (!(error instanceof DataError)) throw error
      if (folder.formatVersion() === undefined) throw folder.notOurs()
      return `${name.path} is damaged`
    }
  }

  constructor(folder: Folder) {
    this.#folder = folder
    const names = attempt(`read ${folder.path}`, () => system.list(folder.path))
    this.#lastNumber = Math.max(0, ...names.map(numberIn))
    this.#journals = folder.journals(names).map(({ path }) => basename(path))
    const latest = this.#journals.at(-1)
    this.remains = readRemains(latest ? readFile(folder.file(latest)) : new Uint8Array())
    for (const block of this.remains.blocks) if (block) this.#rescued.adopt(block.digest, block.bytes)
    try {
      this.#openPacks()
    } catch (error) {
      this.close()
      throw error
    }
    this.blocks = new Segments([...this.packs.map(({ file }) => file.pack), this.#rescued])
  }

  /**
   * Starts a journal at `head`, with these log records after it, and returns the paths at which the damaged files are
   * kept. Until that journal appears, a failure leaves a folder that can be salvaged again with the same result.
   * `damagedPacks` open but have bad blocks. They stay in use, and are copied so that no `gc` takes the rest of them.
   */
  async restart(head: Head, log: Uint8Array[], damagedPacks: string[]): Promise<string[]> {
    const folder = this.#folder
    const setAside = [...this.#journals, ...damagedPacks.map((id) => `${id}.pack`)].map((name) => this.#copyAside(name))
    // A pack that no journal lists would be removed.
    for (const id of this.#brokenPacks) {
      setAside.push(this.#asideName(`${id}.pack`))
      folder.rename(folder.pack(id), setAside.at(-1)!)
    }
    const link = { root: head.root, time: Date.now(), nonce: newStamp(), hasInheritedWrites: true }
    const shown = addShownRoot(this.#rescued, link, undefined)
    noteHead(this.#rescued, head)
    // The document tables of the packs are those of some other root.
    this.#rescued.forgetDocuments()
    const added = await addPacks(folder, this.#lastNumber, (writer) => this.#rescued.copyTo(writer))
    const packs = [...this.packs.map(({ id }) => id), ...added]
    const stamps = { treeStamp: newStamp(), sweepStamp: newStamp() }
    // As inherited packs, they all stay until `gc`.
    const layout = { ...NEW_LAYOUT, ...stamps, head, packs, inherited: packs.length, shown, shownRoot: head.root }
    folder.claim(head)
    const journal = Journal.encode([encodeTreeRecord(layout, newStamp(), 0), ...log])
    if (!folder.publishJournal(this.#lastNumber + 1, journal))
      throw new DataError(
        'CORRUPT',
        `another process changed ${folder.path} while it was being salvaged; check it again`,
      )
    syncFolder(folder.path)
    // A process that still has one open finds the new journal once its own is gone.
    for (const name of this.#journals) folder.remove(folder.file(name))
    return setAside
  }

  close(): void {
    for (const { file } of this.packs) file.file.close()
  }

  #openPacks(): void {
    const budget = { bytes: CACHE_BYTES }
    for (const id of this.#folder.packIds()) {
      try {
        const file = new PackFile(this.#folder.pack(id), budget)
        this.packs.push({
          id,
          file,
          time: file.pack instanceof Pack ? file.pack.directory.time : file.file.stat().mtimeMs,
        })
      } catch (error) {
        if (!(error instanceof DataError)) throw error
        this.#brokenPacks.push(id)
      }
    }
    this.packs.sort((a, b) => a.time - b.time)
  }

  /** A copy, because a journal must stay until the next one is durable. */
  #copyAside(name: string): string {
    const copy = new File(this.#asideName(name), 'create')
    try {
      copy.append(readFile(this.#folder.file(name)))
      copy.sync()
      return copy.path
    } finally {
      copy.close()
    }
  }

  #asideName(name: string): string {
    return this.#folder.file(`damaged-${randomId()}-${name}`)
  }
}

function numberIn(name: string): number {
  const [, journal, pack] = NUMBERED.exec(name) ?? []
  return Number(journal ?? pack ?? 0)
}
