/**
 * Usage: node bench/browser/floor.js [RUNS]
 *
 * What IndexedDB itself costs a store that keeps a log and packs, with no library. Each step runs in a new page, and
 * every write is strict. Needs `npm ci --prefix bench`, and chromium on the PATH.
 */
import { readFileSync } from 'node:fs'
import { duration, median, megabytes, printTable } from '../harness/measure.js'
import { describeMachine, inNewPage, inNewProfile, serve, settle, usageOf } from './chromium.js'

const TOTAL_BYTES = 14e6
const VALUE_KB = [16, 256]
const COLUMNS = {
  write: ['write', duration],
  open: ['open', duration],
  series: ['8 in series', duration],
  together: ['50 together', duration],
  read: ['open and both reads', duration],
  before: ['usage', megabytes],
  after: ['after deleting all', megabytes],
}

const runs = Number(process.argv[2] ?? 3)
if (!(Number.isInteger(runs) && runs >= 1)) throw new Error('RUNS is a whole number from 1')
const origin = await serve(new Map([['/floor.js', readFileSync(new URL('page/floor.js', import.meta.url))]]))

const step = (context, name, ...args) =>
  inNewPage(context, origin, async (page) => {
    const steps = await page.evaluateHandle(() => import('/floor.js'))
    await settle(page)
    return steps.evaluate((steps, [name, args]) => steps[name](...args), [name, args])
  })

async function medians(work) {
  const results = []
  for (let run = 0; run < runs; run++) results.push(await inNewProfile(work))
  return (figure) => median(results.map((result) => result[figure]))
}

async function measureValues(context, size) {
  const count = Math.round(TOTAL_BYTES / size)
  const written = await step(context, 'write', count, size)
  const read = await step(context, 'read', count, size)
  const before = await usageOf(context, origin)
  await step(context, 'deleteAll')
  return { ...written, ...read, before, after: await usageOf(context, origin) }
}

console.log(`${await describeMachine()}, medians of ${runs} runs`)
const rows = [['values', ...Object.values(COLUMNS).map(([title]) => title)]]
for (const kb of VALUE_KB) {
  const medianOf = await medians((context) => measureValues(context, kb * 1024))
  rows.push([`${kb} KB`, ...Object.entries(COLUMNS).map(([figure, [, show]]) => show(medianOf(figure)))])
}
printTable(`${megabytes(TOTAL_BYTES)} of partly compressible bytes in IndexedDB`, rows)
const medianOf = await medians((context) => step(context, 'append'))
console.log(`\nOne small strict append: ${duration(medianOf('append'))}`)
