/**
 * Usage: node bench/browser/run.js [OPTION...]
 *
 *   --documents N      for the cells that are compared with peers: 30,000
 *   --own-documents N  for hold and gc, which are of prollydb alone: 50,000
 *   --runs N           how many runs each median is of
 *   --workload A,B     flat or orders
 *   --only A,B         load, first, get, find, put, storage, hold or gc
 *   --peers A,B        dexie or sqlite; with '', neither
 *   --library DIR      another build of prollydb than dist/
 *   --profile          profiles prollydb's first run of each cell, which slows it, into the current folder
 *
 * Each cell runs in a new page of Chromium, with opening and closing counted, and all writes are strictly durable.
 * Needs `npm run build`, `npm ci --prefix bench`, and chromium on the PATH. The browser's profile is under TMPDIR.
 */
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { againstPeers, SHARED_CELLS } from './against-peers.js'
import { describeMachine } from './chromium.js'
import { OWN_CELLS } from './responsiveness.js'
import { serveSide } from './sides.js'
import { PAGE_SIZE, WORKLOADS } from './workloads.js'

const { values } = parseArgs({
  options: {
    documents: { type: 'string', default: '30000' },
    'own-documents': { type: 'string', default: '50000' },
    runs: { type: 'string', default: '3' },
    workload: { type: 'string' },
    only: { type: 'string' },
    peers: { type: 'string' },
    library: { type: 'string', default: fileURLToPath(new URL('../../dist', import.meta.url)) },
    profile: { type: 'boolean' },
  },
})

function listed(option, known) {
  const names = values[option]?.split(',').filter(Boolean) ?? known
  const unknown = names.find((name) => !known.includes(name))
  if (unknown !== undefined) throw new Error(`--${option} has no "${unknown}"; choose from ${known.join(', ')}`)
  return names
}

function whole(option, least) {
  const value = Number(values[option])
  if (!(Number.isInteger(value) && value >= least)) throw new Error(`--${option} takes a whole number from ${least}`)
  return value
}

const workloads = listed('workload', Object.keys(WORKLOADS))
const cells = listed('only', Object.keys({ ...SHARED_CELLS, ...OWN_CELLS }))
const peers = listed('peers', ['dexie', 'sqlite'])
const options = {
  cells,
  docs: whole('documents', PAGE_SIZE),
  ownDocs: whole('own-documents', PAGE_SIZE),
  runs: whole('runs', 1),
  profile: values.profile,
}

const sides = await Promise.all(['prollydb', ...peers].map((name) => serveSide(name, values.library)))
console.log(`${await describeMachine()}, medians of ${options.runs} runs`)
for (const workload of workloads) {
  if (cells.some((cell) => cell in SHARED_CELLS)) await againstPeers(sides, workload, options)
  for (const cell of cells) await OWN_CELLS[cell]?.(sides[0], workload, options)
}
