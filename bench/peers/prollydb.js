import { join } from 'node:path'
import { open as openDatabase } from '../../dist/node.js'
import { layoutOf } from '../workloads/workloads.js'

export async function open(folder, workload, cacheBytes) {
  const { collection: name, fields } = workload
  const db = await openDatabase(join(folder, 'db'), { cacheSize: cacheBytes })
  const collection = (await db.listCollections()).length > 0 && (await db.collection(name))
  const sort = { [fields.range]: 1 }
  return {
    load: (file) => db.ingest(name, file, layoutOf(workload)),
    append: (file) => collection.ingest(file),
    put: (doc) => collection.put(doc),
    putAndReadRoot: (doc) => collection.put(doc).then(() => db.root),
    get: (key) => collection.get(key),
    find: (value) => collection.find({ [fields.find]: value }).toArray(),
    range: (low, limit) => collection.find({ [fields.range]: { $gte: low } }, { sort, limit }).toArray(),
    count: (low) => collection.count({ [fields.count]: { $gte: low } }),
    scan: (value) => collection.find({ [fields.scan]: value }).toArray(),
    size: () => collection.count(),
    close: () => db.close(),
  }
}
