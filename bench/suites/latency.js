/** The slowest of many puts, beside SQLite's. */
import { duration, median, printTable, thousands, verdict } from '../harness/measure.js'
import { PEERS, race } from '../harness/race.js'

const worst = (values) => Math.max(...values)

const ROWS = [
  { name: 'p50', figure: 'p50', summary: median },
  { name: 'p99', figure: 'p99', summary: median },
  { name: 'p99.9', figure: 'p999', summary: median, targetMs: 20 },
  { name: 'slowest, of all runs', figure: 'max', summary: worst },
  { name: 'event loop held, of all runs', figure: 'heldMs', summary: worst, targetMs: 100 },
]

export function latency(options) {
  const times = options.docs / 10
  const figures = race(PEERS, { work: 'latency', writes: true, times }, options.students, options)
  printTable(`Latency of ${thousands(times)} puts to ${thousands(options.docs)} documents`, [
    ['', 'prollydb', 'SQLite', 'target'],
    ...ROWS.map(({ name, figure, summary, targetMs }) => {
      const [ours, theirs] = figures(figure, summary)
      return [name, duration(ours), duration(theirs), verdict(ours, targetMs, duration)]
    }),
  ])
}
