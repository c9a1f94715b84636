/** CPU profiles of a page's main thread. */
import { writeFileSync } from 'node:fs'
import { SourceMap } from 'node:module'
import { duration, printTable } from '../harness/measure.js'

const SAMPLE_MICROSECONDS = 200
const FUNCTIONS_SHOWN = 20

function printSelfTimes(title, { nodes, samples, timeDeltas }, sourceMap) {
  function label({ functionName, url, lineNumber, columnNumber }) {
    const name = functionName || '(anonymous)'
    if (!url.endsWith('/page.js')) return name
    const { originalSource = '', originalLine } = sourceMap.findEntry(lineNumber, columnNumber)
    return `${name} ${originalSource.split('/').slice(-2).join('/')}:${originalLine + 1}`
  }
  const labels = new Map(nodes.map(({ id, callFrame }) => [id, label(callFrame)]))
  const selfMs = new Map()
  let totalMs = 0
  // A delta is the time before its sample. The first is the profiler starting.
  for (let i = 1; i < samples.length; i++) {
    const [name, ms] = [labels.get(samples[i - 1]), timeDeltas[i] / 1000]
    selfMs.set(name, (selfMs.get(name) ?? 0) + ms)
    totalMs += ms
  }
  const top = [...selfMs].sort((a, b) => b[1] - a[1]).slice(0, FUNCTIONS_SHOWN)
  printTable(title, [
    ['function', 'self time', 'share'],
    ...top.map(([name, ms]) => [name, duration(ms), `${((100 * ms) / totalMs).toFixed(1)}%`]),
  ])
}

/** Runs `work`, writes NAME.cpuprofile in the current folder, and prints the functions with the most time of their own. */
export async function profiled(page, name, sourceMapText, work) {
  const session = await page.context().newCDPSession(page)
  await session.send('Profiler.enable')
  await session.send('Profiler.setSamplingInterval', { interval: SAMPLE_MICROSECONDS })
  await session.send('Profiler.start')
  const result = await work()
  const { profile } = await session.send('Profiler.stop')
  const file = `${name}.cpuprofile`
  writeFileSync(file, JSON.stringify(profile))
  printSelfTimes(file, profile, new SourceMap(JSON.parse(sourceMapText)))
  return result
}
