/** Puts documents one at a time, and prints a line as each is acknowledged. */
import { writeSync } from 'node:fs'
import { COLLECTION, documentsOf } from './data.js'

const { library, location, load } = JSON.parse(process.argv[2])
const db = await (await import(library)).open(location)
const collection = await db.collection(COLLECTION, { create: false })
for (const doc of documentsOf(load)) {
  await collection.put(doc)
  writeSync(1, '\n')
}
await db.close()
