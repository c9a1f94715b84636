/**
 * Usage: node bench/features/import.js [SHARE] [RUNS]
 *
 * Times importing an export into a new folder against ingesting the same documents, in turns, each in a new process.
 * SHARE scales each workload's number of documents. Needs `npm run build`.
 */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { remove } from '../harness/folders.js'
import { duration, median, printTable, scratchFolder, thousands, verdict } from '../harness/measure.js'
import { ingest, ownRunner } from '../harness/own-runner.js'
import { WORKLOADS } from '../workloads/workloads.js'

const TARGET = 1

const [share = 1, runs = 3] = process.argv.slice(2).map(Number)
const scratch = scratchFolder()
const options = { scratch, folder: scratch }
const run = ownRunner(options)
const [file, copy] = [join(scratch, 'export.car'), join(scratch, 'imported')]

const rows = [['documents', 'ingest', 'import', 'ratio', 'target', 'peak MB']]
for (const name of ['students', 'orders', 'log']) {
  const workload = { ...WORKLOADS[name], docs: Math.round(WORKLOADS[name].docs * share) }
  const [loads, imports] = [[], []]
  for (let i = 0; i < runs; i++) {
    const { path, load } = ingest(workload, options)
    if (i === 0) run('export', path, { file, workload: name })
    loads.push(load)
    imports.push(run('import', copy, { file, workload: name }))
    assert.equal(imports[i].root, load.root)
    remove(copy)
  }
  const medians = (figure) => [loads, imports].map((results) => median(results.map((result) => result[figure])))
  const [load, own] = medians('ms')
  rows.push([
    `${thousands(workload.docs)} ${workload.collection}`,
    duration(load),
    duration(own),
    (own / load).toFixed(2),
    verdict(own / load, TARGET),
    medians('peakMB').map(Math.round).join(', '),
  ])
}
printTable('An import against an ingest', rows)
