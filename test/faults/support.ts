import { cpSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { open } from '../../src/node.js'
import { DIST } from '../helpers/cli.js'
import { scratchFolder } from '../helpers/databases.js'

/** For other threads and processes to import. */
export const LIBRARY = pathToFileURL(join(DIST, 'node.js')).href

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

export const litterIn = (location: string) => readdirSync(location).filter((name) => /^(tmp|turn)\b/.test(name))
export const journalIn = (location: string) => readdirSync(location).find((name) => name.startsWith('journal-'))!
export const packsIn = (location: string) => readdirSync(location).filter((name) => name.endsWith('.pack'))

/** A copy of the folder that the release of format 1 wrote. Its collection "parts" has 119 documents. */
export function format1Folder(location = join(scratchFolder(), 'db')) {
  cpSync(new URL('../fixtures/v1/database', import.meta.url), location, { recursive: true })
  return location
}

export const increment = (collection) => collection.update(0, (doc) => ({ ...doc, count: (doc.count ?? 0) + 1 }))
