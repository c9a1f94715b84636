/** Everyday work beside SQLite, on each workload. */
import { duration, megabytes, printTable, thousands, verdict } from '../harness/measure.js'
import { LOAD, PEERS, race } from '../harness/race.js'

/** With `times`, the time shown is the mean. `disk` names a row for the size of the folder afterwards. */
const WORK = [
  { ...LOAD, name: 'ingest from NDJSON', disk: 'disk, once loaded' },
  { work: 'get', name: 'get', times: 100_000, hasFloor: true },
  { work: 'find', name: 'indexed equality find', hasFloor: true },
  { work: 'range', name: 'index range of 1,000', times: 100, hasFloor: true },
  { work: 'count', name: 'count of half an index', times: 100 },
  { work: 'scan', name: 'scan with a filter', times: 3 },
  { work: 'append', name: 'a tenth more documents', writes: true, hasFloor: true },
  { work: 'put', name: 'one durable put', times: 3000, writes: true, hasFloor: true, disk: 'disk, after those puts' },
  { work: 'root', name: 'a put, then db.root', times: 3000, writes: true },
  { work: 'mixed', name: 'mixed reads and writes', times: 30_000, writes: true },
]

export const WORK_NAMES = WORK.map(({ work }) => work)

function compare(workload, options) {
  const [timeRows, diskRows] = [[], []]
  for (const entry of WORK.filter(({ work }) => options.work.includes(work))) {
    const { work, name, disk } = entry
    const times = work === 'find' ? workload.finds : entry.times
    // In the keyed layout, one count takes SQLite about a second, so that layout is never the better one there.
    const raced = race(work === 'count' ? PEERS : [...PEERS, 'sqlite-keyed'], { ...entry, times }, workload, options)
    // SQLite gets whichever layout is better at each figure.
    const figure = (name) => {
      const [ours, ...layouts] = raced(name)
      return [ours, Math.min(...layouts)]
    }
    const figures = figure('ms').map((ms) => ms / (times ?? 1))
    const floor = raced('floorMs')[0] / figure('ms')[1]
    timeRows.push({ name, figures, floor, show: duration, target: workload.targets[work], peaks: figure('peakMB') })
    if (disk)
      diskRows.push({ name: disk, figures: figure('bytes'), show: megabytes, target: workload.targets[`${work}Disk`] })
  }
  return [...timeRows, ...diskRows].map((row) => ({ ...row, ratio: row.figures[0] / row.figures[1] }))
}

/** Prints a table for each workload, and returns them for the chart. */
export function againstSqlite(options) {
  return options.workloads.map((workload) => {
    const title = `${workload.collection}, ${thousands(workload.docs)}`
    const rows = compare(workload, options)
    printTable(`Against SQLite: ${title} documents`, [
      ['work', 'prollydb', 'SQLite', 'ratio', 'target', 'floor', 'peak MB'],
      ...rows.map(({ name, figures, show, ratio, target, floor, peaks = [] }) => [
        name,
        ...figures.map(show),
        ratio.toFixed(ratio < 0.1 ? 3 : 2),
        verdict(ratio, target),
        floor ? floor.toFixed(2) : '',
        peaks.map(Math.round).join(' / '),
      ]),
    ])
    return { title, rows }
  })
}
