/** Word from the operating system that a folder's files have changed. It is only a hint, so every failure is ignored. */
import { type FSWatcher, statSync, watch } from 'node:fs'
import { basename, dirname } from 'node:path'
import { NAMES_LEASE_MS } from './reader.js'

/** Makes one call of a save's several events, and outlasts the lease within which a reader would not look. */
const SETTLE_MS = NAMES_LEASE_MS + 2

/** Until the folder exists, it watches the nearest one above. Returns the function that stops it. */
export function watchFolder(path: string, listener: () => void): () => void {
  let watcher: FSWatcher | undefined
  let watched: string | undefined
  let timer: NodeJS.Timeout | undefined
  let mayHaveMoved = false

  const hear = (hasNewNames: boolean): void => {
    mayHaveMoved ||= hasNewNames
    timer ??= setTimeout(() => {
      timer = undefined
      if (mayHaveMoved) aim()
      listener()
    }, SETTLE_MS)
  }

  const aim = (): void => {
    mayHaveMoved = false
    try {
      const { folder, child, identity } = nearestExisting(path)
      if (identity === watched) return
      watcher?.close()
      watched = undefined
      watcher = watch(folder, (event, name) => {
        if (!child || !name || name === child) hear(event === 'rename')
      }).on('error', () => {})
      watched = identity
      // Something may have happened before the watch began.
      hear(true)
    } catch {
      // The system has run out of watches, or has none for this file system.
    }
  }

  aim()
  return () => {
    clearTimeout(timer)
    watcher?.close()
  }
}

/** `child` is the next name on the way down to `path`. */
function nearestExisting(path: string, child?: string): { folder: string; child?: string; identity: string } {
  const stats = statSync(path, { throwIfNoEntry: dirname(path) === path })
  if (!stats) return nearestExisting(dirname(path), basename(path))
  return { folder: path, child, identity: `${stats.ino} ${stats.birthtimeMs} ${path}` }
}
