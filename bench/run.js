/** Usage: npm run bench -- [SUITE...] [--docs N] [--runs N] [--chart FILE.svg] */
import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { chart } from './chart.js'
import { goCases } from './go-cases.js'
import { scratchFolder } from './measure.js'
import { exchange, proofs, scale, startUp } from './own.js'
import { againstPlainStack, againstSqlite } from './peers.js'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    docs: { type: 'string', default: '1000000' },
    runs: { type: 'string', default: '3' },
    chart: { type: 'string' },
  },
})
const SUITES = {
  sqlite(options) {
    const ratios = againstSqlite(options)
    if (values.chart) writeFileSync(values.chart, chart(ratios))
  },
  plain: againstPlainStack,
  proofs,
  exchange,
  startup: startUp,
  go: goCases,
  scale,
}

// The scale suite takes minutes and 20 GB of disk, so it runs only when named.
const names = positionals.length > 0 ? positionals : Object.keys(SUITES).filter((name) => name !== 'scale')
const options = { docs: Number(values.docs), runs: Number(values.runs), folder: scratchFolder() }
if (names.some((name) => !SUITES[name])) throw new Error(`the suites are: ${Object.keys(SUITES).join(', ')}`)
if (!(options.docs >= 1000 && options.docs % 100 === 0 && options.runs >= 1)) {
  throw new Error('--docs takes a multiple of 100, from 1000, and --runs 1 or more')
}
console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}, medians of ${options.runs} runs`)
for (const name of names) await SUITES[name](options)
