import { createReadStream } from 'node:fs'
import { join } from 'node:path'
import Database from 'better-sqlite3'

const field = (path) => `json_extract(doc, '$.${path}')`

/**
 * Lines go in as text, unparsed, and every index is built after the load. With `isKeyed` the table is in the order of a
 * text primary key. Otherwise it is in the order of arrival, and the key has an index.
 */
export function open(folder, { collection, key, indexes, fields }, cacheBytes, isKeyed = false) {
  const db = new Database(join(folder, 'db.sqlite'))
  // With SQLITE_LOAD=rollback, a load writes each page once rather than twice, and WAL starts after it.
  if (process.env.SQLITE_LOAD !== 'rollback') db.pragma('journal_mode = WAL')
  db.pragma('synchronous = FULL')
  db.pragma(`cache_size = -${cacheBytes / 1024}`)
  db.exec(
    `CREATE TABLE IF NOT EXISTS ${collection} ${isKeyed ? '(id TEXT PRIMARY KEY, doc TEXT NOT NULL) WITHOUT ROWID' : '(doc TEXT NOT NULL)'}`,
  )

  const select = (what, rest = '') => db.prepare(`SELECT ${what} FROM ${collection} ${rest}`).pluck()
  const row = isKeyed ? `SELECT ${field(key)}, doc FROM (SELECT ? AS doc)` : 'VALUES (?)'
  const insert = db.prepare(`INSERT OR REPLACE INTO ${collection} ${row}`)
  const columns = [isKeyed ? 'id' : field(key), field(fields.find), field(fields.scan)]
  const [get, find, scan] = columns.map((column) => select('doc', `WHERE ${column} = ?`))
  const range = select('doc', `WHERE ${field(fields.range)} >= ? ORDER BY ${field(fields.range)} LIMIT ?`)
  const count = select('count(*)', `WHERE ${field(fields.count)} >= ?`)
  const parsed = (rows) => rows.map((row) => JSON.parse(row))
  const put = (doc) => insert.run(JSON.stringify(doc))

  async function insertLines(file, finish = '') {
    db.exec('BEGIN')
    let rest = ''
    for await (const chunk of createReadStream(file, { encoding: 'utf8', highWaterMark: 2 ** 18 })) {
      const lines = (rest + chunk).split('\n')
      rest = lines.pop()
      for (const line of lines) insert.run(line)
    }
    db.exec(`${finish} COMMIT`)
  }
  const index = (path, kind = '') => `CREATE ${kind} INDEX "by ${path}" ON ${collection} (${field(path)});`

  return {
    async load(file) {
      await insertLines(file, (isKeyed ? '' : index(key, 'UNIQUE')) + indexes.map((path) => index(path)).join(''))
      db.pragma('journal_mode = WAL')
    },
    append: insertLines,
    put,
    putAndReadRoot: put,
    get: (value) => JSON.parse(get.get(value)),
    find: (value) => parsed(find.all(value)),
    range: (low, limit) => parsed(range.all(low, limit)),
    count: (low) => count.get(low),
    scan: (value) => parsed(scan.all(value)),
    size: () => select('count(*)').get(),
    close: () => db.close(),
  }
}
