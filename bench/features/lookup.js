/**
 * Usage: node bench/features/lookup.js [ISSUES] [RUNS]
 *
 * Times a page of 50 issues, each with its assignee and its latest three comments, against SQLite's join, and compares
 * the answers. Then counts the round trips that the lookups add on a static host. Needs `npm run build`,
 * `npm ci --prefix bench` and nginx.
 */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { open } from '../../dist/node.js'
import { startNginx } from '../../test/integration/nginx.js'
import { inWaves } from '../../test/store/hosted/waves.js'
import { duration, median, printTable, scratchFolder, timed, verdict } from '../harness/measure.js'
import { randomSource } from '../harness/random.js'

const PAGES = 400
const COLD_PAGES = 9
const TARGET = { time: 1.5, roundTrips: 12 }
const [count = 100_000, runs = 5] = process.argv.slice(2).map(Number)
const [scratch, below] = [scratchFolder(), randomSource(1)]

const text = (words) => Array.from({ length: words }, () => below(1e6).toString(36)).join(' ')
const times = (length, make) => Array.from({ length }, (_, id) => ({ id, ...make() }))
const DATA = {
  people: times(count / 50, () => ({ name: text(2), mail: text(1), team: below(20) })),
  issues: times(count, () => ({
    title: text(8),
    updated: below(1e9),
    assigneeId: below(count / 50),
    open: below(2) === 1,
  })),
  comments: times(4 * count, () => ({ issueId: below(count), at: below(1e9), text: text(20) })),
}
const lookup = {
  assignee: { from: 'people', localField: 'assigneeId' },
  comments: { from: 'comments', localField: 'id', foreignField: 'issueId', sort: { at: -1 }, limit: 3 },
}
const pageOf = (issues, from, more) =>
  issues.find({ updated: { $gte: from } }, { sort: { updated: 1 }, limit: 50, ...more }).toArray()

const db = await open(join(scratch, 'prolly'), { cacheSize: 128 * 2 ** 20 })
const sqlite = new Database(join(scratch, 'db.sqlite'))
sqlite.pragma('journal_mode = WAL')
sqlite.pragma('cache_size = -131072')
for (const [name, docs] of Object.entries(DATA)) {
  const index = { issues: ['updated'], comments: ['issueId', 'at'] }[name]
  const collection = await db.collection(name, { primaryKey: ['id'] })
  if (index) await collection.createIndex(index)
  await collection.putMany(docs)
  sqlite.exec(`CREATE TABLE ${name} (id INTEGER PRIMARY KEY, doc TEXT)`)
  const insert = sqlite.prepare(`INSERT INTO ${name} VALUES (?, ?)`)
  sqlite.transaction(() => docs.forEach((doc) => insert.run(doc.id, JSON.stringify(doc))))()
  if (index) sqlite.exec(`CREATE INDEX ${name}_by ON ${name} (${index.map((field) => `doc ->> '${field}'`)})`)
}
const issues = await db.collection('issues')
// The plus keeps the column's affinity from hiding the index.
const joined = sqlite
  .prepare(
    `SELECT i.doc, p.doc, (SELECT '[' || coalesce(group_concat(doc), '') || ']' FROM
       (SELECT doc FROM comments WHERE doc ->> 'issueId' = +i.id ORDER BY doc ->> 'at' DESC LIMIT 3))
     FROM issues i LEFT JOIN people p ON p.id = i.doc ->> 'assigneeId'
     WHERE i.doc ->> 'updated' >= ? ORDER BY i.doc ->> 'updated' LIMIT 50`,
  )
  .raw()
const SIDES = [
  (from) => pageOf(issues, from, { lookup }),
  (from) =>
    joined.all(from).map(([issue, assignee, comments]) => {
      const doc = JSON.parse(issue)
      doc.assignee = JSON.parse(assignee)
      doc.comments = JSON.parse(comments)
      return doc
    }),
]

const rows = [['pages', 'prollydb', 'SQLite', 'ratio', 'target']]
for (const [name, span] of [
  ['any page', 1e9],
  ['the first 2,000 issues', (1e9 * 2000) / count],
]) {
  const spent = [[], []]
  for (let run = 0; run < runs; run++) {
    const starts = Array.from({ length: PAGES }, () => below(span))
    for (const [side, page] of SIDES.entries())
      spent[side].push(
        (
          await timed(async () => {
            for (const from of starts) await page(from)
          })
        ).ms,
      )
    for (const from of starts.slice(0, 20)) assert.deepEqual(await SIDES[0](from), SIDES[1](from))
  }
  const [ours, theirs] = spent.map((all) => median(all) / PAGES)
  rows.push([name, duration(ours), duration(theirs), (ours / theirs).toFixed(2), verdict(ours / theirs, TARGET.time)])
}
printTable('A page of 50 with two lookups', rows)

const { root } = await db.export(join(scratch, 'issues.car'), { format: 'indexed' })
const nginx = await startNginx(scratch)
try {
  const cost = async (from, more) => {
    const waves = inWaves(fetch)
    const hosted = await open(`${nginx.url}issues.car`, { root, fetch: waves.fetch })
    await pageOf(await hosted.collection('issues'), from, more)
    await hosted.close()
    return waves.cost
  }
  const added = []
  for (let i = 0; i < COLD_PAGES; i++) {
    const from = below(1e9)
    const [plain, full] = [await cost(from), await cost(from, { lookup })]
    added.push(full.waves - plain.waves)
  }
  const worst = Math.max(...added)
  console.log(
    `From a static host the lookups add ${median(added)} round trips (at worst ${worst}): ${verdict(worst, TARGET.roundTrips)}`,
  )
} finally {
  await Promise.all([nginx.stop(), db.close()])
}
