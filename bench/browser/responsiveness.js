/** How long prollydb keeps a page or a writer waiting. */
import { duration, median, megabytes, printTable, thousands, verdict } from '../harness/measure.js'
import { inNewProfile, usageOf } from './chromium.js'
import { runInPage } from './sides.js'

const LONGEST_WAIT_MS = 100
/** Progress is promised several times a second. */
const LONGEST_SILENCE_MS = 500
const LOADS = { array: 'putMany of an array', generator: 'putMany of a generator', ingest: 'ingest of NDJSON' }

async function repeat({ runs, profile }, profileName, work) {
  const results = []
  for (let run = 0; run < runs; run++) {
    results.push(await inNewProfile((context) => work(context, profile && run === 0 && profileName)))
  }
  return { first: results[0], medianOf: (figure) => median(results.map((result) => result[figure])) }
}

const showProgress = ({ phase, done, total, unit }) =>
  `${phase}, ${thousands(done)}${total === undefined ? '' : ` of ${thousands(total)}`} ${unit}`

async function hold(side, workload, options) {
  const { ownDocs: docs } = options
  const rows = [
    ['load', 'time', 'longest hold', 'target', 'longest silence', 'target', 'last progress', 'left after it'],
  ]
  for (const [input, title] of Object.entries(LOADS)) {
    const { first, medianOf } = await repeat(options, `${workload}-hold-${input}`, async (context, profile) => {
      const task = { work: 'watchedLoad', workload, docs, argument: input, profile }
      const { ms, result } = await runInPage(context, side, task)
      return { ms, ...result }
    })
    const judged = (figure, target) => [duration(medianOf(figure)), verdict(medianOf(figure), target, duration)]
    rows.push([
      title,
      duration(medianOf('ms')),
      ...judged('longestHold', LONGEST_WAIT_MS),
      ...judged('longestSilence', LONGEST_SILENCE_MS),
      first.lastProgress ? showProgress(first.lastProgress) : 'none',
      duration(medianOf('lastSilence')),
    ])
  }
  printTable(`${workload}: the main thread and progress while ${thousands(docs)} documents load`, rows)
}

async function gc(side, workload, options) {
  const { ownDocs: docs } = options
  const { medianOf } = await repeat(options, `${workload}-gc`, async (context, profile) => {
    const run = (work, rest) => runInPage(context, side, { work, workload, docs, ...rest })
    await run('load')
    const loaded = await usageOf(context, side.origin)
    await run('deleteHalf')
    const before = await usageOf(context, side.origin)
    const { result } = await run('putDuringGc', { profile })
    return { ...result, loaded, before, after: await usageOf(context, side.origin) }
  })
  printTable(`${workload}: gc after deleting half of ${thousands(docs)} documents`, [
    ['gc', 'puts meanwhile', 'slowest put', 'target', 'usage when loaded', 'before gc', 'after gc'],
    [
      duration(medianOf('gcMs')),
      medianOf('puts'),
      duration(medianOf('slowestPut')),
      verdict(medianOf('slowestPut'), LONGEST_WAIT_MS, duration),
      ...['loaded', 'before', 'after'].map((figure) => megabytes(medianOf(figure))),
    ],
  ])
}

export const OWN_CELLS = { hold, gc }
