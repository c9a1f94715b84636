/**
 * Usage: node bench/features/group.js [ORDERS] [RUNS]
 *
 * Counts and sums orders by country, with no index, here and in SQLite, which holds them as JSON text as in the other
 * benchmarks. Each has 64 MiB of cache. Needs `npm run build` and `npm ci --prefix bench`.
 */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import Sqlite from 'better-sqlite3'
import { open } from '../../dist/node.js'
import { duration, median, printTable, scratchFolder, thousands, timed, verdict } from '../harness/measure.js'
import { orders } from '../workloads/orders.js'

const CACHE_BYTES = 64 * 2 ** 20
const [count = 500_000, runs = 5] = process.argv.slice(2).map(Number)
const scratch = scratchFolder()

function* documents() {
  for (let i = 0; i < count; i++) yield orders.document(i, count)
}

const sqlite = new Sqlite(join(scratch, 'db.sqlite'))
sqlite.pragma(`cache_size = -${CACHE_BYTES / 1024}`)
sqlite.exec('CREATE TABLE orders (doc TEXT NOT NULL)')
const insert = sqlite.prepare('INSERT INTO orders VALUES (?)')
sqlite.transaction(() => {
  for (const order of documents()) insert.run(JSON.stringify(order))
})()
const select = sqlite
  .prepare(`SELECT doc ->> '$.address.country', count(*), sum(doc ->> '$.cents') FROM orders GROUP BY 1 ORDER BY 1`)
  .raw()

const db = await open(join(scratch, 'db'), { cacheSize: CACHE_BYTES })
const collection = await db.collection('orders', { primaryKey: ['id'] })
await collection.putMany(documents())

const times = { ours: [], theirs: [] }
for (let run = 0; run < runs; run++) {
  const ours = await timed(() => collection.group({ by: ['address.country'], sum: ['cents'] }))
  const theirs = await timed(() => select.all())
  const rows = ours.answer.map(({ by, count, sum }) => [by['address.country'], count, sum.cents])
  assert.deepEqual(rows, theirs.answer, 'the answers differ')
  times.ours.push(ours.ms)
  times.theirs.push(theirs.ms)
}
await db.close()
sqlite.close()

const [ours, theirs] = [median(times.ours), median(times.theirs)]
printTable(`Count and sum of ${thousands(count)} orders by country, no index, median of ${runs}`, [
  ['prollydb', 'SQLite', 'ratio', 'target'],
  [duration(ours), duration(theirs), (ours / theirs).toFixed(2), verdict(ours / theirs, 1)],
])
