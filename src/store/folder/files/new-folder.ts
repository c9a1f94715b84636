/** Makes a folder appear whole or not at all, by filling it under another name. */
import { chmodSync, realpathSync, statSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { invalidArgument, ioError } from '../../../base/errors.js'
import { attempt, errnoOf, isSameFile, statOf, syncFolder, tryQuietly } from '../../../base/node/file.js'
import { isAbandoned, temporariesBeside, temporaryBeside } from '../../../base/node/heartbeat.js'
import { system } from '../../../base/node/system.js'
import { Folder } from './folder.js'

const OWNER_ONLY = 0o700

/**
 * `path` must be absent or an empty folder. `fill` must leave durable files, and no folder, in the one it is given.
 * Others get no permission that they lack on the empty folder or on `original`, the database folder being copied.
 */
export async function makeWholeFolder<T>(
  path: string,
  original: string | undefined,
  fill: (folder: Folder) => Promise<T>,
): Promise<T> {
  const target = withoutLinks(resolve(path))
  refuseIfTaken(target)
  tryQuietly(() => removeAbandoned(target))
  const folder = new Folder(temporaryBeside(target))
  try {
    folder.create()
    const folderMode = narrowestMode(folder.path, target, original)
    setMode(folder.path, OWNER_ONLY)
    const result = await fill(folder)
    refuseIfTaken(target)
    for (const file of system.list(folder.path).map((name) => folder.file(name)))
      setMode(file, narrowestMode(file, original && join(original, 'FORMAT')))
    setMode(folder.path, folderMode)
    // Windows cannot rename onto an empty folder.
    if (process.platform === 'win32') tryQuietly(() => system.removeFolder(target))
    attempt(`write ${target}`, () => system.rename(folder.path, target))
    syncFolder(dirname(target))
    return result
  } catch (error) {
    removeFolder(folder.path)
    throw error
  }
}

/** The mode of `path`, less the permissions that the group and others lack on any of `limits` that exists. */
function narrowestMode(path: string, ...limits: (string | undefined)[]): number {
  const modeOf = (each: string | undefined): number =>
    (each ? attempt(`read ${each}`, () => statSync(each, { throwIfNoEntry: false }))?.mode : undefined) ?? 0o777
  return limits.reduce((mode, limit) => mode & (modeOf(limit) | ~0o077), modeOf(path) & 0o7777)
}

/** File systems without permissions, such as FAT, refuse this. */
function setMode(path: string, mode: number): void {
  tryQuietly(() => chmodSync(path, mode))
}

/** Whether `path` is `folder` or would lie under it. */
export function isWithin(path: string, folder: string): boolean {
  const [stats, real] = [statOf(folder), withoutLinks(resolve(folder))]
  // Inode numbers see through a second mount of the folder, unless all files have the same.
  const hasOwnNumber = stats && !isSameFile(statOf(dirname(real)), stats)
  for (let at = withoutLinks(resolve(path)); stats && at !== dirname(at); at = dirname(at)) {
    if (at === real || (hasOwnNumber && system.exists(at) && isSameFile(statOf(at), stats))) return true
  }
  return false
}

function withoutLinks(path: string): string {
  try {
    return realpathSync(path)
  } catch {
    return path === dirname(path) ? path : join(withoutLinks(dirname(path)), basename(path))
  }
}

function refuseIfTaken(path: string): void {
  try {
    if (system.list(path).length === 0) return
  } catch (error) {
    if (errnoOf(error) === 'ENOENT') return
    if (!system.exists(path) || errnoOf(error) !== 'ENOTDIR') throw ioError(`write ${path}`, error)
  }
  throw invalidArgument(`${path} exists and is not an empty folder; name a new one`)
}

function removeAbandoned(target: string): void {
  for (const { path, owner } of temporariesBeside(target)) {
    // It is the pack being written that has a heartbeat.
    const paths = [path, ...system.list(path).map((name) => join(path, name))]
    if (paths.every((each) => isAbandoned(each, owner))) removeFolder(path)
  }
}

function removeFolder(path: string): void {
  tryQuietly(() => {
    for (const name of system.list(path)) system.remove(join(path, name))
    system.removeFolder(path)
  })
}
