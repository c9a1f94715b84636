/** The names in a database folder. docs/folder.md says what each file holds. */
import { dirname, join, resolve } from 'node:path'
import { DataError, ioError } from '../../../base/errors.js'
import {
  attempt,
  errnoOf,
  File,
  randomId,
  readFile,
  statOf,
  syncFolder,
  syncFolderIfAllowed,
  tryQuietly,
} from '../../../base/node/file.js'
import { isAbandoned } from '../../../base/node/heartbeat.js'
import { system } from '../../../base/node/system.js'
import { toBinaryString, toUtf8 } from '../../../base/text.js'
import { needsFormat3 } from '../../head.js'
import type { Head } from '../../store.js'

const PLAIN_FORMAT = 2
/** The same, where the head may name local records, tags and branches. */
export const LATEST_FORMAT = 3
/** `.v1` marks a journal that has been taken from the writers of format 1. */
const JOURNAL = /^journal-(\d+)(\.v1)?$/
const LOCK = /^lock-(\d+)$/
/** The number is that of the journal under which the pack was named. Format 1 has none. */
const PACK = /^((?:(\d+)-)?[0-9a-f]{16})\.pack$/
const TEMPORARY = /^tmp-([0-9a-f]{40})-[0-9a-f]{16}$/
const FORMAT_1_LITTER = /^((tmp|turn)-\d{1,10}-[0-9a-f]{16}|lock|lock-lock)$/
/** What a folder may hold before it has a FORMAT file and still be ours to use. Systems make all but `turn`. */
const HARMLESS = /^(turn|lost\+found|\.DS_Store|\._.+|desktop\.ini|Thumbs\.db)$/

export interface JournalName {
  number: number
  path: string
}

export class Folder {
  readonly path: string
  /** The outermost folder that we made on the way to `path`. */
  #made: string | undefined
  #isClearOfLitter = false

  constructor(path: string) {
    this.path = resolve(path)
  }

  file(name: string): string {
    return join(this.path, name)
  }

  journal(number: number): string {
    return this.file(`journal-${number}`)
  }

  lock(journal: number): string {
    return this.file(`lock-${journal}`)
  }

  pack(id: string): string {
    return this.file(`${id}.pack`)
  }

  /** The ids of all the packs that are there, whether or not a journal lists them. */
  packIds(): string[] {
    return this.#list().flatMap((name) => PACK.exec(name)?.[1] ?? [])
  }

  /** The journal with the highest number, if there is any. Throws if the folder is not ours. */
  currentJournal(): JournalName | undefined {
    const names = this.#list()
    // A new folder gets its first journal before its FORMAT file, so that FORMAT without a journal always means loss.
    const isNew = (name: string): boolean =>
      [HARMLESS, TEMPORARY, FORMAT_1_LITTER, LOCK, JOURNAL].some((pattern) => pattern.test(name))
    if (!names.every(isNew) && this.formatVersion() === undefined) throw this.notOurs()
    return this.journals(names).at(-1)
  }

  /** Oldest first. */
  journals(names = this.#list()): JournalName[] {
    return names
      .filter((name) => JOURNAL.test(name))
      .map((name) => ({ number: numberIn(JOURNAL, name), path: this.file(name) }))
      .sort((a, b) => a.number - b.number)
  }

  /** For a folder with no journal: whether it has ever had one. */
  hasLostJournal(): boolean {
    const names = this.#list()
    if (names.some((name) => PACK.test(name))) return true
    // Format 1 wrote FORMAT first, so there a writer that died making its first journal leaves none.
    return names.includes('FORMAT') && !(this.formatVersion() === 1 && names.some((name) => name.startsWith('tmp-')))
  }

  /** Undefined if there is no FORMAT file of ours. Throws if it names a later format. */
  formatVersion(): number | undefined {
    const text = this.readText('FORMAT')
    const version = Number(/^prollydb (\d+)\s/.exec(text ?? '')?.[1] ?? NaN)
    if (version >= 1 && version <= LATEST_FORMAT) return version
    if (Number.isNaN(version)) return undefined
    const message = `${this.path} has disk format ${version}, and this release reads up to format ${LATEST_FORMAT}; upgrade prollydb`
    throw new DataError('UNKNOWN_VERSION', message)
  }

  notOurs(): DataError {
    return new DataError(
      'NOT_A_DATABASE',
      `${this.path} holds other files and is not a database; use a new or empty folder`,
    )
  }

  /** The start of a small file, or undefined if there is none. */
  readText(name: string): string | undefined {
    try {
      return toBinaryString(readFile(this.file(name), 64))
    } catch (error) {
      if (errnoOf(error) === 'ENOENT' || errnoOf(error) === 'EISDIR') return undefined
      throw error
    }
  }

