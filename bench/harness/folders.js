import { closeSync, cpSync, fsyncSync, openSync, readdirSync, rmSync, statSync } from 'node:fs'
import { join } from 'node:path'

export function remove(...paths) {
  for (const path of paths) rmSync(path, { recursive: true, force: true })
}

/** Replaces `copy`, and syncs it: otherwise the first durable write there would wait for all of it to reach the disk. */
export function copyFolder(original, copy) {
  remove(copy)
  cpSync(original, copy, { recursive: true })
  for (const name of readdirSync(copy, { recursive: true })) {
    if (!statSync(join(copy, name)).isFile()) continue
    const file = openSync(join(copy, name), 'r+')
    fsyncSync(file)
    closeSync(file)
  }
}
