/** The targets that compare prollydb with itself or with a fixed size. */
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { cpSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { duration, inProcess, median, printTable, timed, verdict } from './measure.js'
import { COLLECTION, student, studentsFile } from './workload.js'

const run = (work, path, more) => inProcess('own-work.js', { work, path, ...more })
const remove = (...paths) => paths.forEach((path) => rmSync(path, { recursive: true, force: true }))

function loaded({ docs, folder }) {
  const path = join(folder, 'own')
  remove(path)
  return { path, load: run('load', path, { file: studentsFile(docs, folder) }) }
}

export function proofs(options) {
  const targets = { get: 24, count: 48 }
  const kib = (bytes) => (bytes / 1024).toFixed(1)
  const rows = run('proofSizes', loaded(options).path, options).answer.map(({ name, median: typical, largest }) => [
    name,
    kib(typical),
    kib(largest),
    verdict(typical / 1024, targets[name]),
  ])
  printTable('Proof sizes in KiB, 500 of each', [['proof', 'median', 'largest', 'target'], ...rows])
}

/** Two copies each change a hundred documents, then swap incremental files. */
export function exchange(options) {
  const { docs, folder, runs } = options
  const samples = Array.from({ length: runs }, () => {
    const { path, load } = loaded(options)
    const paths = [path, join(folder, 'copy')]
    const files = paths.map((side) => `${side}.car`)
    run('commit', path)
    remove(paths[1])
    cpSync(path, paths[1], { recursive: true })
    // Otherwise the first commit to the copy would wait for the whole of it to reach the disk.
    if (process.platform !== 'win32') execFileSync('sync')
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
  const ingest = typical(({ load }) => load)
  const cells = (ms) => [duration(ms), `${((100 * ms) / ingest).toFixed(1)}%`, verdict((100 * ms) / ingest, 2)]
  const row = (work) => [work, ...['cold', 'warm'].flatMap((state) => cells(typical((sample) => sample[state][work])))]
  const heading = ['work', 'new process', 'of ingest', 'target', 'running process', 'of ingest', 'target']
  printTable(`100 documents changed on each side; the ingest took ${duration(ingest)}`, [
    heading,
    ...['diff', 'export', 'merge'].map(row),
  ])
  const size = typical(({ megabytes }) => megabytes)
  console.log(`\nThe incremental file is ${size.toFixed(1)} MB; target ${verdict(size, 5)}`)
}

/** Bulk work at two sizes, once each. */
export function scale(options) {
  const rows = []
  const perDocument = [options.docs, 10 * options.docs].map((docs) => {
    const { path, load } = loaded({ ...options, docs })
    const [file, copy] = [`${path}.car`, `${path}-imported`]
    const results = { ingest: load, export: run('export', path, { file }), import: run('import', copy, { file }) }
    assert.equal(results.import.root, load.root)
    remove(file, copy)
    results.createIndex = run('createIndex', path)
    for (const [work, { ms, peakMB }] of Object.entries(results)) {
      rows.push([work, docs.toLocaleString('en'), duration(ms), Math.round(peakMB), verdict(peakMB, 768)])
    }
    return load.ms / docs
  })
  printTable('Memory', [['work', 'documents', 'time', 'peak MB', 'target'], ...rows])
  const growth = perDocument[1] / perDocument[0]
  console.log(`\nIngest time per document grows ${growth.toFixed(2)} times; target ${verdict(growth, 1.5)}`)
}

export async function startUp(options) {
  const cli = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url))
  const commands = [
    ['-e', '0'],
    [cli, 'get', loaded(options).path, COLLECTION, student(1).Name],
  ]
  // With no environment, since a setting such as NODE_EXTRA_CA_CERTS slows Node itself and would flatter the ratio.
  const times = [[], []]
  for (let i = 0; i < 42; i++)
    times[i % 2].push((await timed(() => execFileSync(process.execPath, commands[i % 2], { env: {} }))).ms)
  const [bare, get] = times.map(median)
  printTable('Start-up, median of 21', [
    ['node -e 0', 'prollydb get', 'ratio', 'target'],
    [duration(bare), duration(get), (get / bare).toFixed(2), verdict(get / bare, 3)],
  ])
}
