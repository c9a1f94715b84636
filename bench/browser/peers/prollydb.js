import { open as openDatabase } from 'prollydb'

export async function openCollection({ collection: name, key }) {
  const db = await openDatabase('bench')
  return { db, collection: await db.collection(name, { primaryKey: [key] }) }
}

export async function createIndexes(collection, { indexes }) {
  for (const field of indexes) await collection.createIndex([field])
}

export async function open(workload) {
  const { fields } = workload
  const { db, collection } = await openCollection(workload)
  const sort = { [fields.range]: 1 }
  return {
    load: (docs) => createIndexes(collection, workload).then(() => collection.putMany(docs)),
    put: (doc) => collection.put(doc),
    get: (key) => collection.get(key),
    find: (value, limit) => collection.find({ [fields.find]: value }, { limit }).toArray(),
    range: (low, limit) => collection.find({ [fields.range]: { $gte: low } }, { sort, limit }).toArray(),
    size: () => collection.count(),
    close: () => db.close(),
  }
}
