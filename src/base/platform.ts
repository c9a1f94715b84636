/** What portable code may use of its host. The defaults work anywhere; the Node entry point installs better ones. */
import { ByteWriter } from './bytes.js'
import type { Gunzip } from './gunzip.js'

export interface ReadableFile {
  /** Fills `target` from `position`; the range must exist. */
  read(target: Uint8Array, position: number): void
  close(): void
}

export interface AppendableFile extends ReadableFile {
  append(bytes: Uint8Array): void
}

export interface Platform {
  /** Temporary space that disappears on `close`, or with the process. */
  createScratchFile(): AppendableFile
  /** Whether scratch files are outside memory. */
  spillsToDisk: boolean
  /** Runs `work` so that `isInside(token)` holds in everything that it starts, where the host can tell. */
  runInside<T>(token: object, work: () => Promise<T>): Promise<T>
  isInside(token: object): boolean
  /** Where the host has something better than `DecompressionStream`. */
  createGunzip?(): Promise<Gunzip>
}

export const platform: Platform = {
  createScratchFile() {
    const contents = new ByteWriter()
    return {
      append: (bytes) => contents.append(bytes),
      read: (target, position) => target.set(contents.bytes.subarray(position, position + target.length)),
      close: () => {},
    }
  },
  spillsToDisk: false,
  runInside: (_token, work) => work(),
  isInside: () => false,
}
