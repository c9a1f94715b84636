/** Tells whether a path still names the file that was opened by it. */
import { dirname } from 'node:path'
import { type File, isSameFile, statOf } from './file.js'
import type { FileStats } from './system-calls.js'

export class FileIdentity {
  readonly opened: FileStats
  readonly #file: File
  /** Some shared mounts give every file the same inode number, or a new one at each look. */
  readonly #hasOwnNumber: boolean

  constructor(file: File) {
    this.#file = file
    const opened = (this.opened = file.stat())
    this.#hasOwnNumber =
      opened.ino !== 0 && isSameFile(statOf(file.path), opened) && !isSameFile(statOf(dirname(file.path)), opened)
  }

  /** The file's stats, or undefined if it has been removed or replaced. */
  statIfNamed(): FileStats | undefined {
    const file = this.#file
    if (this.#hasOwnNumber) {
      const named = statOf(file.path)
      return isSameFile(named, this.opened) || isSameFile(named, file.stat()) ? named : undefined
    }
    // Others may be adding to the file, so what the path shows need only lie between two looks at it.
    const [before, named, after] = [file.stat(), statOf(file.path), file.stat()]
    const isBetween = (field: 'size' | 'mtimeMs' | 'ctimeMs'): boolean =>
      (before[field] ?? 0) <= (named![field] ?? 0) && (named![field] ?? 0) <= (after[field] ?? 0)
    return named && isBetween('size') && isBetween('mtimeMs') && isBetween('ctimeMs') ? named : undefined
  }
}
