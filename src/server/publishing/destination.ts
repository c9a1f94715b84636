import type { RemoteHead } from '../../store/hosted/head.js'
import type { SiteFiles } from '../../store/site/catalog.js'

/** Where a site is written. Paths are relative to the head's folder, with `/` between their parts. */
export interface Destination {
  /** Names the head in messages. */
  readonly name: string
  /** The last part of the head's path. */
  readonly headName: string
  /** Undefined if there is none yet. `version` is for `swapHead`. With a `path`, it is another head's. */
  readHead(path?: string): Promise<{ head: RemoteHead; version: string } | undefined>
  /**
   * Replaces the head, unless it is no longer at `version`, or has appeared since. Then it returns false. From here on
   * the task's signal stops nothing, since an abort could no longer promise that nothing was published.
   */
  swapHead(bytes: Uint8Array, version: string | undefined): Promise<boolean>
  /** A file or a range of it. One that is not there is `NOT_FOUND`. */
  read(path: string, range?: { position: number; length: number }): Promise<Uint8Array>
  /** Durably, and whole or not at all. What is at a path never changes. */
  write(path: string, content: Uint8Array | AsyncIterable<Uint8Array>): Promise<void>
  /** The paths of the files directly in a folder, which is empty or ends in `/`. */
  list(folder: string): Promise<string[]>
  /** With whatever a killed writer left of them. */
  remove(paths: readonly string[]): Promise<void>
}

export function filesIn(destination: Destination, folder: string): SiteFiles {
  return {
    readWhole: (name) => destination.read(folder + name),
    read: (name, position, length) => destination.read(folder + name, { position, length }),
  }
}
