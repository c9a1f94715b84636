/** Work for prollydb alone, in a page. Each kind makes its input, and returns the function to be timed. */
import { createIndexes, openCollection } from '../peers/prollydb.js'
import { documentsOf } from '../workloads.js'

/** The shortest interval that browsers keep to. A hold is overstated by this much at most. */
const HEARTBEAT_MS = 4
const MS_BETWEEN_PUTS = 10

/** The gaps between its making and each `mark`. */
class Gaps {
  #markedAt = performance.now()
  last = 0
  longest = 0

  mark() {
    const now = performance.now()
    this.last = now - this.#markedAt
    this.longest = Math.max(this.longest, this.last)
    this.#markedAt = now
  }
}

function expectCount(what, count, expected) {
  if (count !== expected) throw new Error(`${what} ${count} documents, not ${expected}`)
}

const LOADERS = {
  array: (documents) => (collection, options) => collection.putMany(documents, options),
  generator(documents) {
    function* generate() {
      yield* documents
    }
    return (collection, options) => collection.putMany(generate(), options)
  },
  ingest(documents) {
    const bytes = new TextEncoder().encode(documents.map((doc) => JSON.stringify(doc)).join('\n'))
    return (collection, options) => collection.ingest(bytes, options)
  },
}

/** Holds are watched from opening to closing, since a load may leave work for later. Silences are within the call. */
export function watchedLoad(workload, _, input) {
  const load = LOADERS[input](documentsOf(workload))
  return async () => {
    const holds = new Gaps()
    const heartbeat = setInterval(() => holds.mark(), HEARTBEAT_MS)
    const { db, collection } = await openCollection(workload)
    await createIndexes(collection, workload)
    const silences = new Gaps()
    let lastProgress
    const { added } = await load(collection, {
      onProgress(progress) {
        silences.mark()
        lastProgress = progress
      },
    })
    silences.mark()
    await db.close()
    holds.mark()
    clearInterval(heartbeat)
    expectCount('the load added', added, workload.docs)
    return { longestHold: holds.longest, longestSilence: silences.longest, lastSilence: silences.last, lastProgress }
  }
}

export function deleteHalf(workload) {
  const keys = documentsOf(workload).flatMap((doc, i) => (i % 2 ? [doc[workload.key]] : []))
  return async () => {
    const { db, collection } = await openCollection(workload)
    expectCount('deleted', await collection.deleteMany({ [workload.key]: { $in: keys } }), keys.length)
    await db.close()
  }
}

/** A put is timed from when it was due, so that a gc which holds the thread counts as holding it up. */
export function putDuringGc(workload) {
  const { document, docs } = workload
  return async () => {
    const { db, collection } = await openCollection(workload)
    // What the first write of a connection costs is not gc's doing.
    await collection.put(document(docs, docs))
    const sizeBefore = await collection.count()
    const start = performance.now()
    let [gcMs, puts, slowestPut] = [undefined, 0, 0]
    async function keepPutting() {
      for (let due = start; gcMs === undefined;) {
        await collection.put(document(docs + ++puts, docs))
        slowestPut = Math.max(slowestPut, performance.now() - due)
        due = performance.now() + MS_BETWEEN_PUTS
        await new Promise((resolve) => setTimeout(resolve, MS_BETWEEN_PUTS))
      }
    }
    await Promise.all([db.gc().finally(() => (gcMs = performance.now() - start)), keepPutting()])
    expectCount('gc left', await collection.count(), sizeBefore + puts)
    await db.close()
    return { gcMs, puts, slowestPut }
  }
}