  /** Marks the folder as a database of a format that can hold `head`, and makes every name in it durable. */
  claim(head?: Head): void {
    const [version, needed] = [this.formatVersion(), needsFormat3(head) ? LATEST_FORMAT : PLAIN_FORMAT]
    if (version === undefined) this.#syncAncestors()
    if ((version ?? 0) < needed) {
      syncFolder(this.path)
      const text = toUtf8(`prollydb ${needed}\n`)
      this.#withSyncedFile(text, (path) => this.rename(path, this.file('FORMAT')))
    }
    syncFolder(this.path)
  }

  /** Makes the folder itself, unless it exists. */
  create(): void {
    this.#made ??= attempt(`create ${this.path}`, () => system.makeFolder(this.path))
  }

  /** A file that the next writer removes if this thread dies. */
  createTemporary(): File {
    this.create()
    // A killed load can leave enough to fill the disk, so it goes before anything new is written.
    if (!this.#isClearOfLitter) this.removeAbandoned()
    this.#isClearOfLitter = true
    return new File(this.file(`tmp-${system.owner()}-${randomId()}`), 'create')
  }

  /**
   * Makes a journal appear whole, unless another writer has made the one of this number: then it returns false. Its
   * name is not durable until the folder is synced.
   */
  publishJournal(number: number, bytes: Uint8Array): boolean {
    const journal = this.journal(number)
    return this.#withSyncedFile(bytes, (path) => {
      try {
        system.link(path, journal)
      } catch (error) {
        if (errnoOf(error) === 'EEXIST' || system.exists(journal)) return false
        // FAT and some shared folders have no links, and so a brief race here.
        if (['EPERM', 'ENOTSUP', 'ENOSYS', 'EISDIR'].includes(errnoOf(error) ?? '')) this.rename(path, journal)
        else throw ioError(`write ${journal}`, error)
      }
      return true
    })
  }

  rename(from: string, to: string): void {
    attempt(`write ${to}`, () => system.rename(from, to))
  }

  /** What is left after a failure is litter, and the next writer tries again. */
  remove(path: string): void {
    tryQuietly(() => system.remove(path))
  }

  /**
   * Removes what the journal of this number, which must be durable, has no use for. It needs no lock: a pack that was
   * named under an earlier journal and is not listed now never will be.
   */
  tidy(journal: number, packs: readonly string[]): void {
    this.removeAbandoned()
    // Readers rely on journals going oldest first, so a failure to remove one ends this.
    const names = this.#list()
    const olderJournals = this.journals(names).filter(({ number }) => number < journal)
    tryQuietly(() => olderJournals.forEach(({ path }) => system.remove(path)))
    for (const name of names) {
      const [, id, namedUnder = 0] = PACK.exec(name) ?? []
      const isUnlisted = id !== undefined && Number(namedUnder) < journal && !packs.includes(id)
      if (isUnlisted || FORMAT_1_LITTER.test(name) || numberIn(LOCK, name) < journal) this.remove(this.file(name))
    }
  }

  removeAbandoned(): void {
    for (const name of this.#list()) {
      const owner = TEMPORARY.exec(name)?.[1]
      if (owner && isAbandoned(this.file(name), owner)) this.remove(this.file(name))
    }
  }

  size(): number {
    return this.#list().reduce((sum, name) => sum + (statOf(this.file(name))?.size ?? 0), 0)
  }

  /** Takes back the folders that were made for a write that was never saved. One that is not empty is in use. */
  unmakeIfEmpty(): void {
    tryQuietly(() => {
      for (let path = this.path; this.#made && path.length >= this.#made.length; path = dirname(path))
        system.removeFolder(path)
    })
  }

  #withSyncedFile<T>(bytes: Uint8Array, name: (path: string) => T): T {
    const file = this.createTemporary()
    try {
      file.append(bytes)
      file.sync()
      return name(file.path)
    } finally {
      file.close()
      this.remove(file.path)
    }
  }

  /** Another writer may have made any of them and died. One that we may not open or sync is not one of those. */
  #syncAncestors(): void {
    for (let path = this.path; path !== dirname(path); path = dirname(path)) {
      if (!syncFolderIfAllowed(dirname(path))) return
    }
  }

  #list(): string[] {
    try {
      return system.list(this.path)
    } catch (error) {
      if (errnoOf(error) === 'ENOENT') return []
      if (errnoOf(error) === 'ENOTDIR')
        throw new DataError('NOT_A_DATABASE', `${this.path} is a file, not a database folder`)
      throw ioError(`read ${this.path}`, error)
    }
  }
}

function numberIn(pattern: RegExp, name: string): number {
  return Number(pattern.exec(name)?.[1] ?? NaN)
}
