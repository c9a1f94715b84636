/** Loads a sample, queries it, verifies a proof, and merges two copies, all in a temporary folder. */
import { spawnSync } from 'node:child_process'
import { copyFileSync, existsSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url))
/** The tests name a build of their own. */
const cli = process.argv[2] ?? inProject('dist/cli/main.js')
if (!existsSync(cli)) spawnSync(process.execPath, [inProject('scripts/build/main.js')], { stdio: 'inherit' })
const folder = mkdtempSync(join(tmpdir(), 'prollydb-demo-'))

function step(text) {
  console.log(`\n# ${text}`)
}

/** Shows a command and all that it prints, and returns its standard output. No word of it may hold a space. */
function run(command, expectedStatus = 0) {
  const words = command.split(' ')
  console.log(`$ prollydb ${words.map((word) => (word.startsWith('{') ? `'${word}'` : word)).join(' ')}`)
  const { status, stdout, stderr } = spawnSync(process.execPath, [cli, ...words], { cwd: folder, encoding: 'utf8' })
  process.stdout.write(stderr + stdout)
  if (status !== expectedStatus) throw new Error(`that command should have exited ${expectedStatus}, not ${status}`)
  return stdout.trim()
}

try {
  copyFileSync(inProject('examples/parts.ndjson'), join(folder, 'parts.ndjson'))
  step('Load a file. The CID that is printed is the root: the hash of the whole database.')
  const root = run('ingest shop.db parts parts.ndjson --key sku --index kind,price')

  step('Query it through the index, and keep a proof of the answer.')
  const query = '{"kind":"bolt","price":{"$lt":1}} --sort price --fields sku,name,price'
  run(`find shop.db parts ${query} --explain`)
  run(`find shop.db parts ${query} --proof bolts.car`)

  step('The root and the proof are enough to know that these are the matches, all of them.')
  run(`verify bolts.car parts ${query} --root ${root}`)

  step('Copy the database as a CAR file, and change both copies.')
  run('export shop.db shop.car')
  run('import depot.db shop.car')
  const repriced = run('update shop.db parts {"sku":"B-104"} {"price":0.4}')
  run('update depot.db parts {"sku":"B-104"} {"stock":700}')
  run('delete depot.db parts {"stock":0}')

  step('The old proof says nothing of the new root, so this fails.')
  run(`verify bolts.car parts ${query} --root ${repriced}`, 1)

  step('Swap files and merge. Edits to different fields combine, and deletions carry.')
  run('export shop.db shop.car')
  run('export depot.db depot.car')
  const roots = [run('merge shop.db depot.car'), run('merge depot.db shop.car')]
  run('get shop.db parts B-104')
  if (roots[0] !== roots[1]) throw new Error('the copies should have one root')
  step(`Both copies now have the root ${roots[0]}`)
} finally {
  rmSync(folder, { recursive: true, force: true })
}
