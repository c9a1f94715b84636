// Two copies of a database change apart, swap CAR files, and end at one root. Run: node examples/merge.js
import { fileURLToPath } from 'node:url'
import { open } from 'prollydb'

const shop = await open()
await shop.ingest('parts', fileURLToPath(new URL('parts.ndjson', import.meta.url)), { primaryKey: ['sku'] })
const depot = await open()
await depot.import(shop.exportStream())
const shared = depot.root

await (await shop.collection('parts')).update('B-104', { price: 0.4, stock: 810 })
await (await depot.collection('parts')).update('B-104', { stock: 700 })

// Both changed the stock. Each sold some, so the callback takes both sales off.
await shop.merge(depot.exportStream({ since: shared }), {
  onConflict: ({ base, ours, theirs }) => ({ ...ours, stock: ours.stock + theirs.stock - base.stock }),
})
await depot.merge(shop.exportStream({ since: shared }))

const { price, stock } = await (await depot.collection('parts')).get('B-104')
console.log({ price, stock, sameRoot: depot.root.equals(shop.root) })
