/** Pushes that are too large, compressed or refused. */
import { randomBytes } from 'node:crypto'
import { gunzipSync, gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { type Database, DocumentError, type SyncOptions } from '../../../src/node.js'
import { blockOf, pack, unpack } from '../../helpers/cars.js'
import { carOf } from '../../helpers/databases.js'
import { bearer, committed, push, refusalOf, swapped } from '../../server/sync/server-support.js'
import { listening, opened } from '../../store/hosted/support.js'
import { hub, idsIn, manyNotes, notesOf, put, reaching, token, vote, votesIn, withCounter } from './client-support.js'

type Fetch = NonNullable<SyncOptions['fetch']>

const noise = (length: number) => randomBytes(length).toString('base64')
const isPush = (url: string) => url.endsWith('push')

/** Each commit is 27 KB, and has one vote. */
async function commitMany(db: Database, count: number) {
  for (let i = 0; i < count; i++) {
    await put(db, { id: `large ${i}`, text: noise(20_000) })
    await vote(db)
    await db.commit()
  }
}

async function refuseForbidden({ changes }) {
  for await (const { after } of changes) if (after?.id === 'forbidden') return false
  return true
}

async function limitedHub(options = {}) {
  const { db: server, url } = await hub({ maxPushBytes: 100_000, ...options }, await withCounter(await opened()))
  const db = await opened()
  await db.sync(url, { token })
  return { server, url, db }
}

describe('commits that do not fit in one push', () => {
  test.each(['level', 'behind', 'raced', 'cut off'])('all land, once, from a client that is %s', async (how) => {
    const { server, url, db } = await limitedHub()
    await commitMany(db, 10)
    let votes = 10
    const rival = () => (votes++, vote(server))
    if (how !== 'level') await rival()
    let pushes = 0
    const meddling: Fetch = async (to, init) => {
      const response = await fetch(to, init)
      if (!isPush(to) || response.status !== 200) return response
      if (how === 'raced') await rival()
      if (how === 'cut off' && ++pushes === 2) throw new Error('the connection broke')
      return response
    }
    const { pulled, pushed } = await db.sync(url, { token, fetch: meddling })
    expect(pulled.bytes).toBeLessThan(pushed.bytes / 4)
    await db.sync(url, { token })
    expect([await votesIn(server), (await idsIn(server)).length, db.root]).toEqual([votes, 11, server.root])
    for (const { root } of await db.log()) expect(await server.blockstore.has(root)).toBe(true)
    for (const each of [db, server]) expect((await each.check()).ok).toBe(true)
  })

  test('end with what onConflict chose, which is asked once', async () => {
    const { server, url, db } = await limitedHub()
    await put(db, { id: 'b', text: 'ours' })
    await commitMany(db, 8)
    await put(server, { id: 'b', text: 'theirs' })
    let asked = 0
    const summary = await db.sync(url, { token, onConflict: () => ({ id: 'b', text: `choice ${++asked}` }) })
    expect([await (await notesOf(server)).get('b'), summary.conflicts]).toEqual([{ id: 'b', text: 'choice 1' }, 1])
  })

  test('pass a state that the server would refuse', async () => {
    const { server, url, db } = await limitedHub({ authorize: refuseForbidden })
    await put(db, { id: 'forbidden' })
    await commitMany(db, 2)
    await (await notesOf(db)).delete('forbidden')
    await commitMany(db, 2)
    expect((await db.sync(url, { token })).root).toEqual(server.root)
  })

  test('say so if the correction of a refused state is more than a push away', async () => {
    const { server, url, db } = await limitedHub({ authorize: refuseForbidden })
    await put(db, { id: 'forbidden' })
    await commitMany(db, 5)
    await (await notesOf(db)).delete('forbidden')
    const message = expect.stringMatching(/later correction is too far on.*maxPushBytes/)
    await expect(db.sync(url, { token })).rejects.toMatchObject({ status: 403, message })
    const roomier = await hub({ authorize: refuseForbidden }, server)
    expect((await db.sync(roomier.url, { token })).root).toEqual(server.root)
  })

  test.each([
    ['answers 413', async () => new Response('<html>', { status: 413 })],
    ['hangs up', () => Promise.reject(new TypeError('Failed to fetch'))],
  ])('pass a proxy that %s', async (_, refuse) => {
    const { server, url, db } = await limitedHub({ maxPushBytes: undefined })
    for (let i = 0; i < 3; i++) await put(db, { id: `${i}`, text: noise(400_000) }).then(() => db.commit())
    const proxy: Fetch = async (to, init) => {
      const body = await new Response(init.body).arrayBuffer()
      return body.byteLength > 2 ** 20 ? refuse() : fetch(to, { ...init, body })
    }
    expect(await db.sync(url, { token, fetch: proxy, retries: 0 })).toMatchObject({ pushed: { commits: 3 } })
    expect(server.root).toEqual(db.root)
  })

  test('stop at one that is too large by itself, and name it', async () => {
    const { server, url, db } = await limitedHub()
    await commitMany(db, 2)
    await put(db, { id: 'huge', text: 'x'.repeat(200_000) })
    const { cid } = await db.commit()
    await commitMany(db, 3)
    const message = expect.stringContaining(`commit ${cid} is too large for a push by itself`)
    await expect(db.sync(url, { token })).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED', status: 413, message })
    expect(await votesIn(server)).toBe(2)
    await (await notesOf(db)).delete('huge')
    expect([(await db.sync(url, { token })).root, await votesIn(server)]).toEqual([db.root, 5])
  })
})

describe('compression', () => {
  test('is used both ways, and the summary counts the CAR', async () => {
    const [{ url }, db, other] = [await hub(), await opened(), await opened()]
    await put(db, ...manyNotes(200, 500))
    let [sent, encoding] = [new Uint8Array(), '']
    const watching: Fetch = async (to, init) => {
      const response = await fetch(to, init)
      if (isPush(to)) sent = init.body as typeof sent
      else encoding = response.headers.get('content-encoding')!
      return response
    }
    const { pushed } = await db.sync(url, { token, fetch: watching })
    const { pulled } = await other.sync(url, { token, fetch: watching })
    expect([gunzipSync(sent).length, pulled.bytes, encoding]).toEqual([pushed.bytes, pushed.bytes, 'gzip'])
    for (const accepted of ['identity', 'gzip;q=0, br']) {
      const init = { method: 'POST', body: '{"version":1,"have":[]}', headers: { 'accept-encoding': accepted } }
      expect((await fetch(`${url}sync/pull`, init)).headers.get('content-encoding')).toBeNull()
    }
  })

  test.each([
    ['does not offer it', [undefined]],
    ['is behind a gateway that refuses it', ['gzip', undefined]],
  ])('is not used for a server that %s', async (why, expected) => {
    const [{ db: server, url }, db, encodings] = [await hub(), await opened(), [] as unknown[]]
    await put(db, { id: 'a' })
    const front: Fetch = async (to, init) => {
      const encoding = init.headers!['content-encoding']
      if (isPush(to)) encodings.push(encoding)
      if (encoding) return new Response('', { status: 415 })
      const response = await fetch(to, init)
      const headers = new Headers(response.headers)
      if (why === 'does not offer it') headers.delete('prollydb-push-encoding')
      return new Response(response.body, { status: response.status, headers })
    }
    await db.sync(url, { token, fetch: front })
    expect([encodings, server.root]).toEqual([expected, db.root])
  })

  test('is held to the limits once unpacked, on both sides', async () => {
    const [{ url }, db] = [await hub({ maxPushBytes: 1_000_000 }), await opened()]
    const { roots } = unpack(await carOf(db))
    const bomb = gzipSync(pack(roots, Array(40).fill(blockOf('x'.repeat(100_000)))))
    const pushAs = (encoding, body) => refusalOf(push(url, body, { ...bearer(token), 'content-encoding': encoding }))
    expect(await pushAs('gzip', bomb)).toMatch(/^413 LIMIT_EXCEEDED/)
    expect(await pushAs('gzip', bomb.subarray(0, 200))).toMatch(/^400 CORRUPT .*gzip/)
    expect(await pushAs('br', bomb)).toMatch(/^415 /)
    const headers = {
      'content-type': 'application/vnd.ipld.car',
      'content-encoding': 'gzip',
      'prollydb-commit': `${blockOf(1).cid}`,
    }
    const hostile = await listening((_, response) => response.writeHead(200, headers).end(bomb))
    await expect(db.sync(hostile, { budget: { bytes: 1_000_000 } })).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' })
  })
})

describe('a refusal', () => {
  test('has its status, on a link too', async () => {
    const [{ url }, db] = [await hub({ readToken: 'a-token-that-reads', authorize: () => false }), await opened()]
    await put(db, { id: 'a' })
    const statuses = { expired: 401, 'a-token-that-reads': 403, [token]: 403 }
    for (const [token, status] of Object.entries(statuses)) {
      await expect(db.sync(url, { token })).rejects.toMatchObject({ code: 'FORBIDDEN', status })
      expect((await reaching(db.sync(url, { token, live: true }), 'failed')).error?.status).toBe(status)
    }
    await expect(db.sync((await hub()).url)).rejects.toMatchObject({ code: 'FORBIDDEN', status: 401 })
    const down = await listening((_, response) => response.writeHead(502).end())
    await expect(db.sync(down, { retries: 0 })).rejects.toMatchObject({ code: 'NETWORK', status: 502 })
  })

  test.each([
    ['a', 'UNIQUE_VIOLATION', 2],
    [7, 'SCHEMA_VIOLATION', 1],
  ])('of the name %j is a %s that names the documents', async (name, code, count) => {
    const [{ db: server, url }, db] = [await hub(), await opened()]
    const [first, second] = [Uint8Array.of(1), Uint8Array.of(2)]
    const items = await server.collection('items', { primaryKey: ['id'] })
    await items.setSchema('type Item struct {\n id Bytes\n name String\n}')
    await items.createIndex(['name'], { unique: true })
    await items.put({ id: first, name: 'a' })
    await db.sync(url, { token })
    await (await db.collection('items')).put({ id: second, name: 'b' })
    // An honest client meets the violation in its own merge, so its push is replaced on the way.
    const forged = swapped(await carOf(db), { id: second, name: 'b' }, { id: second, name })
    const body = gzipSync(committed(forged, (await server.commit()).cid))
    const forging: Fetch = (to, init) => fetch(to, isPush(to) ? { ...init, body } : init)
    const error = await db.sync(url, { token, fetch: forging }).catch((error) => error)
    expect(error).toBeInstanceOf(DocumentError)
    expect(error).toMatchObject({ code, status: 422, collection: 'items', fields: ['name'] })
    expect(error.message).toMatch(/answered 422: .*items/)
    expect([error.ids.length, error.ids]).toEqual([count, expect.arrayContaining([second])])
  })
})
