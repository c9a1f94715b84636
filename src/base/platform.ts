/** All that portable code may use of its host. The defaults work anywhere; the Node entry point installs better ones. */
import { ByteWriter } from './bytes.js'
import { UsageError } from './errors.js'
import type { Gunzip } from './gunzip.js'
import { sha256 } from './sha256.js'
import type { NamedSource } from './source.js'
import { toBinaryString } from './text.js'

export interface ReadableFile {
  /** Fills `target` from `position`; the range must exist. */
  read(target: Uint8Array, position: number): void
  close(): void
}

export interface AppendableFile extends ReadableFile {
  append(bytes: Uint8Array): void
}

/** What a path means. */
export interface Files {
  /** The path that a caller's text names. It refuses a URL, as `read` and `write` do. */
  pathOf(location: string): string
  /** Rejects if the file is not there; opens it only when its source is read. A regular file has a `size`, and can be opened in place. */
  read(path: string): Promise<NamedSource & { openInPlace?: () => ReadableFile }>
  /** Replaces the file with the chunks, wholly or not at all. */
  write(path: string, chunks: AsyncIterable<Uint8Array>): Promise<void>
}

export interface Platform {
  /** As a string with one character for each byte. */
  sha256(bytes: Uint8Array): string
  /** Checks what is written to files. A host without it has none. */
  crc32?: (bytes: Uint8Array, initial?: number) => number
  /** One character for each byte, where the host can make that quickly. */
  latin1?(bytes: Uint8Array): string
  /** Makes a function from its source. A browser's content security policy would report the attempt, so it has none. */
  compile?(parameters: string[], body: string): unknown
  /** The most that the JavaScript heap may grow to, where the host can tell. */
  heapBytes?: () => number
  /** Resolves once timers and I/O have had a chance to run. */
  nextTurn(): Promise<void>
  /** How long a long operation holds the thread between turns. */
  sliceMs: number
  files?: Files
  /** Temporary space that disappears on `close`, or with the process. */
  createScratchFile(): AppendableFile
  /** Whether scratch files are outside memory. */
  spillsToDisk: boolean
  /** Whether `fetch` can send a stream. A browser's cannot, over HTTP/1.1. */
  streamsUploads: boolean
  /** Whether `isInside` can tell. */
  hasAsyncContext: boolean
  /** Runs `work` so that `isInside(token)` holds in everything that it starts, where the host can tell. */
  runInside<T>(token: object, work: () => Promise<T>): Promise<T>
  isInside(token: object): boolean
  /** Where the host has something better than `DecompressionStream`. */
  createGunzip?(): Promise<Gunzip>
}

export const platform: Platform = {
  sha256: (bytes) => toBinaryString(sha256(bytes)),
  // A timer would take 4 ms, and a second in a hidden tab.
  nextTurn: () =>
    new Promise((resolve) => {
      const { port1, port2 } = new MessageChannel()
      port1.onmessage = () => resolve(port1.close())
      port2.postMessage(null)
    }),
  // A page has frames to draw.
  sliceMs: 10,
  createScratchFile() {
    const contents = new ByteWriter()
    return {
      append: (bytes) => contents.append(bytes),
      read: (target, position) => target.set(contents.bytes.subarray(position, position + target.length)),
      close: () => {},
    }
  },
  spillsToDisk: false,
  streamsUploads: false,
  hasAsyncContext: false,
  runInside: (_token, work) => work(),
  isInside: () => false,
}

export function hostFiles(): Files {
  if (platform.files) return platform.files
  throw new UsageError('UNSUPPORTED', 'there is no file system here; use bytes or a stream, not a path')
}
