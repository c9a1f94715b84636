/**
 * Builds the CLI for a quick start; as plain modules, a short command takes over twice as long.
 *
 *     main.js           the launcher
 *     program.js        the CLI and the library as one function; what the library loads on first use, still runs then
 *     program.js.*      its bytecode after a `get`
 *     entry-worker.js   the library's worker thread, which it looks for beside itself
 *     LICENSES.txt      of the packages that are bundled
 */
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { build } from 'esbuild'
import { AS_SCRIPT, bundleWorker, licencesIn, PROJECT } from './bundles.js'

/** `folder` must be two levels below the package's root, as dist/cli is. */
export async function buildCli(folder) {
  mkdirSync(folder, { recursive: true })
  replace(join(folder, 'entry-worker.js'), await bundleWorker())
  const { program, licences } = await bundleProgram()
  replace(join(folder, 'program.js'), program)
  replace(join(folder, 'LICENSES.txt'), licences)
  replace(join(folder, 'main.js'), readFileSync(join(PROJECT, 'scripts/build/launcher.js')), 0o755)
  saveBytecode(folder)
}

async function bundleProgram() {
  const { outputFiles, metafile } = await build({
    ...AS_SCRIPT,
    entryPoints: ['src/cli/main.ts'],
    write: false,
    define: { 'import.meta.url': 'launcherUrl' },
    minifyWhitespace: true,
    lineLimit: 200,
    legalComments: 'none',
  })
  // A script cannot import, so the launcher does it.
  const code = outputFiles[0].text.replace(/^#!.*/, '').replace(/(?<![.\w$])import\((?=\s*["`])/g, 'importModule(')
  const hash = createHash('sha256').update(code).digest('hex').slice(0, 16)
  const program = `// ${hash}\n(function (require, importModule, launcherUrl) {${code}})\n`
  return { program, licences: licencesIn(metafile) }
}

/** V8 compiles a function when it is first called, so the bytecode is taken from a process that has done a `get`. */
function saveBytecode(folder) {
  const main = join(folder, 'main.js')
  const scratch = mkdtempSync(join(tmpdir(), 'prollydb-build-'))
  const run = (args, input) => execFileSync(process.execPath, args, { cwd: scratch, input, stdio: 'pipe' })
  try {
    for (const name of readdirSync(folder)) if (name.endsWith('.cache')) rmSync(join(folder, name), { force: true })
    run([main, 'ingest', 'db', 'things', '--key', 'id'], '{"id":"a","n":1}')
    writeFileSync(
      join(scratch, 'warm.mjs'),
      `import { renameSync, writeFileSync } from 'node:fs'
      import { cacheFile, script } from ${JSON.stringify(pathToFileURL(main))}
      process.on('exit', () => {
        writeFileSync(cacheFile + process.pid, script.createCachedData())
        renameSync(cacheFile + process.pid, cacheFile)
      })`,
    )
    run(['warm.mjs', 'get', 'db', 'things', 'a'])
  } finally {
    rmSync(scratch, { recursive: true, force: true })
  }
}

/** A command that starts during a build sees the old file or the new. */
function replace(path, contents, mode) {
  writeFileSync(`${path}.${process.pid}`, contents, { mode })
  renameSync(`${path}.${process.pid}`, path)
}
