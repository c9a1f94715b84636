/** Builds the CLI, and the library for child processes, into a package of the run's own that no other build disturbs. */
import { chmodSync, copyFileSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { PROJECT } from '../../scripts/build/bundles.js'
import { buildCli } from '../../scripts/build/cli.js'
import { buildLibrary } from '../../scripts/build/library.js'

export default async function setUp(project) {
  // From here, imports reach the project's packages.
  const cache = join(PROJECT, 'node_modules', '.cache')
  mkdirSync(cache, { recursive: true })
  const folder = mkdtempSync(join(cache, 'prollydb-test-'))
  chmodSync(folder, 0o755)
  copyFileSync(join(PROJECT, 'package.json'), join(folder, 'package.json'))
  const dist = join(folder, 'dist')
  await buildCli(join(dist, 'cli'))
  await buildLibrary(dist)
  project.provide('dist', dist)
  return () => rmSync(folder, { recursive: true, force: true })
}
