/** The targets for `connect`: its parsers alone, and a device and its server with damage between them. */
import assert from 'node:assert/strict'
import { gunzipSync } from 'node:zlib'
import { ByteWriter } from '../../src/base/bytes.js'
import { validateDocument } from '../../src/codec/cbor/decode.js'
import { encode } from '../../src/codec/cbor/encode.js'
import { CONNECT_TYPE, decodeMessage, encodeMessage } from '../../src/db/connect/protocol.js'
import { beforeOf, decodeSentWrites, encodeSentWrite } from '../../src/db/connect/sent-writes.js'
import { type CID, type ConnectLink, type Database, type Doc, open, serve } from '../../src/node.js'
import { failureOf } from '../power-cuts/connected/failure.js'
import type { Random } from '../power-cuts/random.js'
import { mutateFrames, mutateMessage } from './mutate.js'
import { assertSound, attempt, drain, type Target } from './target.js'

const ROUTES = ['exchange', 'exchange', 'exchange', 'wait', 'part', 'file']
const MAX_PUSH_BYTES = 3000
const SECRET = { id: 'secret', team: 'blue', text: 'HIDDEN' }
/** A session takes about 25. */
const MAX_REQUESTS = 200

interface Trip {
  route: string
  body: Uint8Array
  send(body: Uint8Array): Promise<{ status: number; headers: Headers; bytes: Uint8Array }>
}

type Meddle = (trip: Trip, hub: Database) => ReturnType<Trip['send']>

/**
 * Takes a device through every route. It may report errors, but only ours, both databases must stay sound,
 * and a new device must get the scope.
 */
async function session(random: Random, meddle: Meddle): Promise<void> {
  const [hub, device] = [await open(), await open(undefined, { onWarning: () => {} })]
  const newcomer = await open()
  const faults: unknown[] = []
  const server = await serve(hub, {
    ...{ maxPushBytes: MAX_PUSH_BYTES, maxRequestRate: 1e6, onError: (error) => faults.push(error) },
    access: () => ({ user: 'ann', read: { c: { team: 'red' }, log: {} }, write: ({ after }) => !after?.isBad }),
  })
  let requests = 0
  const tap = async (url: string | URL | Request, init: RequestInit = {}): Promise<Response> => {
    const send: Trip['send'] = async (body) => {
      const headers = { 'content-type': CONNECT_TYPE }
      const response = await fetch(url, { ...init, headers, body: body as BodyInit })
      return { status: response.status, headers: response.headers, bytes: new Uint8Array(await response.arrayBuffer()) }
    }
    try {
      assert(++requests < MAX_REQUESTS, 'the device never stops asking')
      const sent = init.body as Uint8Array
      const body = new Headers(init.headers).has('content-encoding') ? gunzipSync(sent) : sent
      const { status, headers, bytes } = await meddle(
        { route: (url as URL).toString().split('/').at(-1)!, body, send },
        hub,
      )
      return new Response(bytes as BodyInit, { status, headers: { 'content-type': headers.get('content-type')! } })
    } catch (error) {
      if (!init.signal?.aborted) faults.push(error)
      throw error
    }
  }
  const only = { c: { text: { $not: /^x/ }, n: { $in: [0, 1, 2, 3, 4] } }, log: {} }
  const onConflict = random.pick([undefined, 'converge', ({ ours }: { ours?: Doc }) => ours] as const)
  /** A link that ends once it has done its work, or at its first error. */
  const linked = async (work: (link: ConnectLink) => Promise<unknown>): Promise<void> => {
    const link = device.connect(server.url, { only, onConflict, fetch: tap })
    await attempt(() => Promise.race([failureOf(link), link.synced().then(() => work(link))]).finally(link.close))
    await link.pending()
    for (const { reason } of await link.rejections()) assert.equal(typeof reason, 'string')
  }
  try {
    const file = await fill(hub)
    await linked(() => drain(device.cat(file)))
    await attempt(() => edit(device))
    const theirs = await hub.collection('c')
    await attempt(() => theirs.update(1, { $set: { text: 'theirs' }, $inc: { n: 1 } }))
    await linked(() => new Promise((resolve) => setTimeout(resolve, 5)))
    await linked(async () => {})
    assert.ifError(faults[0])
    assert.deepEqual(await theirs.get(SECRET.id), SECRET)
    const link = newcomer.connect(server.url)
    await Promise.race([failureOf(link), link.synced()])
    assert.deepEqual(
      await (await newcomer.collection('c')).find().toArray(),
      await theirs.find({ team: 'red' }, { sort: { id: 1 } }).toArray(),
    )
    for (const db of [hub, device]) await assertSound(db)
  } finally {
    for (const one of [newcomer, device, server, hub]) await one.close()
  }
}

