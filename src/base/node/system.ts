/**
 * Every call that a database folder makes to the operating system. Tests replace these with a model of a disk, which
 * can fail any call and cut the power after it; docs/operating.md says what the model assumes.
 */
import {
  close,
  closeSync,
  existsSync,
  fdatasync,
  fdatasyncSync,
  fstatSync,
  fsyncSync,
  futimesSync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmdirSync,
  statSync,
  unlinkSync,
  writeSync,
} from 'node:fs'
import { livenessOf, ownName } from './owner.js'
import type { System } from './system-calls.js'
import { adaptToWindows, windowsStats } from './windows.js'

const FLAGS = { read: 'r', update: 'r+', create: 'wx+', append: 'a+' }

const posix: System = {
  open: (path, mode, permissions) => openSync(path, FLAGS[mode], permissions),
  close: (descriptor) => closeSync(descriptor),
  closeOffThread: (descriptor) => close(descriptor, () => {}),
  read: (descriptor, target, start, length, position) => readSync(descriptor, target, start, length, position),
  write: (descriptor, bytes, start, length, position) => writeSync(descriptor, bytes, start, length, position),
  append: (descriptor, bytes) => writeSync(descriptor, bytes, 0, bytes.length, null),
  sync: (descriptor) => fdatasyncSync(descriptor),
  syncOffThread: (descriptor) =>
    new Promise((resolve, reject) => fdatasync(descriptor, (error) => (error ? reject(error) : resolve()))),
  syncFolder(path) {
    const descriptor = openSync(path, 'r')
    try {
      fsyncSync(descriptor)
    } finally {
      closeSync(descriptor)
    }
  },
  statOpen: (descriptor) => fstatSync(descriptor),
  stat: (path) => statSync(path, { throwIfNoEntry: false }),
  exists: (path) => existsSync(path),
  list: (folder) => readdirSync(folder),
  makeFolder: (path) => mkdirSync(path, { recursive: true }),
  removeFolder: (path) => rmdirSync(path),
  rename: (from, to) => renameSync(from, to),
  link: (from, to) => linkSync(from, to),
  remove: (path) => unlinkSync(path),
  touch: (descriptor) => futimesSync(descriptor, new Date(), new Date()),
  owner: ownName,
  livenessOf,
}

const exactStats: Pick<System, 'statOpen' | 'stat'> = {
  statOpen: (descriptor) => windowsStats(fstatSync(descriptor, { bigint: true })),
  stat(path) {
    const stats = statSync(path, { bigint: true, throwIfNoEntry: false })
    return stats && windowsStats(stats)
  },
}

export const system: System = process.platform === 'win32' ? adaptToWindows({ ...posix, ...exactStats }) : posix
