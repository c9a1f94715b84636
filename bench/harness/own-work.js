/** One piece of work that has no peer, in this process. */
import assert from 'node:assert/strict'
import { open, ProofCache, verify } from '../../dist/node.js'
import { COLLECTION, student } from '../workloads/students.js'
import { layoutOf, WORKLOADS } from '../workloads/workloads.js'
import { givenTask, median, report, timed } from './measure.js'
import { randomSource } from './random.js'

const { work, path, otherPath, file, docs, seed = 0, since, workload } = givenTask()
const db = await open(path)
const students = workload === undefined && (await db.listCollections()).length > 0 && (await db.collection(COLLECTION))
const random = randomSource(-2 - seed)

async function proofSizes() {
  const sizes = {}
  const note = (name, { length }) => (sizes[name] ??= []).push(length)
  const anyGet = () => ({ get: student(random(docs)).Name })
  for (let i = 0; i < 500; i++) {
    const field = i % 2 ? 'School' : 'Telephone'
    const [low, high] = [student(random(docs))[field], student(random(docs))[field]].sort()
    const questions = { get: anyGet(), count: { count: true, filter: { [field]: { $gte: low, $lt: high } } } }
    for (const [name, question] of Object.entries(questions)) {
      note(name, await students.prove(question))
      note(`${name}, compact`, await students.prove(question, { compact: true }))
    }
  }
  // Each verifier gives a few samples, so that none has made many more than 100 proofs.
  for (let verifier = 0; verifier < 25; verifier++) {
    const cache = new ProofCache()
    for (let i = 0; i < 120; i++) {
      const [question, held] = [anyGet(), cache.held()]
      const proof = await students.prove(question, { compact: true, held })
      const { doc } = await verify(proof, { root: db.root, collection: COLLECTION, cache, ...question })
      assert.equal(doc.Name, question.get)
      if (i < 100) continue
      note('get, compact, after 100 others', proof)
      note("that verifier's list of blocks", held)
    }
  }
  return Object.entries(sizes).map(([name, all]) => ({ name, median: median(all), largest: Math.max(...all) }))
}

/** A hundred documents, each changed in both indexed fields. Each seed changes different ones. */
async function edit(target, seed) {
  const stride = Math.floor(docs / 100)
  const edited = (i) => ({ ...student(docs + 10 * i + seed), Name: student(i * stride + seed).Name })
  await (await target.collection(COLLECTION)).putMany(Array.from({ length: 100 }, (_, i) => edited(i)))
}

async function diff(from) {
  let changes = 0
  for await (const { before, after } of db.diff(from)) if (before && after) changes++
  return changes
}

/** The times of the last of three exchanges in one process, whose code is compiled by then. */
async function exchangeAgain() {
  const other = await open(otherPath)
  const files = [`${path}.car`, `${otherPath}.car`]
  let times
  for (let round = 1; round <= 3; round++) {
    const { root } = db
    await edit(db, 2 * round)
    await edit(other, 2 * round + 1)
    await other.export(files[1], { since: root })
    times = {
      diff: (await timed(() => diff(root))).ms,
      export: (await timed(() => db.export(files[0], { since: root }))).ms,
      merge: (await timed(() => db.merge(files[1]))).ms,
    }
    assert.equal(String((await other.merge(files[0])).root), String(db.root))
  }
  await other.close()
  return times
}

const WORK = {
  load: () => db.ingest(WORKLOADS[workload].collection, file, layoutOf(WORKLOADS[workload])),
  createIndex: () => students.createIndex(['Country']),
  export: () => db.export(file, { since }),
  import: () => db.import(file),
  merge: () => db.merge(file),
  commit: () => db.commit(),
  proofSizes,
  edit: () => edit(db, seed),
  diff: () => diff(since),
  exchangeAgain,
}

const result = await timed(WORK[work])
await db.close()
report({ ...result, root: db.root.toString() })
