/** The cost of exchanging changes. */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { copyFolder } from '../harness/folders.js'
import { duration, median, printTable, verdict } from '../harness/measure.js'
import { ingest, ownRunner } from '../harness/own-runner.js'

/** The most that a step may take, as a percentage of the ingest. */
const TARGETS = { cold: 4, warm: 2 }

/** Two copies each change a hundred documents, then swap incremental files. */
export function exchange(options) {
  const { docs, scratch, runs } = options
  const run = ownRunner(options)
  const samples = Array.from({ length: runs }, () => {
    const { path, load } = ingest(options.students, options)
    const paths = [path, join(scratch, 'copy')]
    const files = paths.map((side) => `${side}.car`)
    run('commit', path)
    copyFolder(path, paths[1])
    paths.forEach((side, seed) => run('edit', side, { docs, seed }))
    const diff = run('diff', path, { since: load.root })
    const exports = paths.map((side, i) => run('export', side, { file: files[i], since: load.root }))
    const merges = paths.map((side, i) => run('merge', side, { file: files[1 - i] }))
    assert.deepEqual([diff.answer, merges[0].answer.changed, merges[0].root], [100, 100, merges[1].root])
    const cold = { diff: diff.ms, export: exports[0].ms, merge: merges[0].ms }
    const warm = run('exchangeAgain', path, { docs, otherPath: paths[1] }).answer
    return { load: load.ms, cold, warm, megabytes: exports[0].answer.bytes / 1e6 }
  })
  const typical = (figure) => median(samples.map(figure))
  const ingestMs = typical(({ load }) => load)
  const cells = (ms, target) => [
    duration(ms),
    `${((100 * ms) / ingestMs).toFixed(1)}%`,
    verdict((100 * ms) / ingestMs, target),
  ]
  const row = (work) => [
    work,
    ...Object.entries(TARGETS).flatMap(([state, target]) =>
      cells(
        typical((sample) => sample[state][work]),
        target,
      ),
    ),
  ]
  const heading = ['work', 'new process', 'of ingest', 'target', 'running process', 'of ingest', 'target']
  printTable(`100 documents changed on each side; the ingest took ${duration(ingestMs)}`, [
    heading,
    ...['diff', 'export', 'merge'].map(row),
  ])
  const size = typical(({ megabytes }) => megabytes)
  console.log(`\nThe incremental file is ${size.toFixed(1)} MB; target ${verdict(size, 5)}`)
}
