/** The sizes of proofs, in each encoding. */
import { printTable, verdict } from '../harness/measure.js'
import { ingest, ownRunner } from '../harness/own-runner.js'

/** In KiB, for the median. */
const TARGETS = { get: 24, count: 48, 'get, compact': 11, 'get, compact, after 100 others': 6 }

export function proofs(options) {
  const kib = (bytes) => (bytes / 1024).toFixed(1)
  const { path } = ingest(options.students, options)
  const { answer } = ownRunner(options)('proofSizes', path, { docs: options.docs })
  const rows = answer.map(({ name, median, largest }) => [
    name,
    kib(median),
    kib(largest),
    name in TARGETS ? verdict(median / 1024, TARGETS[name]) : '',
  ])
  printTable('Proof sizes in KiB, 500 of each', [['proof', 'median', 'largest', 'target'], ...rows])
}
