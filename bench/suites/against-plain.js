/** An ingest beside the stock libraries. */
import { duration, printTable, thousands } from '../harness/measure.js'
import { LOAD, PEERS, race } from '../harness/race.js'

export function againstPlainStack(options) {
  const peers = [...PEERS, 'plain']
  const docs = Math.min(options.docs, 100_000)
  const figure = race(peers, LOAD, { ...options.students, docs }, options)
  const [times, peaks] = [figure('ms'), figure('peakMB')]
  printTable(`Ingest of ${thousands(docs)} documents`, [
    ['peer', 'time', 'our time over it', 'peak MB'],
    ...peers.map((peer, i) => [peer, duration(times[i]), (times[0] / times[i]).toPrecision(2), Math.round(peaks[i])]),
  ])
}
