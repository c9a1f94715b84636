/**
 * Usage: node bench/features/publish.js [DOCUMENTS] [PUBLICATIONS]
 *
 * Publishes a database in packs, and again after each edit of one indexed field. Then counts what cold reads of the site
 * cost. Needs `npm run build` and nginx.
 */
import assert from 'node:assert/strict'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { generateKeys, open, publish } from '../../dist/node.js'
import { startNginx } from '../../test/integration/nginx.js'
import { inWaves } from '../../test/store/hosted/waves.js'
import { documentsFile } from '../harness/documents-file.js'
import {
  duration,
  median,
  megabytes,
  printTable,
  scratchFolder,
  thousands,
  timed,
  verdict,
} from '../harness/measure.js'
import { randomSource } from '../harness/random.js'
import { COLLECTION, LAYOUT, student } from '../workloads/students.js'
import { WORKLOADS } from '../workloads/workloads.js'

const SAMPLES = 9
const [count = 1_000_000, publications = 200] = process.argv.slice(2).map(Number)
const [scratch, below, { privateKey, publicKey }] = [scratchFolder(), randomSource(1), await generateKeys()]
const site = join(scratch, 'site')
const kilobytes = (bytes) => `${Math.round(bytes / 1000)} KB`

const db = await open(join(scratch, 'db'))
await db.ingest(COLLECTION, documentsFile({ ...WORKLOADS.students, docs: count }, scratch), LAYOUT)
const students = await db.collection(COLLECTION)

const seen = new Set()
/** The time of one publication, and the sizes of the files that it wrote. */
async function measure(options) {
  const { ms } = await timed(() => publish(db, join(site, 'head.json'), { privateKey, packs: true, ...options }))
  const written = readdirSync(site, { recursive: true }).filter(
    (name) => name === 'head.json' || seen.size < seen.add(name).size,
  )
  const sizes = written.map((name) => statSync(join(site, name))).flatMap((stats) => (stats.isFile() ? stats.size : []))
  return { ms, bytes: sizes.reduce((sum, size) => sum + size), largest: Math.max(...sizes) }
}

const first = await measure()
const later = []
for (let n = 0; n < publications; n++) {
  await students.update(student(below(count)).Name, { Telephone: student(below(count)).Telephone })
  later.push(await measure())
}
const [mean, ms] = [later.reduce((sum, { bytes }) => sum + bytes, 0) / publications, median(later.map((one) => one.ms))]
const rows = [
  ['work', 'figure', 'target'],
  ['first publication', `${duration(first.ms)}, ${megabytes(first.bytes)}`, ''],
  ['its largest file', megabytes(first.largest), verdict(first.largest, 25e6, megabytes)],
  ['upload for the first edit', kilobytes(later[0].bytes), verdict(later[0].bytes, 64_000, kilobytes)],
  [
    'on average (and at worst)',
    `${kilobytes(mean)} (${kilobytes(Math.max(...later.map(({ bytes }) => bytes)))})`,
    verdict(mean, 256_000, kilobytes),
  ],
  ['median time, and over the first', `${duration(ms)}, ${(ms / first.ms).toFixed(3)}`, verdict(ms / first.ms, 0.05)],
]

const nginx = await startNginx(site)
try {
  for (const [name, ask, target] of [
    [
      'indexed find of 100',
      (c, { Telephone }) => c.find({ Telephone: { $gte: Telephone } }, { limit: 100 }).toArray(),
      [25, 2e6],
    ],
    ['get', (c, { Name }) => c.get(Name), []],
    ['key range of 10,000', (c, { Name }) => c.find({ Name: { $gte: Name } }, { limit: 10_000 }).toArray(), []],
  ]) {
    const costs = []
    for (let i = 0; i < SAMPLES; i++) {
      const [waves, start] = [inWaves(fetch), student(below(count))]
      const reader = await open(nginx.url, { publicKey, fetch: waves.fetch })
      assert.deepEqual(await ask(await reader.collection(COLLECTION), start), await ask(students, start))
      await reader.close()
      costs.push(waves.cost)
    }
    const [trips, requests, bytes] = ['waves', 'requests', 'bytes'].map((field) =>
      Math.max(...costs.map((cost) => cost[field])),
    )
    rows.push([
      `cold ${name}, at worst`,
      `${trips} round trips, ${requests} requests, ${kilobytes(bytes)}`,
      `${verdict(trips, target[0])} ${verdict(bytes, target[1], megabytes)}`,
    ])
  }
  const pruning = await measure({ keep: publications - 9 })
  rows.push(['dropping the 11 oldest versions', `${duration(pruning.ms)}, ${megabytes(pruning.bytes)}`, ''])
} finally {
  await Promise.all([nginx.stop(), db.close()])
}
printTable(`${thousands(count)} documents, ${publications} publications`, rows)
