import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { lstatSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

const MAX_BYTES = 30_000_000
const BLOCK_BYTES = 4096

/** Installs the tarball alone in a new folder. Space is counted in whole blocks, so that every file system agrees. */
export function checkInstallSize(tarball, folder) {
  mkdirSync(folder)
  writeFileSync(join(folder, 'package.json'), '{"private":true}')
  execFileSync('npm', ['install', '--loglevel=error', tarball], { cwd: folder, stdio: ['ignore', 'ignore', 'inherit'] })
  const modules = join(folder, 'node_modules')
  let [contents, onDisk] = [0, 0]
  for (const path of readdirSync(modules, { recursive: true })) {
    const stats = lstatSync(join(modules, path))
    if (stats.isFile()) contents += stats.size
    onDisk += stats.isFile() ? Math.ceil(stats.size / BLOCK_BYTES) * BLOCK_BYTES : BLOCK_BYTES
  }
  const { packages } = JSON.parse(readFileSync(join(modules, '.package-lock.json'), 'utf8'))
  const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`
  const figures = `${Object.keys(packages).length} packages, ${megabytes(onDisk)} on disk, ${megabytes(contents)} in files`
  assert.ok(onDisk <= MAX_BYTES, `installing takes more than ${megabytes(MAX_BYTES)}: ${figures}`)
  console.log(`installs as ${figures}`)
}
