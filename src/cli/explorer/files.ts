import { readdir, readFile } from 'node:fs/promises'

export const PAGE = 'index.html'
export const ASSETS = 'explorer-files'

/** The CLI is one bundle, so this starts from dist/cli. */
const BUILT = new URL('../explorer/', import.meta.url)

/** What explorer.json tells the page. `db` is a URL relative to it. */
export interface Settings {
  db: string
  root?: string
  publicKey?: string
  /** The URL of what only this copy knows of its history. */
  localLog?: string
}

/** The explorer's static files by their paths, the page last. */
export async function explorerFiles(settings: Settings): Promise<Map<string, Uint8Array>> {
  const files = new Map<string, Uint8Array>([['explorer.json', Buffer.from(`${JSON.stringify(settings, null, 2)}\n`)]])
  const assets = (await readdir(new URL(ASSETS, BUILT))).map((name) => `${ASSETS}/${name}`)
  for (const path of [...assets, PAGE]) files.set(path, await readFile(new URL(path, BUILT)))
  return files
}
