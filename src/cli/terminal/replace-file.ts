import { open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises'
import { StoreError } from '../../node.js'

/** Makes the file appear whole, or leaves what was there. A pipe or a device is simply written to. */
export async function replaceFile(path: string, bytes: Uint8Array): Promise<void> {
  try {
    const existing = await stat(path).catch(() => undefined)
    if (existing && !existing.isFile()) await writeFile(path, bytes)
    else await writeThenRename(existing ? await realpath(path) : path, bytes, existing?.mode)
  } catch (cause) {
    throw new StoreError('IO', `cannot write ${path}: ${(cause as Error).message}`, { cause })
  }
}

async function writeThenRename(path: string, bytes: Uint8Array, mode: number | undefined): Promise<void> {
  const temporary = `${path}.${process.pid}-${Date.now().toString(36)}.tmp`
  const file = await open(temporary, 'wx', mode)
  try {
    try {
      await file.writeFile(bytes)
      await file.datasync()
    } finally {
      await file.close()
    }
    await rename(temporary, path)
  } finally {
    await rm(temporary, { force: true })
  }
}

export async function isSameFile(a: string, b: string): Promise<boolean> {
  const [first, second] = await Promise.all([a, b].map((path) => realpath(path).catch(() => undefined)))
  return first !== undefined && first === second
}
