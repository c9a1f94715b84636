/**
 * The two sides of `connect.js`, behind one interface, and its documents. A device with no place is in memory. Forked,
 * this file serves one database and sends its URL, or keeps idle devices.
 */
import { fileURLToPath } from 'node:url'
import { randomSource } from '../harness/random.js'
import { orders } from '../workloads/orders.js'
import { students } from '../workloads/students.js'
import { PEERS as SYNC_PEERS } from './sync-peers.js'

const keyedById = ({ key, indexes, document }) => ({
  indexes,
  document(i, docs) {
    const { [key]: _id, ...fields } = document(i, docs)
    return { _id, ...fields }
  },
})

/** Mostly short decimals, which take less room as text than as floats. */
function reading(i) {
  const random = randomSource(i)
  const samples = Array.from({ length: 12 }, () => (1500 + random(1000)) / 100)
  return { _id: `r${String(i).padStart(7, '0')}`, sensor: random(200), at: 1.7e12 + 60_000 * i, samples }
}

/** PouchDB has none of the indexes. */
export const SHAPES = {
  students: keyedById(students),
  orders: keyedById(orders),
  readings: { indexes: ['sensor'], document: reading },
}

/** The token is the user. One named after a team reads only that team's documents. */
function access({ headers }) {
  const user = headers.authorization.replace('Bearer ', '')
  return { user, read: { docs: user.startsWith('team') ? { team: { $in: [user] } } : {} }, write: () => true }
}

async function prollydb() {
  const { open, serve } = await import('../../dist/node.js')
  let users = 0
  return {
    async serve(place, docs, indexes) {
      const db = await open(place)
      const collection = await db.collection('docs', { primaryKey: ['_id'] })
      for (const field of indexes) await collection.createIndex([field])
      await collection.putMany(docs)
      // One user here writes faster than the default allows.
      const server = await serve(db, { access, maxRequestRate: 100_000 })
      return { url: server.url, close: () => server.close().then(() => db.close()) }
    },
    async device(url, place, token = `user${users++}`) {
      const db = await open(place)
      const docs = await db.collection('docs', { primaryKey: ['_id'] })
      let link
      const device = {
        putMany: (some) => docs.putMany(some),
        count: () => docs.count({}),
        get: (_id) => docs.get(_id),
        edit: async (_id, fields) => docs.put({ ...(await device.get(_id)), ...fields }),
        addPhoto: async (_id, bytes) => docs.put({ _id, photo: await db.attach(bytes) }),
        load: () => device.goLive(),
        sync: () => link.synced(),
        goLive() {
          link ??= db.connect(url, { token, onRejected: console.error })
          link.subscribe(({ error }) => (error ? console.error(error) : device.onSynced?.()))
          return link.synced()
        },
        close: () => db.close(),
      }
      return device
    },
    async collect(place) {
      const db = await open(place)
      await db.gc()
      await db.close()
    },
  }
}

async function pouchdb() {
  const { PouchDB, serve, client } = await SYNC_PEERS.pouchdb()
  return {
    async serve(place, docs) {
      const url = await serve(place)
      const db = new PouchDB(url)
      for (let at = 0; at < docs.length; at += 1000) await db.bulkDocs(docs.slice(at, at + 1000))
      return { url }
    },
    async device(url, place) {
      const device = await client(url, place)
      const { db } = device
      return Object.assign(device, {
        get: (_id) => db.get(_id),
        edit: async (_id, fields) => db.put({ ...(await db.get(_id)), ...fields }),
        addPhoto: (_id, data) => db.put({ _id, _attachments: { photo: { content_type: 'image/jpeg', data } } }),
        load: () => db.replicate.from(url, { batch_size: 1000 }),
      })
    },
  }
}

export const PEERS = { prollydb, pouchdb }

async function runChild({ name, place, shape, documents, teams, devices, idleAt }) {
  const peer = await PEERS[name]()
  const teamOf = (i) => teams && { team: `team${i % teams}` }
  let server
  if (idleAt) {
    for (let i = 1; i <= devices; i++) await (await peer.device(idleAt, undefined, `team${i}`)).goLive()
  } else {
    const { document, indexes } = SHAPES[shape]
    const docs = Array.from({ length: documents }, (_, i) => ({ ...document(i, documents), ...teamOf(i) }))
    server = await peer.serve(place, docs, teams ? [...indexes, 'team'] : indexes)
  }
  process.on('message', () => process.send(process.cpuUsage()))
  process.on('disconnect', async () => process.exit(void (await server?.close?.())))
  process.send(server?.url ?? 'ready')
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await runChild(JSON.parse(process.argv[2]))
