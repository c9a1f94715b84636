/** A process that adds documents and counts them in a transaction: `postgres-database-writer.js URL NAME TIMES`. */
import { open } from '../../../dist/node.js'

const [url, name, times] = process.argv.slice(2)
const db = await open(url)
const items = await db.collection('items', { primaryKey: ['id'] })
await items.createIndex(['writer'])
for (let i = 0; i < Number(times); i++) {
  await items.put({ id: `${name} ${i}`, writer: name })
  await db.transaction(async (tx) => {
    const totals = await tx.collection('totals', { primaryKey: ['id'] })
    await totals.put({ id: 'items', count: ((await totals.get('items'))?.count ?? 0) + 1 })
  })
}
await db.close()
