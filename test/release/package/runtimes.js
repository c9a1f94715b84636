/** Runs app/ under each runtime, bundler and test runner that has a file system, with no configuration. */
import { execFileSync } from 'node:child_process'
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { buildSync } from 'esbuild'
import { checkTour, TIMEOUT_MS } from './expected.js'

const { resolve } = createRequire(import.meta.url)
const TOOLS = join(import.meta.dirname, 'node_modules')
const TSC = [resolve('typescript/bin/tsc'), 'main.ts', '--strict', '--target', 'es2022', '--types', 'node']

/** `project` has the package installed. `scratch` is outside it. */
export async function checkRuntimes(project, scratch) {
  const env = {
    ...process.env,
    DO_NOT_TRACK: '1',
    BUN_RUNTIME_TRANSPILER_CACHE_PATH: '0',
    DENO_NO_UPDATE_CHECK: '1',
    DENO_DIR: join(scratch, 'deno'),
  }
  const run = (cwd, command, ...args) =>
    execFileSync(command, args, {
      cwd,
      env,
      encoding: 'utf8',
      stdio: ['ignore', 'pipe', 'inherit'],
      timeout: TIMEOUT_MS,
    })
  const node = (cwd, ...args) => run(cwd, process.execPath, ...args)

  const [esm, commonJs] = ['module', 'commonjs'].map((type) => copyApp(join(project, type), type))
  node(esm, ...TSC, '--module', 'nodenext')
  // What `"module": "commonjs"` means before TypeScript 6, which reads no `exports`.
  node(commonJs, ...TSC, ...'--module commonjs --moduleResolution node10 --ignoreDeprecations 6.0 --noEmit'.split(' '))
  node(commonJs, ...TSC, '--module', 'nodenext')

  await checkTour('Node and import', () => node(esm, 'main.js'))
  await checkTour('Node and require', () => node(commonJs, 'main.js'))
  node(commonJs, 'one-copy.cjs')

  const bun = (cwd, file) => run(cwd, join(binaryPackage('@oven'), 'bin/bun'), '--no-install', file)
  await checkTour('Bun', () => bun(esm, 'main.ts'))
  bun(commonJs, 'one-copy.cjs')

  const permissions = ['--allow-read', '--allow-write', '--allow-env', '--allow-net=127.0.0.1']
  const deno = (cwd, file) =>
    run(cwd, join(binaryPackage('@deno'), 'deno'), 'run', '--cached-only', '--no-prompt', ...permissions, file)
  await checkTour('Deno', () => deno(project, join(esm, 'main.js')))
  deno(project, join(commonJs, 'one-copy.cjs'))

  // The bundles run where there is no node_modules to fall back on.
  const bundled = (entry, format) => {
    const outfile = join(scratch, format === 'esm' ? 'bundle.mjs' : 'bundle.cjs')
    buildSync({ entryPoints: [entry], outfile, format, bundle: true, platform: 'node' })
    return node(scratch, outfile)
  }
  await checkTour('an ESM bundle of esbuild', () => bundled(join(esm, 'main.js'), 'esm'))
  await checkTour('a CommonJS bundle of esbuild', () => bundled(join(commonJs, 'main.js'), 'cjs'))
  bundled(join(commonJs, 'one-copy.cjs'), 'cjs')

  const manual = readFileSync(join(project, 'node_modules/prollydb/docs/platforms.md'), 'utf8')
  writeFileSync(join(commonJs, 'manual.test.js'), /^## Jest$.*?```js\n(.*?)```/ms.exec(manual)[1])
  await checkTour('Jest', () => {
    node(commonJs, resolve('jest/bin/jest'), '--no-watchman', '--cacheDirectory', join(scratch, 'jest'))
    return readFileSync(join(commonJs, 'seen.json'), 'utf8')
  })
}

export function copyApp(folder, type) {
  cpSync(join(import.meta.dirname, 'app'), folder, { recursive: true })
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, type }))
  return folder
}

/** npm installs the package for this machine's system. The scripts that would link to its binary are not run. */
function binaryPackage(scope) {
  return join(TOOLS, scope, readdirSync(join(TOOLS, scope)).sort()[0])
}
