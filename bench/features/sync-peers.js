/**
 * The two sides of `sync.js`, behind one interface. A client with no place is in memory. Forked, this file serves one
 * database and sends its URL.
 */
import { EventEmitter, once } from 'node:events'
import { mkdirSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

// Every live client of PouchDB adds listeners to the same few emitters, which is no leak.
EventEmitter.defaultMaxListeners = 0

const token = 'a-token-for-the-benchmark'

async function prollydb() {
  const { open, serve } = await import('../../dist/node.js')
  return {
    serve: async (place) => (await serve(await open(place), { writeToken: token })).url,
    async client(url, place) {
      const db = await open(place)
      const notes = await db.collection('notes', { primaryKey: ['_id'] })
      const client = {
        putMany: (docs) => notes.putMany(docs),
        count: () => notes.count({}),
        sync: () => db.sync(url, { token }),
        goLive() {
          const link = db.sync(url, { token, live: true })
          link.subscribe(({ state, error }) => (state === 'failed' ? console.error(error) : client.onSynced?.()))
          return link.synced()
        },
        close: () => db.close(),
      }
      return client
    },
  }
}

async function pouchdb() {
  const { default: PouchDB } = await import('pouchdb-node')
  PouchDB.plugin((await import('pouchdb-adapter-memory')).default)
  let opened = 0
  return {
    PouchDB,
    async serve(place) {
      mkdirSync(place)
      const { default: routes } = await import('express-pouchdb')
      const app = routes(PouchDB.defaults({ prefix: `${place}/` }), { mode: 'minimumForPouchDB' })
      const server = app.listen(0, '127.0.0.1')
      // A busy client may reuse a connection just as the server closes it for being idle, and PouchDB does not try again.
      server.keepAliveTimeout = 0
      await once(server, 'listening')
      const url = `http://127.0.0.1:${server.address().port}/notes`
      await new PouchDB(url).info()
      return url
    },
    async client(url, place) {
      const db = place ? new PouchDB(place) : new PouchDB(`memory${opened++}`, { adapter: 'memory' })
      let live
      const client = {
        db,
        putMany: (docs) => db.bulkDocs(docs),
        count: async () => (await db.info()).doc_count,
        // Ten times the default batch, which is faster on loopback.
        sync: () => db.sync(url, { batch_size: 1000 }),
        async goLive() {
          await client.sync()
          live = db.sync(url, { live: true, retry: true })
          db.changes({ live: true, since: 'now' }).on('change', () => client.onSynced?.())
          // Like our link, it has caught up before the clock starts.
          await once(live, 'paused')
        },
        async close() {
          live?.cancel()
          await live
        },
      }
      return client
    },
  }
}

export const PEERS = { prollydb, pouchdb }

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [name, place] = process.argv.slice(2)
  process.on('disconnect', () => process.exit())
  process.send(await (await PEERS[name]()).serve(place))
}
