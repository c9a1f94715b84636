/** SQLite on OPFS, through its fastest VFS, which admits one tab at a time. */
import initSqlite from '@sqlite.org/sqlite-wasm'

// These would each start a worker of their own.
globalThis.sqlite3ApiConfig = { disable: { vfs: { opfs: true, 'opfs-wl': true } } }
const sqlite = await initSqlite()

const field = (path) => `json_extract(doc, '$.${path}')`

/** As in Node, it writes ahead to a log, and every index is built after the load. */
async function open({ collection, indexes, fields }) {
  const pool = await sqlite.installOpfsSAHPoolVfs()
  const db = new pool.OpfsSAHPoolDb('/bench.sqlite')
  // There is no shared memory, so WAL needs the exclusive lock.
  db.exec('PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = FULL')
  if (db.selectValue('PRAGMA journal_mode = WAL') !== 'wal') throw new Error('SQLite refused WAL')

  const statements = new Map()
  function run(sql, values) {
    if (!statements.has(sql)) statements.set(sql, db.prepare(sql))
    const statement = statements.get(sql).bind(values)
    const rows = []
    while (statement.step()) rows.push(statement.get(0))
    statement.reset()
    return rows
  }
  const insert = `INSERT OR REPLACE INTO ${collection} VALUES (?, ?)`
  const select = (condition) => {
    const sql = `SELECT doc FROM ${collection} WHERE ${condition}`
    return (...values) => run(sql, values)
  }

  return {
    load: (rows) =>
      db.transaction(() => {
        const keyType = typeof rows[0][0] === 'number' ? 'INTEGER' : 'TEXT'
        db.exec(`CREATE TABLE ${collection} (key ${keyType} PRIMARY KEY, doc TEXT NOT NULL)`)
        for (const row of rows) run(insert, row)
        for (const path of indexes) db.exec(`CREATE INDEX "by ${path}" ON ${collection} (${field(path)})`)
      }),
    put: (row) => run(insert, row),
    get: select('key = ?'),
    find: select(`${field(fields.find)} = ? LIMIT ?`),
    range: select(`${field(fields.range)} >= ? ORDER BY ${field(fields.range)} LIMIT ?`),
    size: () => db.selectValue(`SELECT count(*) FROM ${collection}`),
    close() {
      db.close()
      pool.pauseVfs()
    },
  }
}

let methods = { open: async (layout) => void (methods = await open(layout)) }
onmessage = async ({ data: { method, args } }) => {
  try {
    postMessage({ result: await methods[method](...args) })
  } catch (error) {
    postMessage({ error: String(error) })
  }
}
postMessage({})
