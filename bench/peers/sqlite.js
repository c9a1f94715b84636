import { createReadStream } from 'node:fs'
import { join } from 'node:path'
import Database from 'better-sqlite3'

const field = (name) => `json_extract(doc, '$.${name}')`

/** Lines go in as text, unparsed, and all three indexes are built after the load: the fastest way that we found. */
export function open(folder) {
  const db = new Database(join(folder, 'db.sqlite'))
  db.pragma('journal_mode = WAL')
  db.pragma('synchronous = FULL')
  if (process.env.SQLITE_CACHE_MIB) db.pragma(`cache_size = -${1024 * Number(process.env.SQLITE_CACHE_MIB)}`)
  db.exec('CREATE TABLE IF NOT EXISTS students (doc TEXT NOT NULL)')

  const select = (what, rest = '') => db.prepare(`SELECT ${what} FROM students ${rest}`).pluck()
  const insert = db.prepare('INSERT OR REPLACE INTO students VALUES (?)')
  const [byName, byTelephone, byCountry] = ['Name', 'Telephone', 'Country'].map((name) =>
    select('doc', `WHERE ${field(name)} = ?`),
  )
  const schoolsFrom = select('doc', `WHERE ${field('School')} >= ? ORDER BY ${field('School')} LIMIT ?`)
  const countFrom = select('count(*)', `WHERE ${field('Telephone')} >= ?`)
  const parsed = (rows) => rows.map((row) => JSON.parse(row))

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
  const index = (name, kind = '') => `CREATE ${kind} INDEX ${name} ON students (${field(name)});`

  return {
    load: (file) => insertLines(file, index('Name', 'UNIQUE') + index('Telephone') + index('School')),
    append: insertLines,
    put: (doc) => insert.run(JSON.stringify(doc)),
    get: (name) => JSON.parse(byName.get(name)),
    byTelephone: (telephone) => parsed(byTelephone.all(telephone)),
    schoolsFrom: (low, limit) => parsed(schoolsFrom.all(low, limit)),
    countFrom: (low) => countFrom.get(low),
    byCountry: (country) => parsed(byCountry.all(country)),
    size: () => select('count(*)').get(),
    close: () => db.close(),
  }
}
