/**
 * Writes the rows that a release leaves in IndexedDB, which later releases must go on opening:
 * node scripts/make-browser-fixture.js <the release's dist folder> test/fixtures/vN
 */
import 'fake-indexeddb/auto'
import { writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { gzipSync } from 'node:zlib'
import { encode } from '@ipld/dag-cbor'

const [dist, folder] = process.argv.slice(2)
const { open } = await import(pathToFileURL(resolve(dist, 'main.js')).href)
const db = await open('fixture')
const parts = await db.collection('parts', { primaryKey: ['id'] })
await parts.createIndex(['size'])
await parts.putMany(Array.from({ length: 120 }, (_, id) => ({ id, name: `part ${id}`, size: id % 10 })))
await parts.put({ id: 'manual', file: await db.attach(new TextEncoder().encode('attached bytes')) })
await db.commit('first')
// This sets some blocks aside as swept.
await db.gc()
await parts.delete(7)
await db.commit('second')
await parts.delete(8)
const earlierRoot = String(db.root)
await parts.put({ id: 1000, name: 'part 1000', size: 0 })
const root = String(db.root)
await db.close()

const resultOf = (request) => new Promise((done) => (request.onsuccess = () => done(request.result)))
const connection = await resultOf(globalThis.indexedDB.open('fixture'))
const stores = {}
for (const name of connection.objectStoreNames) {
  const rows = connection.transaction(name).objectStore(name)
  const [keys, values] = await Promise.all([rows.getAllKeys(), rows.getAll()].map(resultOf))
  stores[name] = keys.map((key, i) => [key, values[i]])
}
const fixture = encode({ version: connection.version, stores, root, earlierRoot })
writeFileSync(join(folder, 'indexed-db.cbor.gz'), gzipSync(fixture))
