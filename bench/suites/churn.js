/** The size of a folder whose few documents are replaced again and again, with no call to `gc`. */
import { megabytes, printTable, thousands, verdict } from '../harness/measure.js'
import { LOAD, PEERS, race } from '../harness/race.js'

const [DOCS, WRITES] = [1000, 20_000]

export function churn(options) {
  const workload = { ...options.students, docs: DOCS }
  // Replacements are drawn as the first documents were, so a fresh load has the live size.
  const live = race(PEERS, LOAD, workload, { ...options, runs: 1, profile: undefined })('bytes')
  const figure = race(PEERS, { work: 'churn', writes: true, times: WRITES }, workload, options)
  const row = (name, sizes) => [name, ...sizes.map(megabytes), verdict(sizes[0], 2 * live[0] + 16e6, megabytes)]
  printTable(`Disk over ${thousands(WRITES)} writes to ${thousands(DOCS)} documents`, [
    ['', 'prollydb', 'SQLite', 'target'],
    ['live', ...live.map(megabytes), ''],
    row('at its peak', figure('peakBytes')),
    row('at the end', figure('bytes')),
  ])
}
