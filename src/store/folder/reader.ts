import { corrupt, DataError } from '../../base/errors.js'
import { errnoOf } from '../../base/node/file.js'
import { system } from '../../base/node/system.js'
import { Ledger } from '../log/ledger.js'
import { Snapshots } from '../log/snapshot.js'
import type { Folder } from './files/folder.js'
import { PackFiles, type PackMemory } from './files/pack-files.js'
import { Journal } from './journal/journal.js'

/**
 * A reader trusts its last look at the journal for this long, and a writer lets this long pass before it acknowledges.
 * So a read sees every write acknowledged before it, without a system call each.
 */
export const LEASE_MS = 0.1
/** The same for the look for a new journal, which costs more and seldom finds one. */
export const NAMES_LEASE_MS = 2

/** Follows the state of a folder, taking no lock. Packs never change once they are named, and a journal only grows. */
export class FolderReader {
  journal: Journal | undefined
  journalNumber = 0
  /** When the journal was found. */
  openedAt = 0
  ledger = new Ledger()
  readonly packs: PackFiles
  readonly snapshots = new Snapshots(({ packs }) => this.packs.switchTo(packs))
  readonly #folder: Folder
  #nextJournal = ''

  constructor(folder: Folder, memory: PackMemory) {
    this.#folder = folder
    this.packs = new PackFiles(folder, memory)
  }

  /** Like `refresh`, for a reader within its lease on the folder's names. */
  catchUp(): void {
    if (this.ledger.isFormat1 || !this.journal?.catchUp()) this.refresh()
    else this.#takeSnapshotOrRefresh()
  }

  refresh(): void {
    for (let failedOn: string | undefined; ;) {
      try {
        while (!this.journal || this.#isSuperseded(this.journal) || !this.journal.catchUp()) {
          if (!this.#openJournal()) break
        }
        return this.takeSnapshot()
      } catch (error) {
        if (errnoOf(error) !== 'ENOENT') throw error
        // A writer may have just replaced the file. If the same one is missing again, it is lost.
        const { path } = (error as Error).cause as NodeJS.ErrnoException
        if (path === failedOn) throw corrupt(`${path} is missing; restore the folder from a backup or an export`)
        failedOn = path
      }
    }
  }

  /** Brings the latest snapshot up to the records that have been read. */
  takeSnapshot(): void {
    this.snapshots.moveTo(this.ledger)
  }

  close(): void {
    this.journal?.close()
    this.packs.close()
  }

  /** The packs that a journal lists may be gone if it has been superseded. */
  #takeSnapshotOrRefresh(): void {
    try {
      this.takeSnapshot()
    } catch {
      this.refresh()
    }
  }

  /** Old journals are removed oldest first, so if neither test holds there is no newer one. */
  #isSuperseded(journal: Journal): boolean {
    return system.exists(this.#nextJournal) || !system.exists(journal.path)
  }

  /** Returns false if the folder has none yet. */
  #openJournal(): boolean {
    const folder = this.#folder
    let name = folder.currentJournal()
    if (!name && (this.journal || folder.hasLostJournal())) {
      // A listing can miss both journals while one replaces the other.
      name = folder.currentJournal()
      if (!name)
        throw new LostJournal(
          'CORRUPT',
          `${folder.path} is damaged: it has lost its journal; a check with { repair: true } salvages what it can`,
        )
    }
    if (!name) return false
    const ledger = new Ledger()
    let journal: Journal
    try {
      journal = new Journal(name.path, (body) => ledger.apply(body))
    } catch (error) {
      throw error instanceof DataError && folder.formatVersion() === undefined ? folder.notOurs() : error
    }
    this.journal?.close()
    this.journal = journal
    this.ledger = ledger
    this.openedAt = performance.now()
    this.journalNumber = name.number
    this.#nextJournal = folder.journal(name.number + 1)
    return true
  }
}

class LostJournal extends DataError {}
