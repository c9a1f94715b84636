/** The system calls of one simulated process, on a disk that it may share with others. */
import { basename, dirname, join, sep } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import type { Liveness } from '../../src/base/node/owner.js'
import type { FileStats, OpenMode, System } from '../../src/base/node/system-calls.js'
import { SimulatedFile } from './file.js'
import { type Entry, SimulatedFolder } from './folder.js'
import { isRunning, type Mount, mount } from './mount.js'

export type Call = keyof System

/** Lets a simulation decide how each call goes. By default every call succeeds. */
export interface Interference {
  /** Runs before each call takes effect, and may kill the process. Returns an error code to fail the call with. */
  before?(call: Call, process: SimulatedProcess): string | undefined
  /** How many of `length` bytes a read or a write moves. */
  shorten?(length: number): number
  /** Asked for each page of a failed sync: whether it reached the disk all the same. */
  isWrittenAnyway?(): boolean
  /** Asked as a sync is called, under its caller's stack: whether it is to succeed and do nothing. */
  skipsSync?(): boolean
  /** How many turns of the event loop a sync off the thread takes. */
  syncTurns?(): number
  /** What the process is told of another, given the truth. */
  judgeLiveness?(truth: Liveness): Liveness
}

interface OpenFile {
  file: SimulatedFile
  mode: OpenMode
}

export class SimulatedProcess implements System {
  /** Where this process, and no other, sees the disk. */
  readonly root: string
  readonly descriptors = new Map<number, OpenFile>()
  isAlive = true
  readonly #disk: SimulatedFolder
  readonly #interference: Interference
  readonly #mount: Mount

  constructor(disk: SimulatedFolder, interference: Interference = {}) {
    this.#disk = disk
    this.#interference = interference
    this.#mount = mount(this)
    this.root = this.#mount.root
  }

  /** Runs `work`, and all that it starts, as this process. */
  run<T>(work: () => T): T {
    return this.#mount.run(work)
  }

  /** Its code cannot be stopped, so from now on every call that it makes fails and has no effect. */
  kill(): void {
    this.descriptors.clear()
    this.isAlive = false
    this.#mount.unmount()
  }

  open(path: string, mode: OpenMode): number {
    this.#enter('open', path)
    const folder = this.#folder(dirname(path), path)
    let file = folder.entries.get(basename(path))
    if (file && mode === 'create') throw systemError('EEXIST', path)
    if (!file && (mode === 'read' || mode === 'update')) throw systemError('ENOENT', path)
    if (file instanceof SimulatedFolder) throw systemError('EISDIR', path)
    if (!file) folder.change({ entry: (file = new SimulatedFile()), to: basename(path) })
    const descriptor = this.#mount.newDescriptor()
    this.descriptors.set(descriptor, { file, mode })
    return descriptor
  }

  /** As on Linux, the descriptor is freed even if the call fails. */
  close(descriptor: number): void {
    this.#opened(descriptor)
    try {
      this.#enter('close')
    } finally {
      this.descriptors.delete(descriptor)
    }
  }

  closeOffThread(descriptor: number): void {
    this.descriptors.delete(descriptor)
  }

  read(descriptor: number, target: Uint8Array, start: number, length: number, position: number): number {
    this.#enter('read')
    return this.#opened(descriptor).file.read(target.subarray(start, start + this.#shorten(length)), position)
  }

  write(descriptor: number, bytes: Uint8Array, start: number, length: number, position: number): number {
    this.#enter('write')
    const { file, mode } = this.#opened(descriptor)
    if (mode === 'read') throw systemError('EBADF')
    const count = this.#shorten(length)
    // Linux ignores the position in a file that is open to append.
    file.write(bytes.subarray(start, start + count), mode === 'append' ? file.size : position)
    return count
  }

  append(descriptor: number, bytes: Uint8Array): number {
    this.#enter('append')
    const { file, mode } = this.#opened(descriptor)
    if (mode !== 'append') throw systemError('EBADF')
    const count = this.#shorten(bytes.length)
    file.write(bytes.subarray(0, count), file.size)
    return count
  }

  sync(descriptor: number): void {
    const { file } = this.#opened(descriptor)
    this.#finishSync('sync', file, this.#startSync(file))
  }

