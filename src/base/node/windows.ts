/** Makes the calls of Windows behave as the store expects. docs/platforms.md lists the differences. */
import { randomBytes } from 'node:crypto'
import type { BigIntStats } from 'node:fs'
import { dirname, join } from 'node:path'
import type { FileStats, System } from './system-calls.js'

/** What a call fails with while another program, such as a virus scanner, has the file open and does not share it. */
const IN_USE = ['EBUSY', 'EPERM', 'EACCES']
/** About a second and a half in all, since a lack of permission looks the same and never ends. */
const PAUSES_MS = [1, 2, 5, 10, 20, 50, 100, 200, 400, 700]
const CANNOT_SYNC_FOLDERS = [...IN_USE, 'EISDIR', 'EINVAL', 'ENOTSUP', 'ENOSYS']
const REMOVED = /^\.prollydb-removed-[0-9a-f]{16}$/

const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? ''

export function adaptToWindows(calls: System, pause: (ms: number) => void = holdThread): System {
  const patiently = <T>(call: () => T): T => {
    for (const ms of PAUSES_MS) {
      try {
        return call()
      } catch (error) {
        if (!IN_USE.includes(codeOf(error))) throw error
      }
      pause(ms)
    }
    return call()
  }

  const discard = (path: string): void => {
    try {
      calls.remove(path)
    } catch {
      // It is on its way out already, or the next listing tries again.
    }
  }

  return {
    ...calls,
    open: (path, mode, permissions) => patiently(() => calls.open(path, mode, permissions)),
    stat: (path) => patiently(() => calls.stat(path)),
    rename: (from, to) => patiently(() => calls.rename(from, to)),
    link: (from, to) => patiently(() => calls.link(from, to)),
    // A removed file can keep its name until everyone has closed it, and every use of that name fails meanwhile.
    remove(path) {
      const aside = join(dirname(path), `.prollydb-removed-${randomBytes(8).toString('hex')}`)
      patiently(() => calls.rename(path, aside))
      discard(aside)
    },
    list(folder) {
      const names = calls.list(folder)
      for (const name of names) if (REMOVED.test(name)) discard(join(folder, name))
      return names.filter((name) => !REMOVED.test(name))
    },
    // Node answers with a path in its long form, `\\?\C:\…`.
    makeFolder: (path) => calls.makeFolder(path)?.replace(/^\\\\\?\\(UNC\\)?/, (_, isShare) => (isShare ? '\\\\' : '')),
    syncFolder(path) {
      try {
        // Only what is open for writing can be synced.
        const descriptor = calls.open(path, 'update')
        try {
          calls.sync(descriptor)
        } finally {
          calls.close(descriptor)
        }
      } catch (error) {
        if (!CANNOT_SYNC_FOLDERS.includes(codeOf(error))) throw error
      }
    },
  }
}

/**
 * An NTFS file id has 64 bits, and as a number it would be rounded to its neighbours'. So its top 16 bits, which count
 * reuses, are folded into the rest. The device is left out: some releases of Node give two for one file.
 */
export function windowsStats({ size, ino, mtimeMs }: Pick<BigIntStats, keyof FileStats>): FileStats {
  const folded = BigInt.asUintN(48, ino) ^ ((BigInt.asUintN(64, ino) >> 48n) << 37n)
  return { size: Number(size), ino: Number(folded), dev: 0, mtimeMs: Number(mtimeMs) }
}

function holdThread(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)
}
