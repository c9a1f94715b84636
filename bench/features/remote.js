/** What cold reads cost over HTTP: `node bench/features/remote.js [documents]`, after `npm run build`. It needs nginx. */
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { open, queryRemote, serve } from '../../dist/node.js'
import { startNginx } from '../../test/integration/nginx.js'
import { inWaves } from '../../test/store/hosted/waves.js'
import { documentsFile } from '../harness/documents-file.js'
import { randomSource } from '../harness/random.js'
import { COLLECTION, LAYOUT, student } from '../workloads/students.js'
import { WORKLOADS } from '../workloads/workloads.js'

const SAMPLES = 25
/** What a browser sends at once to a host of HTTP/1.1. */
const BROWSER_WIDTH = 6
const count = Number(process.argv[2] ?? 1_000_000)

const QUESTIONS = {
  get: ({ Name }) => ({ get: Name }),
  'indexed find, 1 document': ({ Telephone }) => ({ filter: { Telephone } }),
  'indexed find, 10 documents': ({ School }) => ({
    filter: { School: { $lte: School } },
    sort: { School: -1 },
    limit: 10,
  }),
  'indexed find, 100 documents': ({ Telephone }) => ({ filter: { Telephone: { $gte: Telephone } }, limit: 100 }),
  'key range, 100 documents': ({ Name }) => ({ filter: { Name: { $gte: Name } }, limit: 100 }),
  'indexed count': ({ Telephone }) => ({ count: true, filter: { Telephone: { $gte: Telephone } } }),
}

async function askCold(url, options, { get, count, filter, ...findOptions }) {
  const db = await open(url, options)
  const students = await db.collection(COLLECTION)
  const found = await (get
    ? students.get(get)
    : count
      ? students.count(filter)
      : students.find(filter, findOptions).toArray())
  await db.close()
  if (!found || found.length === 0) throw new Error('a query found nothing')
}

/** The round trips in sequence, requests and body bytes of what `work` does with the `fetch` that it is given. */
async function counted(work, width) {
  const waves = inWaves(fetch, width)
  await work(waves.fetch)
  return waves.cost
}

async function report(title, measure) {
  console.log(`\n${title}: median (worst) of ${SAMPLES}`)
  for (const [name, question] of Object.entries(QUESTIONS)) {
    const random = randomSource(1)
    const costs = []
    for (let i = 0; i < SAMPLES; i++) costs.push(await measure(question(student(random(count)))))
    const spread = (field, unit = 1) => {
      const values = costs.map((cost) => Math.round(cost[field] / unit)).sort((a, b) => a - b)
      return `${values[SAMPLES >> 1]} (${values.at(-1)})`.padStart(12)
    }
    console.log(
      `${name.padEnd(28)}${spread('waves')} round trips${spread('requests')} requests${spread('bytes', 1000)} KB`,
    )
  }
}

const folder = mkdtempSync(join(tmpdir(), 'prollydb-bench-'))
const db = await open(join(folder, 'db'))
const nginx = await startNginx(folder)
const server = await serve(db)
try {
  await db.ingest(COLLECTION, documentsFile({ ...WORKLOADS.students, docs: count }, folder), LAYOUT)
  const { root, bytes } = await db.export(join(folder, 'students.car'), { format: 'indexed' })
  const { steps } = await (await db.collection(COLLECTION)).inclusionPath(student(0).Name)
  console.log(`${count} documents, a tree of ${steps.length} levels, a file of ${Math.round(bytes / 1e6)} MB`)

  const askFile = (question) => (fetch) => askCold(`${nginx.url}students.car`, { root, fetch }, question)
  await report('Hosted CAR', (question) => counted(askFile(question)))
  await report('Hosted CAR, six requests at a time', (question) => counted(askFile(question), BROWSER_WIDTH))
  await report('Block by block from prollydb serve', (question) =>
    counted((fetch) => askCold(server.url, { root, fetch }, question)),
  )
  await report('The query route', (question) =>
    counted((fetch) => queryRemote(server.url, { collection: COLLECTION, root, fetch, ...question })),
  )
} finally {
  await Promise.all([server.close(), nginx.stop()])
  await db.close()
  rmSync(folder, { recursive: true })
}
