import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { open } from '../../src/node.js'
import { scratchFolder } from '../helpers/databases.js'

export const things = (count: number, bytes = 10, from = 0) =>
  Array.from({ length: count }, (_, i) => ({ id: from + i, size: i % 7, text: `${from + i}`.padEnd(bytes, '.') }))

/** A closed database whose collection "c" has these documents and an index. */
export async function folderWith(docs = things(20), location = join(scratchFolder(), 'db')) {
  const db = await open(location)
  const collection = await db.collection('c', { primaryKey: ['id'] })
  await collection.createIndex(['size'])
  await collection.putMany(docs)
  const root = `${db.root}`
  await db.close()
  return { location, root }
}

/** The root that a new reader finds, once it has found no damage. */
export async function checkedRoot(location: string) {
  const db = await open(location, { readOnly: true })
  try {
    const { problems } = await db.check()
    if (problems.length > 0) throw new Error(problems[0].message)
    return `${db.root}`
  } finally {
    await db.close()
  }
}

export const litterIn = (location: string) => readdirSync(location).filter((name) => /^(tmp|turn)-/.test(name))
export const packsIn = (location: string) => readdirSync(location).filter((name) => name.endsWith('.pack'))
