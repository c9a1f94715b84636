import { Dexie } from 'dexie'

export async function open({ collection, key, indexes, fields }) {
  const db = new Dexie('bench', { chromeTransactionDurability: 'strict' })
  db.version(1).stores({ [collection]: [key, ...indexes].join() })
  await db.open()
  const table = db.table(collection)
  return {
    load: (docs) => table.bulkPut(docs),
    put: (doc) => table.put(doc),
    get: (value) => table.get(value),
    find: (value, limit) => table.where(fields.find).equals(value).limit(limit).toArray(),
    range: (low, limit) => table.where(fields.range).aboveOrEqual(low).limit(limit).toArray(),
    size: () => table.count(),
    close: () => db.close(),
  }
}
