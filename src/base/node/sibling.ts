/** Temporary names beside a file or folder that is being made, which then takes its place by a rename. */
import { basename, dirname, join } from 'node:path'
import { randomId } from './file.js'
import { system } from './system.js'

const OWNED = /^([0-9a-f]{40})-[0-9a-f]{16}$/

export function temporaryBeside(path: string): string {
  return join(dirname(path), `${prefixOf(path)}${system.owner()}-${randomId()}`)
}

/** Those that are there, whether or not their owners are still at work. */
export function temporariesBeside(path: string): { path: string; owner: string }[] {
  const [folder, prefix] = [dirname(path), prefixOf(path)]
  return system.list(folder).flatMap((name) => {
    const owner = name.startsWith(prefix) && OWNED.exec(name.slice(prefix.length))?.[1]
    return owner ? { path: join(folder, name), owner } : []
  })
}

/** Short enough that the whole name fits in 255 bytes, in any script. */
function prefixOf(path: string): string {
  return `.${[...basename(path)].slice(0, 40).join('')}.prollydb-`
}
