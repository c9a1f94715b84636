/** Two Helia nodes on loopback: one holds a database, the other knows only its root. Prints what the second saw. */
import { withBitswap } from '@helia/bitswap'
import { withLibp2pLight } from '@helia/libp2p'
import { identify } from '@libp2p/identify'
import { noise } from '@libp2p/noise'
import { tcp } from '@libp2p/tcp'
import { yamux } from '@libp2p/yamux'
import { createHeliaLight } from 'helia'
import { open } from '../../dist/node.js'

const dns = { query: () => Promise.reject(new Error('this node resolves no names')) }

/** The light constructors add nothing of their own: no routers, gateways, bootstrap peers, DHT or discovery. */
async function startNode() {
  const node = withBitswap(
    withLibp2pLight(createHeliaLight({ dns }), {
      dns,
      addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
      transports: [tcp()],
      connectionEncrypters: [noise()],
      streamMuxers: [yamux()],
      services: { identify: identify() },
    }),
  )
  await node.start()
  return node
}

async function blocksIn(node) {
  return (await Array.fromAsync(node.blockstore.getAll())).length
}

const [holder, reader] = [await startNode(), await startNode()]
const original = await open({ blockstore: holder.blockstore })
const users = await original.collection('users', { primaryKey: ['id'] })
await users.createIndex(['age'])
await users.putMany(Array.from({ length: 5000 }, (_, id) => ({ id, age: id % 50 })))

await reader.libp2p.dial(holder.libp2p.getMultiaddrs())
const copy = await open({ blockstore: reader.blockstore, root: original.root.toString() })
const remote = await copy.collection('users')
const query = remote.find({ age: 7 }, { limit: 3 })
const seen = {
  found: await query.toArray(),
  fetched: await blocksIn(reader),
  needed: (await query.explain()).blocksRead,
  held: await blocksIn(holder),
  count: await remote.count({ age: { $lt: 10 } }),
  peers: [holder, reader].flatMap((node) => node.libp2p.getConnections().map(({ remoteAddr }) => `${remoteAddr}`)),
}

// The other way round: the reader writes on top of a tree that it holds only in part, and the holder reads that.
await remote.put({ id: 5000, age: 7 })
const echo = await open({ blockstore: holder.blockstore, root: copy.root })
seen.echoed = await (await echo.collection('users')).count({ age: 7 })

await Promise.all([original, copy, echo].map((db) => db.close()))
await Promise.all([holder.stop(), reader.stop()])
console.log(JSON.stringify(seen))
