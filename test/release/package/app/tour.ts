/** A user's program, which every runtime and bundler must run alike. It reaches all that is loaded on first use. */
import { open, ProllyError } from 'prollydb'
import { verify } from 'prollydb/verify'

interface Part {
  sku: string
  name: string
  stock: number
}

export const TOKEN = 'a-token-for-the-tour'
/** Enough for Node to derive index entries on a worker thread. */
const MANY = 50_000

const bytesOf = (text: string): Uint8Array => new TextEncoder().encode(text)
const skus = (parts: Part[]): string[] => parts.map(({ sku }) => sku)

/** `place` starts the names of two new databases. `server` is the URL of an empty one that takes `TOKEN`. */
export async function tour(place: string, server: string): Promise<Record<string, unknown>> {
  const [ours, theirs] = [`${place}ours`, `${place}theirs`]
  const seen: Record<string, unknown> = {}

  let db = await open(ours)
  const csv = 'sku,name,stock\nb1,Hex bolt,40\nb2,Carriage bolt,5\nn1,Wing nut,12\n'
  await db.ingest('parts', bytesOf(csv), { primaryKey: ['sku'], indexes: [['stock']] })
  await (await db.collection<Part>('parts')).put({ sku: 'w1', name: 'Washer', stock: 300 })
  await db.close()

  db = await open(ours, { create: false })
  const parts = await db.collection<Part>('parts', { create: false })
  seen.sorted = skus(await parts.find({}, { sort: { name: 1 } }).toArray())
  seen.matched = skus(await parts.find({ name: /BOLT$/i }).toArray())

  const query = { filter: { stock: { $lt: 20 } }, sort: { stock: 1 } } as const
  const proof = await parts.prove(query)
  seen.proved = skus((await verify<Part>(proof, { root: db.root, collection: 'parts', ...query })).docs)

  await parts.setSchema('type Part struct {\n sku String\n name String\n stock Int\n}')
  seen.refused = await parts
    .put({ sku: 'x', name: 'Half a bolt', stock: 0.5 })
    .catch((error: unknown) => (error instanceof ProllyError ? error.code : String(error)))

  // Over 1 MiB, so that it has several blocks.
  const attachment = await db.attach(new Uint8Array(1_500_000).fill(7))
  seen.attached = 0
  for await (const chunk of db.cat(attachment)) (seen.attached as number) += chunk.filter((byte) => byte === 7).length

  const counts: number[] = []
  for await (const count of parts.count({ stock: 0 }).watch()) {
    if (counts.push(count) === 2) break
    await parts.update('b2', { stock: 0 })
  }
  seen.watched = counts

  const other = await open(theirs)
  await db.sync(server, { token: TOKEN })
  await other.sync(server, { token: TOKEN })
  await (await other.collection<Part>('parts')).update('n1', { stock: 11 })
  await parts.update('n1', { name: 'Butterfly nut' })
  await db.merge(other.exportStream())
  seen.merged = await parts.get('n1')

  const link = other.sync(server, { token: TOKEN, live: true })
  await link.synced()
  await db.sync(server, { token: TOKEN })
  for await (const count of (await other.collection<Part>('parts')).count({ name: 'Butterfly nut' }).watch())
    if (count === 1) break
  await link.close()
  seen.isInStep = other.root.equals(db.root)
  await other.close()
  await db.gc()
  seen.problems = (await db.check()).problems

  const lines = Array.from({ length: MANY }, (_, id) => JSON.stringify({ id, size: id % 100 }))
  await db.ingest('many', bytesOf(lines.join('\n')), { primaryKey: ['id'], indexes: [['size']] })
  seen.counted = await (await db.collection('many')).count({ size: 7 })
  seen.root = db.root.toString()
  await db.close()
  return seen
}