  async syncOffThread(descriptor: number): Promise<void> {
    const { file } = this.#opened(descriptor)
    const writes = this.#startSync(file)
    for (let turns = this.#interference.syncTurns?.() ?? 1; turns > 0; turns--) await setImmediate()
    this.#finishSync('syncOffThread', file, writes)
  }

  syncFolder(path: string): void {
    const isSkipped = this.#interference.skipsSync?.()
    this.#enter('syncFolder', path)
    const folder = this.#folder(path)
    if (isSkipped) folder.skipSync()
    else folder.sync()
  }

  statOpen(descriptor: number): FileStats {
    this.#enter('statOpen')
    return statsOf(this.#opened(descriptor).file)
  }

  stat(path: string): FileStats | undefined {
    this.#enter('stat', path)
    const entry = this.#find(path)
    return entry && statsOf(entry)
  }

  /** Like Node's, it answers false when it fails. */
  exists(path: string): boolean {
    return !this.#failure('exists', path) && this.#find(path) !== undefined
  }

  list(folder: string): string[] {
    this.#enter('list', folder)
    return [...this.#folder(folder).entries.keys()]
  }

  makeFolder(path: string): string | undefined {
    this.#enter('makeFolder', path)
    let outermost: string | undefined
    let parent = this.root
    for (const name of this.#names(path)) {
      const folder = this.#folder(parent, path)
      parent = join(parent, name)
      if (folder.entries.has(name)) continue
      folder.change({ entry: new SimulatedFolder(), to: name })
      outermost ??= parent
    }
    return outermost
  }

  removeFolder(path: string): void {
    this.#enter('removeFolder', path)
    const entry = this.#folder(path)
    if (entry.entries.size > 0) throw systemError('ENOTEMPTY', path)
    this.#folder(dirname(path)).change({ entry, from: basename(path) })
  }

  rename(from: string, to: string): void {
    this.#enter('rename', from)
    if (dirname(from) !== dirname(to)) throw systemError('EXDEV', from)
    this.#folder(dirname(from), from).change({ entry: this.#file(from), from: basename(from), to: basename(to) })
  }

  link(from: string, to: string): void {
    this.#enter('link', from)
    if (dirname(from) !== dirname(to)) throw systemError('EXDEV', from)
    const entry = this.#file(from)
    if (this.#find(to)) throw systemError('EEXIST', from)
    this.#folder(dirname(to)).change({ entry, to: basename(to) })
  }

  remove(path: string): void {
    this.#enter('remove', path)
    this.#folder(dirname(path), path).change({ entry: this.#file(path), from: basename(path) })
  }

  touch(descriptor: number): void {
    this.#enter('touch')
    this.#opened(descriptor).file.modifiedAt = Date.now()
  }

  owner(): string {
    return this.#mount.owner
  }

  livenessOf(owner: string): Liveness {
    if (owner === this.owner()) return 'running'
    const truth = owner.length !== this.owner().length ? 'unknown' : isRunning(owner) ? 'running' : 'ended'
    return this.#interference.judgeLiveness?.(truth) ?? truth
  }

  #failure(call: Call, path?: string): Error | undefined {
    const code = this.isAlive ? this.#interference.before?.(call, this) : undefined
    return code || !this.isAlive ? systemError(code ?? 'EIO', path) : undefined
  }

  #enter(call: Call, path?: string): void {
    const failure = this.#failure(call, path)
    if (failure) throw failure
  }

  /** Returns how many writes the sync covers. */
  #startSync(file: SimulatedFile): number {
    if (!this.#interference.skipsSync?.()) return file.writes
    file.skipSync()
    return 0
  }

  #finishSync(call: Call, file: SimulatedFile, writes: number): void {
    const failure = this.#failure(call)
    if (!failure) return file.sync(writes)
    if (this.isAlive) file.failSync(writes, () => this.#interference.isWrittenAnyway?.() ?? false)
    throw failure
  }

  #shorten(length: number): number {
    return this.#interference.shorten?.(length) ?? length
  }

  #opened(descriptor: number): OpenFile {
    const opened = this.descriptors.get(descriptor)
    if (!opened) throw systemError('EBADF')
    return opened
  }

  #names(path: string): string[] {
    return path.slice(this.root.length).split(sep).filter(Boolean)
  }

  #find(path: string): Entry | undefined {
    let entry: Entry | undefined = this.#disk
    for (const name of this.#names(path)) entry = entry instanceof SimulatedFolder ? entry.entries.get(name) : undefined
    return entry
  }

  #folder(path: string, reportedPath = path): SimulatedFolder {
    const entry = this.#find(path)
    if (entry instanceof SimulatedFolder) return entry
    throw systemError(entry ? 'ENOTDIR' : 'ENOENT', reportedPath)
  }

  #file(path: string): SimulatedFile {
    const entry = this.#find(path)
    if (entry instanceof SimulatedFile) return entry
    throw systemError(entry ? 'EISDIR' : 'ENOENT', path)
  }
}

function statsOf(entry: Entry): FileStats {
  if (entry instanceof SimulatedFolder) return { size: 0, ino: 0, dev: 1, mtimeMs: 0 }
  return { size: entry.size, ino: entry.inode, dev: 1, mtimeMs: entry.modifiedAt }
}

function systemError(code: string, path?: string): Error {
  return Object.assign(new Error(`${code}: simulated${path ? `, '${path}'` : ''}`), { code, path })
}
