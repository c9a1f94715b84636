/** One piece of work on one peer, in this process. Its answer is a checksum of what was read and of what was left. */
import { readFileSync } from 'node:fs'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { WORKLOADS } from '../workloads/workloads.js'
import { folderBytes, givenTask, peakMB, report, timed } from './measure.js'

const { peer, work, writes, folder, file, sampleFile, docs, times, cacheBytes, workload: name } = givenTask()
const workload = WORKLOADS[name]
const { fingerprint, document, key } = workload
const sample = JSON.parse(readFileSync(sampleFile, 'utf8'))
const { open } = await import(`../peers/${peer}.js`)
const db = await open(folder, workload, cacheBytes)
let checksum = 0
let returned = 0

/** How what an operation returned is added to the checksum. */
const TALLY = {
  get(found) {
    checksum += fingerprint(found)
    returned++
  },
  find: (found) => found.forEach(TALLY.get),
  count: (found) => (checksum += found),
  put() {},
}

/** Asks once for each item of the sample. A synchronous peer is not made to await. */
async function each(ask, tally) {
  for (const item of sample) {
    const asked = ask(item)
    tally(asked instanceof Promise ? await asked : asked, item)
  }
}

/** Times each put, and the longest gap between the ticks of a 1 ms timer, closing included. */
async function latency() {
  const latencies = new Float64Array(times)
  let [lastTick, heldMs] = [performance.now(), 0]
  const tick = () => {
    const now = performance.now()
    heldMs = Math.max(heldMs, now - lastTick)
    lastTick = now
  }
  const timer = setInterval(tick, 1)
  for (let i = 0; i < times; i++) {
    const doc = document(docs + i, docs)
    const start = performance.now()
    const asked = db.put(doc)
    if (asked instanceof Promise) await asked
    latencies[i] = performance.now() - start
    // Only its caller can let timers run between the puts of a synchronous peer. An asynchronous one gets no such help.
    if (!(asked instanceof Promise)) await nextTurn()
  }
  await db.close()
  tick()
  clearInterval(timer)
  latencies.sort()
  const [p50, p99, p999, max] = [0.5, 0.99, 0.999, 1].map((share) => latencies[Math.ceil(share * times) - 1])
  return { p50, p99, p999, max, heldMs }
}

/** Measures the folder after every write, and on a timer for what happens between writes and while closing. */
async function churn() {
  let peakBytes = 0
  const measure = () => (peakBytes = Math.max(peakBytes, folderBytes(folder)))
  const timer = setInterval(measure, 1)
  await each(db.put, measure)
  await db.close()
  clearInterval(timer)
  return { peakBytes: measure() }
}

/** Closing is part of a write, since both peers put off work until then. */
const thenClose = (write) => () => write().then(async () => void (await db.close()))

const WORK = {
  get: () => each(db.get, TALLY.get),
  find: () => each(db.find, TALLY.find),
  range: () => each((low) => db.range(low, 1000), TALLY.find),
  count: () => each(db.count, TALLY.count),
  scan: () => each(db.scan, TALLY.find),
  load: thenClose(() => db.load(file)),
  append: thenClose(() => db.append(file)),
  put: thenClose(() => each(db.put, TALLY.put)),
  root: thenClose(() => each(db.putAndReadRoot, TALLY.put)),
  mixed: thenClose(() =>
    each(
      ([operation, argument]) => db[operation](argument),
      (found, [operation]) => TALLY[operation](found),
    ),
  ),
  latency,
  churn,
}

/** Reopens the database, counts its documents, and reads back those that the sample put. */
async function tallyStored() {
  const reopened = await open(folder, workload, cacheBytes)
  TALLY.count(await reopened.size())
  const put = work === 'mixed' ? sample.filter(([operation]) => operation === 'put').map(([, doc]) => doc) : sample
  for (const doc of put) TALLY.get(await reopened.get(doc[key]))
  await reopened.close()
}

const { ms, answer: figures } = await timed(WORK[work])
const result = { ms, ...figures, returned, peakMB: peakMB(), bytes: folderBytes(folder) }
await (writes ? tallyStored() : db.close())
report({ ...result, answer: checksum })
