/**
 * Usage: npm run bench -- [SUITE...] [OPTION...]
 *
 *   --workload A,B  for the sqlite and scale suites: students, orders, log or small-orders
 *   --work A,B      for the sqlite suite: load, get, find, range, count, scan, append, put, root or mixed
 *   --docs N        replaces the size of every workload
 *   --runs N        how many runs each median is of
 *   --folder DIR    keeps generated files and loaded databases; unless `load` is among the work, only absent ones load
 *   --profile DIR   writes CPU profiles of prollydb, in a folder for each piece of work
 *   --floor         for the sqlite suite: also times only the calls that our format cannot avoid, over SQLite's time
 *   --chart FILE    draws the sqlite suite as SVG
 */
import { mkdirSync, writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { chart } from './harness/chart.js'
import { scratchFolder } from './harness/measure.js'
import { againstPlainStack } from './suites/against-plain.js'
import { againstSqlite, WORK_NAMES } from './suites/against-sqlite.js'
import { churn } from './suites/churn.js'
import { goCases } from './suites/go-cases.js'
import { latency } from './suites/latency.js'
import { exchange } from './suites/own.js'
import { proofs } from './suites/proofs.js'
import { scale } from './suites/scale.js'
import { startUp } from './suites/start-up.js'
import { WORKLOADS } from './workloads/workloads.js'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    workload: { type: 'string' },
    work: { type: 'string' },
    docs: { type: 'string' },
    runs: { type: 'string', default: '3' },
    folder: { type: 'string' },
    profile: { type: 'string' },
    floor: { type: 'boolean' },
    chart: { type: 'string' },
  },
})
const SUITES = {
  sqlite(options) {
    const tables = againstSqlite(options)
    if (values.chart) writeFileSync(values.chart, chart(tables))
  },
  latency,
  churn,
  plain: againstPlainStack,
  proofs,
  exchange,
  startup: startUp,
  go: goCases,
  scale,
}

function chosen(kind, known, names = known) {
  const unknown = names.find((name) => !known.includes(name))
  if (unknown !== undefined) throw new Error(`there is no ${kind} "${unknown}"; choose from ${known.join(', ')}`)
  return names
}

const sized = (workload) => ({ ...workload, docs: Number(values.docs ?? workload.docs) })

// The scale suite takes minutes and 20 GB of disk, so it runs only when named. Only the sqlite suite has cells to pick.
const usual = values.work || values.workload ? ['sqlite'] : Object.keys(SUITES).filter((name) => name !== 'scale')
const names = chosen('suite', Object.keys(SUITES), positionals.length > 0 ? positionals : usual)
const workloads = chosen('workload', Object.keys(WORKLOADS), values.workload?.split(',')).map((name) =>
  sized(WORKLOADS[name]),
)
const work = chosen('work', WORK_NAMES, values.work?.split(','))
const students = sized(WORKLOADS.students)
const [docs, runs] = [students.docs, Number(values.runs)]
if (!(docs >= 1000 && docs % 100 === 0 && Number.isInteger(runs) && runs >= 1)) {
  throw new Error('--docs takes a multiple of 100, from 1000, and --runs 1 or more')
}

if (values.folder) mkdirSync(values.folder, { recursive: true })
const scratch = scratchFolder(values.folder)
const options = {
  workloads,
  students,
  work,
  docs,
  runs,
  scratch,
  folder: values.folder ?? scratch,
  profile: values.profile,
  floor: values.floor,
}
console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}, medians of ${runs} runs`)
for (const name of names) await SUITES[name](options)
