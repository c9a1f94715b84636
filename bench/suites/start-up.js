/** How long `prollydb get` takes beside Node alone, on a folder at rest and on one with a long log. */
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import '../../dist/modules/node.js' // installs the checksum that the store needs
import { FolderStore } from '../../dist/modules/store/folder/store.js'
import { copyFolder } from '../harness/folders.js'
import { duration, inProcess, median, printTable, thousands, timed, verdict } from '../harness/measure.js'
import { loadedFolder } from '../harness/race.js'
import { COLLECTION, student } from '../workloads/students.js'

const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))
const ROUNDS = 21

async function logLength(path) {
  const store = await FolderStore.open(path, { readOnly: true })
  const { length } = store.snapshot().log
  await store.close()
  return length
}

export async function startUp(options) {
  const atRest = join(loadedFolder('prollydb', options.students, options), 'db')
  const withLog = join(options.scratch, 'long-log')
  copyFolder(atRest, withLog)
  const { writes } = inProcess('long-log.js', { path: withLog, docs: options.docs })
  const commands = [['-e', '0'], ...[atRest, withLog].map((path) => [CLI, 'get', path, COLLECTION, student(1).Name])]
  const times = commands.map(() => [])
  for (let round = 0; round < ROUNDS; round++) {
    // With no environment, since a setting such as NODE_EXTRA_CA_CERTS slows Node itself and would flatter the ratio.
    for (const [i, command] of commands.entries())
      times[i].push((await timed(() => execFileSync(process.execPath, command, { env: {} }))).ms)
  }
  assert.equal(await logLength(withLog), writes, 'a checkpoint shortened the log')
  const [bare, ...gets] = times.map(median)
  const names = ['at rest', `with a log of ${thousands(writes)} writes`]
  printTable(`Start-up, median of ${ROUNDS}`, [
    ['folder', 'node -e 0', 'prollydb get', 'ratio', 'target'],
    ...gets.map((get, i) => [names[i], duration(bare), duration(get), (get / bare).toFixed(2), verdict(get / bare, 3)]),
  ])
}
