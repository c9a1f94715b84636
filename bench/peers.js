/** prollydb beside SQLite and the stock libraries. */
import { mkdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { duration, folderBytes, inProcess, median, printTable, verdict } from './measure.js'
import { studentsFile } from './workload.js'

/** In the order run, so that reads see the freshly loaded database. With `each`, the time shown is for one. */
const WORK = [
  { work: 'load', name: 'ingest from NDJSON', target: 1 },
  { work: 'get', name: '100,000 random gets', target: 1, times: 100_000 },
  { work: 'find', name: '100,000 indexed equality finds', target: 1.5, times: 100_000 },
  { work: 'range', name: 'an index range of 1,000', target: 2, times: 100, each: true },
  { work: 'count', name: 'count of half an index', target: 0.05, times: 100, each: true },
  { work: 'scan', name: 'scan with a filter', target: 3, times: 3, each: true },
  { work: 'append', name: 'a tenth more documents', target: 1.5 },
  { work: 'put', name: 'one durable put', target: 3, times: 5000, each: true },
]

/** Runs the work on each peer in turn, `runs` times, and returns the medians. Throws if their answers differ. */
function race(peers, works, { docs, runs, folder }) {
  const files = { load: studentsFile(docs, folder), append: studentsFile(docs / 10, folder, docs) }
  const samples = []
  for (let run = 0; run < runs; run++) {
    for (const { work, times } of works) {
      const results = (run % 2 ? peers.toReversed() : peers).map((peer) => {
        const home = join(folder, peer)
        if (work === 'load') rmSync(home, { recursive: true, force: true })
        mkdirSync(home, { recursive: true })
        return {
          peer,
          work,
          ...inProcess('peer-work.js', { peer, work, folder: home, file: files[work], docs, times }),
          bytes: folderBytes(home),
        }
      })
      if (new Set(results.map(({ answer }) => answer)).size > 1)
        throw new Error(`answers differ: ${JSON.stringify(results)}`)
      samples.push(...results)
    }
  }
  return (peer, work, figure) =>
    median(samples.filter((one) => one.peer === peer && one.work === work).map((one) => one[figure]))
}

export function againstSqlite(options) {
  const peers = ['prollydb', 'sqlite']
  const figure = race(peers, WORK, options)
  const ratios = []
  const row = (name, [ours, theirs], show, target) => {
    ratios.push({ name, ratio: ours / theirs, target })
    return [name, show(ours), show(theirs), (ours / theirs).toPrecision(2), verdict(ours / theirs, target)]
  }
  const rows = WORK.map(({ work, name, target, times, each }) => [
    ...row(
      name,
      peers.map((peer) => figure(peer, work, 'ms') / (each ? times : 1)),
      duration,
      target,
    ),
    peers.map((peer) => Math.round(figure(peer, work, 'peakMB'))).join(' / '),
  ])
  const disk = row(
    'disk space',
    peers.map((peer) => figure(peer, 'load', 'bytes')),
    (bytes) => `${Math.round(bytes / 1e6)} MB`,
    2.5,
  )
  const heading = ['work', 'prollydb', 'SQLite', 'ratio', 'target', 'peak MB']
  printTable(`Against SQLite, ${options.docs.toLocaleString('en')} documents`, [heading, ...rows, [...disk, '']])
  return ratios
}

export function againstPlainStack(options) {
  const peers = ['prollydb', 'sqlite', 'plain']
  const docs = Math.min(options.docs, 100_000)
  const figure = race(peers, WORK.slice(0, 1), { ...options, docs })
  const row = (peer) => [
    peer,
    duration(figure(peer, 'load', 'ms')),
    (figure('prollydb', 'load', 'ms') / figure(peer, 'load', 'ms')).toPrecision(2),
    Math.round(figure(peer, 'load', 'peakMB')),
  ]
  printTable(`Ingest of ${docs.toLocaleString('en')} documents`, [
    ['peer', 'time', 'our time over it', 'peak MB'],
    ...peers.map(row),
  ])
}
