/**
 * Takes a folder from the writers of format 1, whose lock we cannot share. Before each write they look whether their
 * journal is still there, and if not they read FORMAT. So once FORMAT has changed and the journal has another name,
 * they all refuse to write, and only one that is past that look must be waited for.
 */
import { existsSync } from 'node:fs'
import { readUint32LE } from '../../base/bytes.js'
import { errnoOf, readFile } from '../../base/node/file.js'
import { system } from '../../base/node/system.js'
import type { Folder } from './files/folder.js'
import type { Journal } from './journal/journal.js'

/** Where glibc keeps the holder of the mutex in the lock file of LMDB, which those writers use. */
const MUTEX_AT = 64
const FUTEX_HOLDER = 0x3fffffff
/** A mutex that is held this long was left so by a power cut or a copy. */
const PATIENCE_MS = 10_000
/** Where the mutex cannot be seen. A write is a few system calls past its look. */
const BLIND_WAIT_MS = 1000

export class Format1Handover {
  readonly #folder: Folder
  #startedAt: number | undefined

  constructor(folder: Folder) {
    this.#folder = folder
  }

  /** Takes the next step, and returns true once the journal can no longer change. Hold the lock, and refresh between. */
  advance(journal: Journal, number: number): boolean {
    const folder = this.#folder
    if (journal.path.endsWith('.v1')) return this.#isQuiet()
    // A journal that was started before FORMAT changed has to be found before any is renamed.
    const wasClaimed = folder.formatVersion() !== 1
    folder.claim()
    if (wasClaimed) this.#renameUpTo(number)
    return false
  }

  /** Oldest first: a writer that has an older journal open takes it for the latest if the next is not there. */
  #renameUpTo(latest: number): void {
    for (const { number, path } of this.#folder.journals()) {
      if (number > latest || path.endsWith('.v1')) continue
      try {
        this.#folder.rename(path, `${path}.v1`)
      } catch (error) {
        // A writer that was past its look has replaced it, and the next step finds the new one.
        if (errnoOf(error) !== 'ENOENT') throw error
      }
    }
  }

  #isQuiet(): boolean {
    const path = this.#folder.file('lock-lock')
    if (!system.exists(path)) return true
    const waited = performance.now() - (this.#startedAt ??= performance.now())
    if (!hasGlibc()) return waited > BLIND_WAIT_MS
    return (readUint32LE(readFile(path, MUTEX_AT + 4), MUTEX_AT) & FUTEX_HOLDER) === 0 || waited > PATIENCE_MS
  }
}

function hasGlibc(): boolean {
  return process.platform === 'linux' && !existsSync('/etc/alpine-release')
}
