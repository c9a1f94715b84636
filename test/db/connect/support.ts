import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { onTestFinished } from 'vitest'
import { serve } from '../../../src/node.js'
import { checkedDatabase } from '../../helpers/databases.js'

export const TOKEN = 'secret'

export const userOf = (request) => request.headers.authorization?.replace('Bearer ', '')

/** The token is the user, who reads the team of that name. */
export const byTeam =
  (write: unknown = () => true) =>
  (request) =>
    userOf(request) && { user: userOf(request), read: { c: { team: userOf(request) } }, write }

/** A server of one collection, `c`. `errors` gathers what `onError` hears. */
export async function hubOf(docs, options: object = { writeToken: TOKEN }, { location, ...definition } = {}) {
  const db = await checkedDatabase(location)
  const c = await db.collection('c', { primaryKey: ['id'], ...definition })
  await c.putMany(docs)
  return { c, ...(await serving(db, options)) }
}

export async function serving(db, options: object = { writeToken: TOKEN }) {
  const errors: Error[] = []
  const server = await serve(db, { onError: (error) => errors.push(error as Error), ...options })
  onTestFinished(() => server.close())
  return { db, server, url: server.url, errors }
}

/** A device that is in step. `away` runs its work with no link, and then catches up. */
export async function deviceOf(hub, token = TOKEN, { db: given, ...options } = {}) {
  const db = given ?? (await checkedDatabase())
  const one = {
    db,
    rejected: [],
    link: undefined,
    c: undefined,
    async connect(more = {}) {
      const onRejected = (rejection) => one.rejected.push(rejection)
      one.link = db.connect(hub.url, { token, onRejected, ...options, ...more })
      await one.link.synced()
    },
    async away(work, more = {}) {
      await one.link.close()
      await work()
      await one.connect(more)
    },
  }
  onTestFinished(() => one.link.close())
  await one.connect()
  one.c = await db.collection('c', { primaryKey: ['id'] })
  return one
}

export const all = (collection) => collection.find().toArray()
export const idsIn = async (collection) => (await all(collection)).map(({ id }) => id)
export const reasonsOf = ({ rejected }) => rejected.map(({ reason }) => reason)

export const holdsText = (folder, text) =>
  readdirSync(folder, { recursive: true, withFileTypes: true }).some(
    (entry) => entry.isFile() && readFileSync(join(entry.parentPath, entry.name)).includes(text),
  )

/** Connects, and gives the first error that the link reports. */
export async function errorOf(db, url, options) {
  const link = db.connect(url, options)
  const error = await new Promise((resolve) => link.subscribe((status) => status.error && resolve(status.error)))
  await link.close()
  return error
}

/**
 * A `fetch` that lists what it carries, uncompressed. `meddle` may answer in the server's place, and `send` asks the
 * server.
 */
export function tapped(meddle: (trip, send: () => Promise<Response>) => Promise<Response> = (_, send) => send()) {
  const trips: { route: string; sent: Buffer; sentBytes: number; received?: Buffer; signal: AbortSignal }[] = []
  const tap = (url, init) => {
    const body = Buffer.from(init.body)
    const sent = new Headers(init.headers).has('content-encoding') ? gunzipSync(body) : body
    const trip: (typeof trips)[0] = {
      route: String(url).split('/').at(-1)!,
      sent,
      sentBytes: body.length,
      signal: init.signal,
    }
    trips.push(trip)
    return meddle(trip, async () => {
      const response = await fetch(url, init)
      trip.received = Buffer.from(await response.arrayBuffer())
      const headers = [...response.headers].filter(([name]) => !/^content-(length|encoding)$/.test(name))
      return new Response(trip.received, { status: response.status, headers })
    })
  }
  const received = () => Buffer.concat(trips.flatMap((trip) => trip.received ?? [])).toString('latin1')
  return { fetch: tap, trips, received, on: (route) => trips.filter((trip) => trip.route === route) }
}

export const cut = () => Promise.reject(new TypeError('fetch failed'))

/** An answer that never comes. */
export const silence = ({ signal }) =>
  new Promise<Response>((_, reject) =>
    signal.aborted ? reject(signal.reason) : signal.addEventListener('abort', () => reject(signal.reason)),
  )

/** Changes some limits for one test. */
export function lower(limits, values) {
  const usual = { ...limits }
  Object.assign(limits, values)
  onTestFinished(() => void Object.assign(limits, usual))
}
