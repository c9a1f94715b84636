/**
 * Usage: node bench/features/text.js [TITLES] [RUNS]
 *
 * Times the first 20 results of two-word searches against SQLite's FTS5, which also fetches and parses each document,
 * and compares the answers. Needs `npm run build` and `npm ci --prefix bench`.
 */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import Database from 'better-sqlite3'
import { open } from '../../dist/node.js'
import { duration, median, printTable, scratchFolder, thousands, timed, verdict } from '../harness/measure.js'
import { randomSource } from '../harness/random.js'

const VOCABULARY = 20_000
const SEARCHES = 300
const LIMIT = 20
const TARGET = 2

const [titles = 500_000, runs = 5] = process.argv.slice(2).map(Number)
const scratch = scratchFolder()
const below = randomSource(1)

const letters = (length) => Array.from({ length }, () => String.fromCharCode(97 + below(26))).join('')
const words = Array.from({ length: VOCABULARY }, () => letters(4 + below(6)))
/** By Zipf's law: a word's share is inverse to its rank. */
const anyWord = () => words[Math.floor(VOCABULARY ** (below(1e6) / 1e6)) - 1]
const ranked = (from, to) => words[from + below(to - from)]
const docs = Array.from({ length: titles }, (_, id) => ({
  id,
  title: Array.from({ length: 3 + below(6) }, anyWord).join(' '),
  cents: below(100_000),
}))

const KINDS = {
  'two words of one title': () => docs[below(titles)].title.split(' ').slice(0, 2),
  'two of the 30 commonest': () => [ranked(0, 15), ranked(15, 30)],
  'a common and a rare word': () => [ranked(0, 15), ranked(1000, 5000)],
}

const db = await open(join(scratch, 'prolly'))
const ours = await db.collection('titles', { primaryKey: ['id'] })
await ours.createIndex(['title'], { text: true })
await ours.putMany(docs)

const sqlite = new Database(join(scratch, 'db.sqlite'))
sqlite.pragma('journal_mode = WAL')
sqlite.exec(`CREATE TABLE titles (id INTEGER PRIMARY KEY, doc TEXT);
  CREATE VIRTUAL TABLE words USING fts5(title, content='', detail=none)`)
sqlite.transaction(() => {
  const putDocument = sqlite.prepare('INSERT INTO titles VALUES (?, ?)')
  const putWords = sqlite.prepare('INSERT INTO words (rowid, title) VALUES (?, ?)')
  for (const doc of docs) {
    putDocument.run(doc.id, JSON.stringify(doc))
    putWords.run(doc.id, doc.title)
  }
  sqlite.exec(`INSERT INTO words (words) VALUES ('optimize')`)
})()
const select = sqlite
  .prepare(`SELECT doc FROM words JOIN titles ON id = words.rowid WHERE words MATCH ? LIMIT ${LIMIT}`)
  .pluck()

const ENGINES = [
  (pair) => ours.find({ title: { $text: pair.join(' ') } }, { limit: LIMIT }).toArray(),
  (pair) => select.all(`"${pair[0]}" "${pair[1]}"`).map((text) => JSON.parse(text)),
]

const rows = [['search', 'prollydb', 'SQLite FTS5', 'ratio', 'target']]
for (const [kind, makePair] of Object.entries(KINDS)) {
  const times = ENGINES.map(() => [])
  for (let run = 0; run < runs; run++) {
    const pairs = Array.from({ length: SEARCHES }, makePair)
    const answers = ENGINES.map(() => [])
    for (const [i, search] of ENGINES.entries()) {
      const { ms } = await timed(async () => {
        for (const pair of pairs) answers[i].push(await search(pair))
      })
      times[i].push(ms / SEARCHES)
    }
    assert.deepEqual(...answers)
  }
  const [own, peer] = times.map(median)
  rows.push([kind, duration(own), duration(peer), (own / peer).toFixed(2), verdict(own / peer, TARGET)])
}
printTable(`The first ${LIMIT} results among ${thousands(titles)} titles`, rows)
await db.close()
sqlite.close()
