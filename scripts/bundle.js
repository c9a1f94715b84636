/** Bundles an entry point. Loading the CLI as a hundred modules takes longer than starting Node itself. */
import { chmodSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

export const PROJECT = fileURLToPath(new URL('..', import.meta.url))

/** Writes `entry` (a path under src) into `folder`, with a chunk for each import that is made on first use. */
export async function bundle(entry, folder) {
  const { outputFiles } = await build({
    entryPoints: [join(PROJECT, 'src', entry)],
    outdir: folder,
    absWorkingDir: PROJECT,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    packages: 'external',
    write: false,
    logLevel: 'warning',
  })
  mkdirSync(folder, { recursive: true })
  // The entry goes last, so that a program started meanwhile finds every chunk.
  const isEntry = ({ path }) => basename(path, '.js') === basename(entry, '.ts')
  for (const file of outputFiles.sort((a, b) => isEntry(a) - isEntry(b))) replace(file)
}

function replace({ path, text }) {
  if (!existsSync(path) || readFileSync(path, 'utf8') !== text) {
    writeFileSync(`${path}.${process.pid}`, text)
    renameSync(`${path}.${process.pid}`, path)
  }
  if (text.startsWith('#!')) chmodSync(path, 0o755)
}
