/**
 * Writes the files that later releases must go on opening: node scripts/make-fixtures.js test/fixtures/vN
 * Run it once for each new format version. Fixtures that have been released are never written again.
 */
import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { open, stringifyJson } from '../dist/node.js'

const folder = process.argv[2]
mkdirSync(folder)
const path = join(folder, 'database')
const db = await open(path)
const parts = await db.collection('parts', { primaryKey: ['id'] })
await parts.createIndex(['size', 'name'])
await parts.createIndex(['name'], { unique: true })
await parts.createIndex(['tags[]'])
const part = (id) => ({
  id,
  name: `part ${id}`,
  size: (id % 10) / 2,
  tags: [id % 3, id % 5],
  serial: 2n ** 60n + BigInt(id),
})
await parts.putMany(Array.from({ length: 120 }, (_, id) => part(id)))
const notes = await db.collection('notes')
await notes.setSchema('type Note struct {\n  text String\n  file Link\n}')
await notes.put({ text: 'with a file', file: await db.attach(Buffer.from('attached bytes')) })
const first = await db.commit('first')
await db.export(join(folder, 'first.car'))
// A gc moves everything into a pack, so what follows is in the journal and the folder has both.
await db.gc()
await parts.delete(7)
await db.export(join(folder, 'full.car'))
await db.export(join(folder, 'since-first.car'), { since: first.root })
await db.export(join(folder, 'indexed.car'), { format: 'indexed' })

const bySize = { filter: { size: { $gte: 4 } }, sort: { size: -1 }, limit: 3 }
const unindexed = { filter: { id: { $lt: 9 } }, sort: { serial: -1 }, limit: 2, fields: ['id'] }
const questions = {
  present: { get: 42 },
  absent: { get: 7 },
  range: bySize,
  'next-page': { ...bySize, after: (await parts.find(bySize.filter, { sort: bySize.sort, limit: 3 }).page()).next },
  skip: { sort: { name: 1 }, skip: 100, limit: 2 },
  list: { filter: { tags: { $elemMatch: { $gte: 2 } } }, limit: 4 },
  sorted: unindexed,
  empty: { filter: { name: { $in: ['nut', 'bolt'] } } },
  count: { filter: { size: { $ne: 1 } }, count: true },
}
const proofs = []
for (const [name, question] of Object.entries(questions)) {
  const { get, count, filter, ...options } = question
  const answer = count
    ? { count: await parts.count(filter) }
    : get
      ? { doc: await parts.get(get) }
      : await parts.find(filter, options).page()
  writeFileSync(join(folder, `proof-${name}.car`), await parts.prove(question))
  // A missing document is written as an empty answer.
  const shown = 'doc' in answer && !answer.doc ? {} : answer
  proofs.push(
    stringifyJson({ file: `proof-${name}.car`, root: String(db.root), collection: 'parts', question, answer: shown }),
  )
}
writeFileSync(join(folder, 'proofs.json'), `[\n${proofs.join(',\n')}\n]\n`)
writeFileSync(join(folder, 'record.cbor'), await parts.proveRecord(42))
await db.close()
for (const name of ['lock', 'lock-lock']) rmSync(join(path, name))
