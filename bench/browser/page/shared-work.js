/** Work for any peer, in a page. Each kind makes its input, and returns the function to be timed. */
import { sampleFor } from '../../harness/samples.js'
import { documentsOf, PAGE_SIZE } from '../workloads.js'

const LOADED_DOCUMENTS_CHECKED = 200

function opened(workload, peer, work) {
  return async () => {
    const db = await peer.open(workload)
    const answer = await work(db)
    await db.close()
    return answer
  }
}

async function inSeries(values, ask) {
  const answers = []
  for (const value of values) answers.push(await ask(value))
  return answers
}

export function load(workload, peer) {
  const documents = documentsOf(workload)
  return opened(workload, peer, async (db) => void (await db.load(documents)))
}

export function get(workload, peer, { times }) {
  const keys = sampleFor('get', times, workload)
  return opened(workload, peer, (db) => inSeries(keys, db.get))
}

export function find(workload, peer, { times, skip }) {
  const values = sampleFor(workload.query, skip + times, workload).slice(skip)
  return opened(workload, peer, (db) => inSeries(values, (value) => db[workload.query](value, PAGE_SIZE)))
}

export function put(workload, peer, { times }) {
  const documents = sampleFor('put', times, workload)
  return opened(workload, peer, async (db) => void (await inSeries(documents, db.put)))
}

/** The answer of the writes: the count, some of the loaded documents, and all that were put. */
export function contents(workload, peer, { puts }) {
  const keys = [
    ...sampleFor('get', LOADED_DOCUMENTS_CHECKED, workload),
    ...sampleFor('put', puts, workload).map((doc) => doc[workload.key]),
  ]
  return opened(workload, peer, async (db) => [await db.size(), await inSeries(keys, db.get)])
}

/** A hash of an answer, whatever the order of its objects' fields. */
export async function digestOf(answer = null) {
  const text = JSON.stringify(answer, (_, value) =>
    value?.constructor === Object
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value,
  )
  return new Uint8Array(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(text))).join()
}
