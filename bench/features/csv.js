/**
 * Usage: node bench/features/csv.js [ROWS] [RUNS]
 *
 * Compares three CSV parsers, then loads the same rows from CSV and from NDJSON, and refreshes them. Needs `npm run build` and
 * `npm ci --prefix bench`.
 */
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { appendFileSync, cpSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parse } from 'csv-parse/sync'
import Papa from 'papaparse'
import { inferSchema, initParser } from 'udsv'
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

const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))
/** Has the command print its peak memory after its root. */
const PRINT_PEAK = `data:text/javascript,import { peakMB } from '${new URL('../harness/measure.js', import.meta.url)}'; process.on('exit', () => console.log(peakMB()))`
const TOWNS = ['Leeds', 'Köln', 'São Paulo', 'Portland, Maine', 'Oslo', 'Nairobi', 'Lyon', 'Osaka']
const ROWS_AT_ONCE = 10_000
const PARSED_ROWS = 100_000
const PARSERS = {
  udsv: (text) => initParser(inferSchema(text, { header: () => [] })).stringArrs(text),
  papaparse: (text) => Papa.parse(text, { delimiter: ',', skipEmptyLines: true }).data,
  'csv-parse': (text) => parse(text),
}

const [rows = 1_000_000, runs = 3] = process.argv.slice(2).map(Number)
const scratch = scratchFolder()
const below = randomSource(1)

function sale(id) {
  return {
    id,
    customer: `customer-${below(50_000)}`,
    town: TOWNS[below(TOWNS.length)],
    zip: String(below(100_000)).padStart(5, '0'),
    quantity: 1 + below(20),
    price: below(100_000) / 100,
    paid: below(2) === 0,
    day: new Date(Date.UTC(2020, 0, 1 + below(1500))).toISOString().slice(0, 10),
  }
}

function writeFiles() {
  for (let first = 0; first < rows; first += ROWS_AT_ONCE) {
    const sales = Array.from({ length: Math.min(ROWS_AT_ONCE, rows - first) }, (_, i) => sale(first + i))
    const csv = `${Papa.unparse(sales, { header: first === 0, newline: '\n' })}\n`
    appendFileSync(join(scratch, 'sales.csv'), csv)
    if (first < PARSED_ROWS) appendFileSync(join(scratch, 'start.csv'), csv)
    const write = (file, list) =>
      appendFileSync(join(scratch, file), list.map((one) => `${JSON.stringify(one)}\n`).join(''))
    const repriced = (one) => ({ ...one, price: one.price + 1 })
    write('sales.ndjson', sales)
    write(
      'few.ndjson',
      sales.map((one) => (one.id % 1000 === 0 ? repriced(one) : one)),
    )
    write('all.ndjson', sales.map(repriced))
  }
}

/** The median time of each piece of work. They take turns, and must give the same answer. */
async function race(works) {
  const times = works.map(() => [])
  const answers = new Set()
  for (let run = 0; run < runs; run++) {
    for (const [i, work] of works.entries()) {
      const { ms, answer } = await timed(work)
      times[i].push(ms)
      answers.add(answer)
    }
  }
  assert.equal(answers.size, 1, 'the answers differ')
  return times.map(median)
}

function load(file) {
  const db = join(scratch, 'db')
  rmSync(db, { recursive: true, force: true })
  const args = [CLI, 'ingest', db, 'sales', join(scratch, file), '--key', 'id']
  return execFileSync(process.execPath, args, { stdio: 'pipe', encoding: 'utf8' })
}

writeFiles()
const text = readFileSync(join(scratch, 'start.csv'), 'utf8')
const parsing = await race(Object.values(PARSERS).map((split) => () => split(text).at(-1).join()))
printTable(`Splitting ${thousands(Math.min(rows, PARSED_ROWS))} rows, median of ${runs}`, [
  ['parser', 'time'],
  ...Object.keys(PARSERS).map((name, i) => [name, duration(parsing[i])]),
])

const [ndjson, csv] = await race(['sales.ndjson', 'sales.csv'].map((file) => () => load(file)))
printTable(`Loading ${thousands(rows)} rows to the same root, median of ${runs}`, [
  ['NDJSON', 'CSV', 'ratio', 'target'],
  [duration(ndjson), duration(csv), (csv / ndjson).toFixed(2), verdict(csv / ndjson, 1.5)],
])

/** The time and peak memory of a load with two indexes, into a new database or in place of the rows of a copy of `from`. */
async function loadIndexed(name, file, from) {
  const db = join(scratch, name)
  rmSync(db, { recursive: true, force: true })
  if (from) cpSync(join(scratch, from), db, { recursive: true })
  const flags = from ? ['--replace'] : ['--key', 'id', '--index', 'customer', '--index', 'town,price']
  const args = ['--import', PRINT_PEAK, CLI, 'ingest', db, 'sales', join(scratch, file), ...flags]
  const { ms, answer } = await timed(() => execFileSync(process.execPath, args, { stdio: 'pipe', encoding: 'utf8' }))
  return { ms, bytes: 1e6 * answer.trim().split('\n').at(-1) }
}

const timeOf = (loads) => median(loads.map(({ ms }) => ms))
const peakOf = (loads) => megabytes(median(loads.map(({ bytes }) => bytes)))

const [first, few, all] = [[], [], []]
for (let run = 0; run < runs; run++) {
  first.push(await loadIndexed('first', 'sales.ndjson'))
  few.push(await loadIndexed('db', 'few.ndjson', 'first'))
  all.push(await loadIndexed('db', 'all.ndjson', 'first'))
}
printTable(`Replacing ${thousands(rows)} rows with two indexes, median of ${runs}`, [
  ['rows changed', 'first load', 'its peak', 'replace', 'its peak', 'ratio', 'target'],
  ...Object.entries({ '1 in 1,000': few, all }).map(([name, loads]) => {
    const ratio = timeOf(loads) / timeOf(first)
    const figures = [first, loads].flatMap((each) => [duration(timeOf(each)), peakOf(each)])
    return [name, ...figures, ratio.toFixed(2), verdict(ratio, 1)]
  }),
])
