/** Installs the package as users do, from a tarball and from git, into empty projects, and uses it there. */
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { checkBrowsers } from '../test/release/package/browsers.js'
import { checkRuntimes } from '../test/release/package/runtimes.js'
import { checkInstallSize } from './install-size.js'

const project = fileURLToPath(new URL('..', import.meta.url))
const { name, version, devDependencies } = JSON.parse(readFileSync(join(project, 'package.json'), 'utf8'))
const scratch = mkdtempSync(join(tmpdir(), 'prollydb-package-'))
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }).trim()
const tool = (command) => join(project, 'node_modules', '.bin', command)

/** Prints whether a worker thread sent a message, which shows that its file was found and ran. */
const WATCH_WORKERS = `let heard = false
process.on('worker', (worker) => worker.once('message', () => (heard = true)))
process.on('exit', () => heard && console.log('a worker answered'))`

function use(folder, from) {
  mkdirSync(folder)
  writeFileSync(join(folder, 'package.json'), '{"private":true,"type":"module"}')
  run(folder, 'npm', 'install', '--loglevel=error', from, `@types/node@${devDependencies['@types/node']}`)
  const cli = (...args) => run(folder, join(folder, 'node_modules/.bin/prollydb'), ...args)

  const root = cli('ingest', 'db', 'parts', join(project, 'examples/parts.ndjson'), '--key', 'sku', '--index', 'kind')
  const found = cli('find', 'db', 'parts', '{"kind":"bolt"}', '--proof', 'proof.car')
  assert.match(found, /Hex bolt/)
  assert.equal(cli('verify', 'proof.car', 'parts', '{"kind":"bolt"}', '--root', root), found)
  // These load their libraries on first use, so they show up a dependency that is not declared.
  assert.match(cli('cat', 'db', cli('attach', 'db', 'package.json')), /"private"/)
  writeFileSync(join(folder, 'schema.ipldsch'), 'type Part {String: Any}')
  assert.notEqual(cli('schema', 'set', 'db', 'parts', 'schema.ipldsch'), root)

  const lines = Array.from({ length: 60_000 }, (_, id) => JSON.stringify({ id, size: id % 100 }))
  writeFileSync(join(folder, 'many.ndjson'), lines.join('\n'))
  writeFileSync(join(folder, 'watch.cjs'), WATCH_WORKERS)
  copyFileSync(join(project, 'test/release/consumer.ts'), join(folder, 'consumer.ts'))
  run(
    folder,
    tool('tsc'),
    'consumer.ts',
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    '--lib',
    'es2022',
    '--types',
    'node',
  )
  const watched = (...args) => run(folder, process.execPath, '--require', './watch.cjs', ...args)
  const byLibrary = watched('consumer.js')
  const byCommand = watched(
    'node_modules/.bin/prollydb',
    ...'ingest many.db many many.ndjson --key id --index size'.split(' '),
  )
  assert.equal(byLibrary, byCommand)
  assert.equal(byLibrary.endsWith('a worker answered'), availableParallelism() > 1)
  console.log(`works when installed from ${from}`)
}

/** A repository of its own, so that the files as they stand are installed, committed or not. */
function commitWorkingTree(repository) {
  run(scratch, 'git', 'init', '--quiet', '--bare', repository)
  const git = (...args) => run(project, 'git', '--git-dir', repository, '--work-tree', '.', ...args)
  git('add', '--all')
  git('-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '--quiet', '--message', 'Snapshot')
  return repository
}

try {
  run(project, 'npm', 'pack', '--loglevel=error', '--pack-destination', scratch)
  const tarball = join(scratch, `${name}-${version}.tgz`)
  checkInstallSize(tarball, join(scratch, 'alone'))
  console.log(run(project, tool('publint'), '--strict', tarball))
  execFileSync(tool('attw'), [tarball, '--format', 'ascii'], { stdio: 'inherit' })
  use(join(scratch, 'from-tarball'), tarball)
  await checkRuntimes(join(scratch, 'from-tarball'), scratch)
  await checkBrowsers(join(scratch, 'from-tarball'))
  use(join(scratch, 'from-git'), `git+${pathToFileURL(commitWorkingTree(join(scratch, 'repository.git')))}`)
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
