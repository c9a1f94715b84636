/**
 * Usage: node bench/features/summary.js [ORDERS] [RUNS]
 *
 * What a summary saves a query and a proof, and what it costs writes. Needs `npm run build` and `npm ci --prefix bench`.
 */
import assert from 'node:assert/strict'
import { appendFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import Sqlite from 'better-sqlite3'
import { open, verify } from '../../dist/node.js'
import { duration, median, printTable, scratchFolder, thousands, timed, verdict } from '../harness/measure.js'
import { randomSource } from '../harness/random.js'

const [size = 500_000, runs = 5] = process.argv.slice(2).map(Number)
const BY_COUNTRY = { by: ['country'], sum: ['cents'] }
const STATUSES = ['open', 'paid', 'shipped', 'returned']
const PUTS = 3000
const scratch = scratchFolder()
const file = join(scratch, 'orders.ndjson')
const below = randomSource(1)

function order(id) {
  return {
    id,
    customer: `customer-${below(50_000)}`,
    country: `country-${below(100)}`,
    status: STATUSES[below(STATUSES.length)],
    cents: below(100_000),
    day: new Date(Date.UTC(2020, 0, 1 + below(1500))).toISOString().slice(0, 10),
  }
}

const sqlite = new Sqlite(join(scratch, 'db.sqlite'))
sqlite.exec('CREATE TABLE orders (doc TEXT NOT NULL); BEGIN')
const insert = sqlite.prepare('INSERT INTO orders VALUES (?)')
for (let first = 0; first < size; first += 10_000) {
  const lines = Array.from({ length: Math.min(10_000, size - first) }, (_, i) => JSON.stringify(order(first + i)))
  for (const line of lines) insert.run(line)
  appendFileSync(file, `${lines.join('\n')}\n`)
}
sqlite.exec('COMMIT')
const groupBy = sqlite
  .prepare(`SELECT json_extract(doc, '$.country'), count(*), sum(json_extract(doc, '$.cents')) FROM orders GROUP BY 1`)
  .raw()

/** Half of the puts replace an order. Their time includes the checkpoint that brings them into the tree. */
const puts = Array.from({ length: PUTS }, (_, i) => order(i % 2 ? size + i : below(size)))
const times = { ingest: [[], []], put: [[], []], group: [[], []] }
let proofs

async function measureReads(db, orders) {
  const theirs = await timed(() => groupBy.all())
  const tries = []
  for (let i = 0; i < 21; i++) tries.push(await timed(() => orders.group(BY_COUNTRY)))
  const ours = { ms: median(tries.map(({ ms }) => ms)), answer: tries[0].answer }
  assert.deepEqual(
    ours.answer.map(({ by, count, sum }) => [by.country, count, sum.cents]),
    theirs.answer,
  )
  times.group[0].push(theirs.ms)
  times.group[1].push(ours.ms)
  const question = { group: true, ...BY_COUNTRY }
  proofs = [await orders.prove(question), await orders.prove(question, { compact: true })]
  for (const proof of proofs) {
    const { groups } = await verify(proof, { root: db.root, collection: 'orders', ...question })
    assert.deepEqual(groups, ours.answer)
  }
}

for (let run = 0; run < runs; run++) {
  for (const summaries of run % 2 ? [1, 0] : [0, 1]) {
    const folder = join(scratch, 'db')
    rmSync(folder, { recursive: true, force: true })
    const db = await open(folder)
    const orders = await db.collection('orders', { primaryKey: ['id'] })
    if (summaries) await orders.createSummary(BY_COUNTRY)
    times.ingest[summaries].push((await timed(() => orders.ingest(file))).ms)
    if (summaries) await measureReads(db, orders)
    const putting = await timed(async () => {
      for (const one of puts) await orders.put(one)
      return db.root
    })
    times.put[summaries].push(putting.ms / PUTS)
    await db.close()
  }
}

function row(name, pair, target) {
  const [peer, ours] = pair.map(median)
  return [name, duration(peer), duration(ours), (ours / peer).toPrecision(3), verdict(ours / peer, target)]
}

printTable(`A summary of ${thousands(size)} orders by 100 countries, median of ${runs}`, [
  ['work', 'peer', 'with the summary', 'ratio', 'target'],
  row("count and sum, beside SQLite's GROUP BY", times.group, 0.01),
  row('ingest, beside no summary', times.ingest, 1.25),
  row('one durable put, beside no summary', times.put, 1.25),
])
const kib = (bytes) => `${(bytes / 1024).toFixed(1)} KiB`
printTable('The proof of those 100 groups', [
  ['encoding', 'size', 'target'],
  ['CAR', kib(proofs[0].length), verdict(proofs[0].length, 32 * 1024, kib)],
  ['compact', kib(proofs[1].length), verdict(proofs[1].length, 16 * 1024, kib)],
])
