/** Programs that the tests need, installed on first use from conda-forge and from no other channel. */
import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'

/** The path of `program` in the package `spec`, or undefined if micromamba is missing or has failed. */
export function fromCondaForge(spec, program) {
  const prefix = join(import.meta.dirname, '..', 'node_modules', '.cache', spec.replace(/\W/g, ''))
  const path = join(prefix, 'bin', program)
  if (existsSync(path)) return path
  const source = ['--override-channels', '--channel', 'conda-forge', spec]
  // Standard output belongs to the program that is run.
  const { status } = spawnSync('micromamba', ['create', '--yes', '--quiet', '--prefix', prefix, ...source], {
    stdio: ['ignore', 2, 2],
  })
  return status === 0 ? path : undefined
}
