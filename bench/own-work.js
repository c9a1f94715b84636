/** One piece of work that has no peer, in this process. */
import { open } from '../dist/node.js'
import { givenTask, median, report, timed } from './measure.js'
import { COLLECTION, LAYOUT, randomSource, student } from './workload.js'

const { work, path, file, docs, seed = 0, since } = givenTask()
const db = await open(path)
const students = (await db.listCollections()).length > 0 && (await db.collection(COLLECTION))
const random = randomSource(-2 - seed)

async function proofSizes() {
  const sizes = { get: [], count: [] }
  for (let i = 0; i < 500; i++) {
    const field = i % 2 ? 'School' : 'Telephone'
    const [low, high] = [student(random(docs))[field], student(random(docs))[field]].sort()
    sizes.get.push((await students.prove({ get: student(random(docs)).Name })).length)
    sizes.count.push((await students.prove({ count: true, filter: { [field]: { $gte: low, $lt: high } } })).length)
  }
  return Object.entries(sizes).map(([name, all]) => ({ name, median: median(all), largest: Math.max(...all) }))
}

/** A hundred documents, each changed in both indexed fields. The two seeds change different documents. */
function edit() {
  const stride = Math.floor(docs / 100)
  const edited = (i) => ({ ...student(docs + 2 * i + seed), Name: student(i * stride + seed).Name })
  return students.putMany(Array.from({ length: 100 }, (_, i) => edited(i)))
}

async function diff() {
  let changes = 0
  for await (const { before, after } of db.diff(since)) if (before && after) changes++
  return changes
}

const WORK = {
  load: () => db.ingest(COLLECTION, file, LAYOUT),
  createIndex: () => students.createIndex(['Country']),
  export: () => db.export(file, { since }),
  import: () => db.import(file),
  merge: () => db.merge(file),
  commit: () => db.commit(),
  proofSizes,
  edit,
  diff,
}

const result = await timed(WORK[work])
await db.close()
report({ ...result, root: db.root.toString() })
