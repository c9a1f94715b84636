import { onTestFinished } from 'vitest'
import { open } from '../../src/node.js'
import { workplace } from '../helpers/cli.js'

export const PARTS = [
  { sku: 'a', kind: 'bolt', price: 3, tags: ['zinc'] },
  { sku: 'b', kind: 'bolt', price: 1, tags: ['zinc', 'steel'] },
  { sku: 'c', kind: 'nut', price: 2, tags: [] },
  { sku: 'd', kind: 'bolt', price: 2, tags: ['brass'] },
]

/** The CLI beside a database "db" with a collection "parts", and a handle on it for setting the scene. */
export async function shop(docs: object[] = PARTS, primaryKey = ['sku']) {
  const cli = workplace()
  const db = await open(cli.path('db'))
  onTestFinished(() => db.close())
  const parts = await db.collection<object>('parts', { primaryKey: primaryKey as never })
  await parts.putMany(docs)
  await parts.createIndex(['kind', 'price'] as never)
  return { cli, db, parts, root: `${db.root}` }
}
