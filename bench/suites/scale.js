/** The time and memory of bulk work, once each: on students at two sizes, and on orders. */
import assert from 'node:assert/strict'
import { remove } from '../harness/folders.js'
import { duration, printTable, thousands, verdict } from '../harness/measure.js'
import { ingest, ownRunner } from '../harness/own-runner.js'

const TARGET_MB = { ingest: 320, export: 320, import: 320, createIndex: 768 }

/** Prints a table, and returns the ingest's time for each document. */
function bulkWork(workload, options) {
  const run = ownRunner(options)
  const { path, load } = ingest(workload, options)
  const [file, copy] = [`${path}.car`, `${path}-imported`]
  const task = { file, workload: workload.name }
  const results = { ingest: load, export: run('export', path, task), import: run('import', copy, task) }
  assert.equal(results.import.root, load.root)
  remove(file, copy)
  if (workload.name === 'students') results.createIndex = run('createIndex', path)
  printTable(`Bulk work: ${workload.collection}, ${thousands(workload.docs)} documents`, [
    ['work', 'time', 'over ingest', 'target', 'peak MB', 'target'],
    ...Object.entries(results).map(([work, { ms, peakMB }]) => [
      work,
      duration(ms),
      (ms / load.ms).toFixed(2),
      work === 'import' ? verdict(ms / load.ms, 1) : '',
      Math.round(peakMB),
      verdict(peakMB, TARGET_MB[work]),
    ]),
  ])
  return load.ms / workload.docs
}

export function scale(options) {
  for (const workload of options.workloads.filter(({ name }) => name !== 'small-orders')) {
    const perDocument = bulkWork(workload, options)
    if (workload.name !== 'students') continue
    const growth = bulkWork({ ...workload, docs: 10 * workload.docs }, options) / perDocument
    console.log(`\nIngest time per document grows ${growth.toFixed(2)} times; target ${verdict(growth, 1.5)}`)
  }
}
