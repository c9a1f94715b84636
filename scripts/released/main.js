/**
 * Holds this build to the last release, which it takes from git: the release's own tests run against our entry points,
 * and its clients and servers meet ours. Arguments go to vitest, such as `peers` or `--project unit`.
 */
import { execFileSync, spawnSync } from 'node:child_process'
import {
  chmodSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PROJECT } from '../build/bundles.js'
import { EDITS, INTERNAL_FILES, INTERNAL_TESTS, MODULES, RELEASE } from './differences.js'

const scratch = mkdtempSync(join(tmpdir(), 'prollydb-released-'))
const [released, current, tests] = ['released', 'current', 'tests'].map((name) => join(scratch, name))

function unpackRelease(folder) {
  mkdirSync(folder)
  const input = execFileSync('git', ['archive', RELEASE], { cwd: PROJECT, maxBuffer: Infinity })
  execFileSync('tar', ['-x'], { cwd: folder, input })
  for (const path of ['node_modules', 'test/integration/node_modules'])
    symlinkSync(join(PROJECT, path), join(folder, path))
}

const read = (file) => readFileSync(join(tests, file), 'utf8')
const write = (file, text) => writeFileSync(join(tests, file), text)

function edit(file, from, to) {
  const parts = read(file).split(from)
  if (parts.length === 1) throw new Error(`the release's ${file} lacks ${from}`)
  write(file, parts.join(to))
}

/** The rest of the release's source stays, since its tests forge inputs with it. */
function redirectTests() {
  const dist = join(current, 'dist')
  symlinkSync(dist, join(tests, 'dist'))
  for (const [theirs, ours] of Object.entries(MODULES))
    write(`src/${theirs}.ts`, `export * from '${dist}/modules/${ours}.js'`)
  write('test/helpers/global-setup.js', `export default (project) => project.provide('dist', '${dist}')`)
  write('scripts/build-explorer.js', 'export function buildExplorer() {}')
  for (const [file, from, to] of EDITS) edit(`test/${file}.ts`, from, to)
  for (const name of INTERNAL_FILES) rmSync(join(tests, 'test', `${name}.test.ts`))
  edit('test/types/tsconfig.json', ', "../../src"', '')
  for (const name of readdirSync(join(tests, 'test/types'))) {
    const path = `test/types/${name}`
    write(path, read(path).replaceAll('/src/', '/dist/'))
  }
  cpSync(join(import.meta.dirname, 'peers.test.js'), join(tests, 'test/peers.test.ts'))
  const testNamePattern = new RegExp(`^(?!.*(${INTERNAL_TESTS.join('|')}))`)
  // Our build is loaded by Node, as a user's program loads it.
  const settings = `maxWorkers: 1, testNamePattern: ${testNamePattern}, server: { deps: { external: [/\\/dist\\//] } }`
  edit('vitest.config.js', "maxWorkers: '100%'", settings)
}

function passes(program, ...words) {
  const env = { ...process.env, RELEASED_DIST: join(released, 'dist'), CURRENT_DIST: join(current, 'dist') }
  return (
    spawnSync(join(PROJECT, 'node_modules/.bin', program), words, { cwd: tests, env, stdio: 'inherit' }).status === 0
  )
}

try {
  // Some tests run as another user.
  chmodSync(scratch, 0o755)
  for (const name of ['dist', 'package.json']) cpSync(join(PROJECT, name), join(current, name), { recursive: true })
  symlinkSync(join(PROJECT, 'node_modules'), join(current, 'node_modules'))
  for (const folder of [released, tests]) unpackRelease(folder)
  execFileSync('npm', ['run', '--silent', 'build'], { cwd: released, stdio: 'inherit' })
  redirectTests()
  const results = [passes('tsc', '--project', 'test/types'), passes('vitest', 'run', ...process.argv.slice(2))]
  process.exitCode = results.every(Boolean) ? 0 : 1
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
