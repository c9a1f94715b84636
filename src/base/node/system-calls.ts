/** What a database folder needs of the operating system. `system.ts` provides it. */
import type { Stats } from 'node:fs'
import type { Liveness } from './owner.js'

export type FileStats = Pick<Stats, 'size' | 'ino' | 'dev' | 'mtimeMs'> & { ctimeMs?: number }

/** `read` and `update` need the file to exist, `create` needs it not to, and `append` creates it unless it does. */
export type OpenMode = 'read' | 'update' | 'create' | 'append'

/** Failures are Node's own errors, with a `code` such as `ENOENT`. */
export interface System {
  open(path: string, mode: OpenMode, permissions?: number): number
  close(descriptor: number): void
  /** The last close of a removed file frees its space, which for a large one is slow. Never fails. */
  closeOffThread(descriptor: number): void
  /** Reads and writes may do less than asked, and return how much they did. */
  read(descriptor: number, target: Uint8Array, start: number, length: number, position: number): number
  write(descriptor: number, bytes: Uint8Array, start: number, length: number, position: number): number
  /** Writes at the end of a file opened to `append`, in one step that no other append can enter. */
  append(descriptor: number, bytes: Uint8Array): number
  /** Makes a file's bytes and size durable, but not its name. */
  sync(descriptor: number): void
  syncOffThread(descriptor: number): Promise<void>
  /** Makes the names in a folder durable. */
  syncFolder(path: string): void
  statOpen(descriptor: number): FileStats
  /** Undefined if there is no such file. */
  stat(path: string): FileStats | undefined
  exists(path: string): boolean
  list(folder: string): string[]
  /** Makes the folder and any missing above it, and returns the outermost that it made. */
  makeFolder(path: string): string | undefined
  removeFolder(path: string): void
  rename(from: string, to: string): void
  /** Gives a file a second name, and fails with `EEXIST` if that is taken. */
  link(from: string, to: string): void
  remove(path: string): void
  /** Sets a file's `mtimeMs` to now. */
  touch(descriptor: number): void
  /** Names the calling thread, in 40 hex digits. */
  owner(): string
  livenessOf(owner: string): Liveness
}