/** Returns a file that the device may fetch. */
async function fill(hub: Database): Promise<CID> {
  const c = await hub.collection('c', { primaryKey: ['id'], merge: { n: 'counter' } })
  await c.createIndex(['team', 'n'])
  const file = await hub.attach(Buffer.from('a photo'))
  await c.putMany([SECRET, ...[1, 2, 3, 4].map((id) => ({ id, team: 'red', n: 0, text: 'first', file }))])
  await (await hub.collection('log')).put({ line: 'has no key' })
  return file
}

async function edit(device: Database): Promise<void> {
  const c = await device.collection('c', { primaryKey: ['id'] })
  await c.update(1, { $set: { text: 'ours' }, $inc: { n: 1 } })
  await c.delete(2)
  await c.put({ id: 5, team: 'red', n: 0, isBad: true })
  await c.put({ id: 6, team: 'red', n: 0, file: await device.attach(Buffer.from('another photo')) })
  await (await device.collection('log')).put({ line: 'nor has this' })
  await c.put({ id: 7, team: 'red', n: 0, text: 'long'.repeat(MAX_PUSH_BYTES / 4) })
}

export const CONNECT_TARGETS: Record<string, Target> = {
  async message(random) {
    const [before, after] = [
      { id: 1, a: [1, { b: 2 }], gone: true },
      { id: 1, a: [1], added: 'é' },
    ].map((doc) => encode(doc))
    const changes = [
      { before, after },
      { before, after: undefined },
      { before: undefined, after },
    ]
    const writes = new ByteWriter()
    for (const [sequence, change] of changes.entries()) {
      const header = { writer: 'w', sequence, time: 1, serverTime: 1 }
      encodeSentWrite(writes, header, [{ collection: 'c', id: encode([1]), ...change }])
    }
    const bytes = mutateFrames(random, encodeMessage({ link: 'l' }, [writes.view()]))
    for (const write of (await attempt(() => decodeSentWrites(decodeMessage(bytes).frames.next()))) ?? []) {
      for (const change of write.changes) {
        await attempt(() => {
          if (change.after) validateDocument(change.after)
          const undone = beforeOf(change)
          if (undone) validateDocument(undone)
        })
      }
    }
  },

  /** Damaged copies go ahead of the requests of one route. */
  request(random) {
    const target = random.pick(ROUTES)
    let edits = 0
    return session(random, async ({ route, body, send }, hub) => {
      const copies = route === target && random.chance(0.5) ? random.times(8, () => mutateMessage(random, body)) : []
      // With no news, a copy that is still sound would rightly be held.
      if (route === 'wait' && copies.length > 0) await (await hub.collection('log')).put({ edit: ++edits })
      const sendCopy = async (copy: Uint8Array): Promise<void> => {
        const { status, bytes } = await send(copy)
        const text = Buffer.from(bytes).toString('latin1')
        assert(status === 200 || (status >= 400 && status < 500), `${route} answers ${status}: ${text}`)
        assert(!text.includes(SECRET.text), `${route} gives what is outside the scope`)
      }
      for (const copy of copies) await sendCopy(copy)
      return send(body)
    })
  },

  /** Up to three answers of one route are damaged. */
  answer(random) {
    const target = random.pick(ROUTES)
    let left = 3
    return session(random, async ({ route, body, send }, hub) => {
      if (route === 'wait' && target === 'wait' && left > 0) await (await hub.collection('log')).put({ left })
      const answer = await send(body)
      assert.notEqual(answer.status, 400, `the device has come to make malformed requests of ${route}`)
      const isDamaged = route === target && answer.status === 200 && random.chance(0.4) && left-- > 0
      return isDamaged ? { ...answer, bytes: mutateMessage(random, answer.bytes) } : answer
    })
  },
}
