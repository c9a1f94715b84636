import { join } from 'node:path'
import { open as openDatabase } from '../../dist/node.js'
import { COLLECTION, LAYOUT } from '../workload.js'

export async function open(folder) {
  const db = await openDatabase(join(folder, 'db'))
  const students = (await db.listCollections()).length > 0 && (await db.collection(COLLECTION))
  return {
    load: (file) => db.ingest(COLLECTION, file, LAYOUT),
    append: (file) => students.ingest(file),
    put: (doc) => students.put(doc),
    get: (Name) => students.get(Name),
    byTelephone: (Telephone) => students.find({ Telephone }).toArray(),
    schoolsFrom: (low, limit) => students.find({ School: { $gte: low } }, { sort: { School: 1 }, limit }).toArray(),
    countFrom: (low) => students.count({ Telephone: { $gte: low } }),
    byCountry: (Country) => students.find({ Country }).toArray(),
    size: async () => (await db.collection(COLLECTION)).count(),
    close: () => db.close(),
  }
}
