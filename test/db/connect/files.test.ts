import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { CID } from 'multiformats/cid'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { encode } from '../../../src/codec/cbor/encode.js'
import { Client } from '../../../src/db/connect/client.js'
import { decodeMessage, EXCHANGE_ROUTE } from '../../../src/db/connect/protocol.js'
import { sendPart } from '../../../src/db/connect/upload.js'
import { checkedDatabase, collect, failure, scratchFolder } from '../../helpers/databases.js'
import { byTeam, cut, deviceOf, holdsText, hubOf, reasonsOf, serving, silence, tapped, TOKEN } from './support.js'

const bytesOf = (text) => new TextEncoder().encode(text)
const textOf = async (db, link) => Buffer.concat(await collect(db.cat(link))).toString()

async function clientOf(hub, options = {}) {
  const client = new Client({ url: new URL(hub.url), token: TOKEN, ...options })
  const { server, user } = (await client.post(EXCHANGE_ROUTE, { have: [] })).header
  client.identity = { server, user }
  return client
}

test("a user's other device may edit a document whose file is still to be sent", async () => {
  const hub = await hubOf([])
  const stalling = tapped((trip, send) => (trip.route === 'part' ? silence(trip) : send()))
  const one = await deviceOf(hub, TOKEN, { fetch: stalling.fetch })
  const photo = await one.db.attach(bytesOf('photo'))
  await one.c.put({ id: 1, photo })
  await expect.poll(() => hub.c.count()).toBe(1)
  const two = await deviceOf(hub)
  await two.away(() => two.c.update(1, { title: 'edited' }))
  await one.away(() => {}, { fetch: undefined })
  expect([reasonsOf(two), await textOf(two.db, photo)]).toEqual([[], 'photo'])
})

test('a file that was still to be sent goes up when its device has left and joined again', async () => {
  const hub = await hubOf([])
  const one = await deviceOf(hub, TOKEN, {
    fetch: tapped((trip, send) => (trip.route === 'part' ? cut() : send())).fetch,
  })
  const photo = await one.db.attach(bytesOf('photo'))
  await one.c.put({ id: 1, photo })
  await expect.poll(() => hub.c.count()).toBe(1)
  await one.away(() => one.db.disconnect(), { fetch: undefined })
  expect(await textOf(hub.db, photo)).toBe('photo')
})

test.each([
  ['is sent again', true],
  ['is reported if the device has dropped it too', false],
])('a file that the server has dropped, and that is linked to again, %s', async (_, isHeld) => {
  const hub = await hubOf([], undefined, { location: scratchFolder() })
  const one = await deviceOf(hub, TOKEN, { db: await checkedDatabase(scratchFolder()) })
  const photo = await one.db.attach(bytesOf('photo'))
  await one.away(() => one.c.put({ id: 1, photo }))
  await one.away(() => one.c.delete(1))
  for (const { db } of isHeld ? [hub] : [hub, one]) {
    await db.commit()
    await db.gc({ keepCommits: 1, attachmentGrace: 0 })
    expect(await db.blockstore.has(photo)).toBe(false)
  }
  await one.away(() => one.c.put({ id: 1, photo }))
  expect([await hub.db.blockstore.has(photo), one.rejected.length]).toEqual([isHeld, isHeld ? 0 : 1])
})

test('a file comes through the one document that still links to it', async () => {
  const hub = await hubOf([], undefined, { location: scratchFolder() })
  const [unlinked, shared] = [await hub.db.attach(bytesOf('unlinked')), await hub.db.attach(bytesOf('shared'))]
  await hub.c.put({ id: 0, shared })
  const one = await deviceOf(hub, TOKEN, { db: await checkedDatabase(scratchFolder()) })
  await one.away(() => hub.c.putMany(Array.from({ length: 20 }, (_, at) => ({ id: at + 1, shared }))))
  expect(await failure(textOf(one.db, unlinked))).toMatchObject({ code: 'NOT_FOUND' })
  await hub.c.deleteMany({ id: { $gt: 0 } })
  await one.link.synced()
  expect(await textOf(one.db, shared)).toBe('shared')
})

test('a file comes down when it is asked for as the link opens', async () => {
  const hub = await hubOf([])
  const photo = await hub.db.attach(bytesOf('photo'))
  await hub.c.put({ id: 1, photo })
  const one = await deviceOf(hub)
  await one.link.close()
  one.link = one.db.connect(hub.url, { token: TOKEN })
  expect(await textOf(one.db, photo)).toBe('photo')
})

test("a user's devices upload side by side, and none has to start again", async () => {
  const hub = await hubOf([])
  const client = await clientOf(hub)
  for (const offset of [0, 1])
    for (let device = 0; device < 20; device++)
      expect(await sendPart(client, { upload: `${device}`, offset }, Uint8Array.of(1))).toMatchObject({
        offset: offset + 1,
      })
})

test('the parts of a file leave the server with the link to it', async () => {
  const [place, bytes] = [scratchFolder(), randomBytes(600_000)]
  const hub = await hubOf([], undefined, { location: place })
  const stalling = tapped((trip, send) =>
    trip.route === 'part' && stalling.on('part').length > 2 ? silence(trip) : send(),
  )
  const one = await deviceOf(hub, TOKEN, { fetch: stalling.fetch })
  await one.c.put({ id: 1, photo: await one.db.attach(bytes) })
  await expect.poll(() => stalling.on('part').length).toBe(3)
  const two = await deviceOf(hub)
  await two.away(() => two.c.delete(1))
  await one.away(() => {}, { fetch: undefined })
  await hub.db.commit()
  await hub.db.gc({ keepCommits: 1, attachmentGrace: 0 })
  expect(holdsText(place, bytes.subarray(1000, 1032))).toBe(false)
})

function passTime(ms) {
  const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + ms)
  onTestFinished(() => clock.mockRestore())
}

function latch() {
  let resolve!: () => void
  return { promise: new Promise<void>((done) => (resolve = done)), resolve }
}

/** A device whose document the server has taken, and whose upload has stalled. */
async function stalledDevice(hub, doc, bytes, token = TOKEN) {
  const stalled = latch()
  const tap = tapped((trip, send) => (trip.route === 'part' ? (stalled.resolve(), silence(trip)) : send()))
  const one = await deviceOf(hub, token, { fetch: tap.fetch })
  const photo = await one.db.attach(bytes)
  await one.c.put({ ...doc, photo })
  await stalled.promise
  await one.link.close()
  return { ...one, photo }
}

describe('a server that is restored from a backup', () => {
  const backupOf = async ({ db }) => {
    const path = join(scratchFolder(), 'b')
    await db.backup(path)
    return path
  }

  test.each([
    ['and nothing else', () => {}],
    ['and later writes', (c) => c.put({ id: 2 })],
  ])('gets again a file that it has lost, %s', async (_, write) => {
    const hub = await hubOf([])
    const { db, photo } = await stalledDevice(hub, { id: 1 }, bytesOf('photo'))
    const path = await backupOf(hub)
    const one = await deviceOf(hub, TOKEN, { db })
    await one.away(() => write(one.c))
    await one.link.close()
    const restored = await serving(await checkedDatabase(path))
    const two = await deviceOf(restored)
    await deviceOf(restored, TOKEN, { db })
    expect([await textOf(two.db, photo), two.rejected]).toEqual(['photo', []])
  })

  test('gets it from a link that never saw it go', async () => {
    const hub = await hubOf([])
    const { db, photo } = await stalledDevice(hub, { id: 1 }, bytesOf('photo'))
    const restored = await serving(await checkedDatabase(await backupOf(hub)))
    const [switched, sent] = [latch(), latch()]
    let isSwitched = false
    const proxy = async (url, init) => {
      if (String(url).endsWith('wait')) await switched.promise
      if (!isSwitched) return fetch(url, init)
      const response = await fetch(String(url).replace(hub.url, restored.url), init)
      if (await restored.db.blockstore.has(photo)) sent.resolve()
      return response
    }
    await deviceOf(hub, TOKEN, { db, fetch: proxy })
    isSwitched = true
    switched.resolve()
    await sent.promise
  })

  test('asks nobody for the file of another user, or of a document that has left the scope', async () => {
    const access = (request) => ({ ...byTeam()(request), read: { c: { team: 'red' } } })
    const hub = await hubOf([], { access })
    for (const [id, token] of ['red', 'blue'].entries())
      await stalledDevice(hub, { id, team: 'red' }, bytesOf(token), token)
    await hub.c.update(0, { team: 'green' })
    const tap = tapped()
    await deviceOf(await serving(await checkedDatabase(await backupOf(hub)), { access }), 'red', { fetch: tap.fetch })
    expect(tap.on('exchange').flatMap(({ received }) => decodeMessage(received).header.wanted ?? [])).toEqual([])
  })

  test('does not ask again for a file that it has refused', async () => {
    const options = { writeToken: TOKEN, maxAttachmentBytes: 2 }
    const hub = await hubOf([], options)
    const one = await deviceOf(hub)
    await one.away(async () => one.c.put({ id: 1, photo: await one.db.attach(bytesOf('photo')) }))
    await one.link.close()
    const back = await deviceOf(await serving(await checkedDatabase(await backupOf(hub)), options), TOKEN, {
      db: one.db,
    })
    expect([one.rejected.length, back.rejected]).toEqual([1, []])
  })
})

describe('an upload whose device has gone', () => {
  const [bytes, email] = [randomBytes(3000), 'leaver@mail.example']
  const halfSent = async () => {
    const place = scratchFolder()
    const hub = await hubOf([], { writeToken: TOKEN }, { location: place })
    const one = await stalledDevice(hub, { id: email }, bytes)
    const [client, subject] = [await clientOf(hub), { upload: String(one.photo), linkedFrom: ['c', encode([email])] }]
    await sendPart(client, { ...subject, offset: 0 }, bytes.subarray(0, 1000))
    const received = async () => (await sendPart(client, { ...subject, offset: 0 })).offset
    return { place, hub, one, client, received }
  }
  const erase = async ({ c, db }) => {
    await c.delete(email)
    await db.commit()
    await db.gc({ keepCommits: 1, attachmentGrace: 0 })
  }

  test('leaves nothing after the recipe for erasing, be it a file or a write', async () => {
    const { place, hub, client } = await halfSent()
    await sendPart(client, { upload: 'write', offset: 0 }, bytes.subarray(2000))
    const held = () => [bytes.subarray(0, 32), bytes.subarray(2000, 2032), email].map((one) => holdsText(place, one))
    expect(held()).toEqual([true, true, true])
    await erase(hub)
    expect(held()).toEqual([false, false, false])
  })

  test('is not taken after that recipe, should the device return', async () => {
    const { hub, one } = await halfSent()
    await erase(hub)
    const back = await deviceOf(hub, TOKEN, { db: one.db })
    expect([await hub.db.blockstore.has(one.photo), back.rejected]).toEqual([false, []])
  })

  test.each([email, 'moved'])('starts again after that recipe, if the document %s links to its file', async (id) => {
    const { hub, one } = await halfSent()
    await hub.c.deleteMany({})
    await hub.c.put({ id, photo: one.photo })
    await hub.db.gc({ keepCommits: 1, attachmentGrace: 0 })
    await deviceOf(hub, TOKEN, { db: one.db })
    expect(Buffer.concat(await collect(hub.db.cat(one.photo)))).toEqual(bytes)
  })

  test('outlasts an ordinary gc, and makes way for any upload a week later', async () => {
    const { hub, client, received } = await halfSent()
    await hub.db.gc({ keepCommits: 1 })
    await sendPart(client, { upload: 'soon', offset: 0 }, Uint8Array.of(1))
    expect(await received()).toBe(1000)
    passTime(8 * 24 * 60 * 60 * 1000)
    await sendPart(client, { upload: 'late', offset: 0 }, Uint8Array.of(1))
    expect(await received()).toBe(0)
  })
})

test('an empty file that attach would store otherwise is refused', async () => {
  const hub = await hubOf([])
  const photo = CID.parse('QmbFMke1KXqnYyBBWxB74N4c5SBnJMVAiMNRcGu6x1AwQH').toV1()
  await stalledDevice(hub, { id: 1, other: photo }, bytesOf('photo'))
  const request = { upload: String(photo), linkedFrom: ['c', encode([1])], offset: 0, isLast: true }
  expect(await sendPart(await clientOf(hub), request)).toMatchObject({ refusal: expect.stringMatching(/do not give/) })
})

describe('uploads that together are more than a user has room for', () => {
  const [PARTS, PART] = [6, 400]
  async function crowd(count) {
    const hub = await hubOf([], { writeToken: TOKEN, maxAttachmentBytes: PARTS * PART, maxWriteBytes: PART })
    const files = Array.from({ length: count }, () => ({ bytes: randomBytes(PARTS * PART), offset: 0 }))
    for (const file of files) file.link = await (await checkedDatabase()).attach(file.bytes)
    await stalledDevice(hub, { id: 1, links: files.map(({ link }) => link) }, bytesOf('photo'))
    // The client would wait a second after a 429.
    const { fetch } = tapped(async (_, send) => {
      const response = await send()
      return response.status === 429 ? new Response('', { status: 418 }) : response
    })
    const client = await clientOf(hub, { fetch })
    const step = async (file) => {
      const { link, offset, bytes } = file
      const isLast = offset + PART === bytes.length
      const request = { upload: String(link), linkedFrom: ['c', encode([1])], offset, isLast }
      const answer = await sendPart(client, request, bytes.subarray(offset, offset + PART)).catch((error) => {
        expect(error).toMatchObject({ status: 418 })
      })
      Object.assign(file, answer)
    }
    return { files, client, step }
  }

  test('all end, though they go in step', async () => {
    const { files, step } = await crowd(5)
    for (let round = 0; round < files.length * PARTS; round++)
      for (const file of files) if (!file.isDone) await step(file)
    expect(files.filter(({ isDone }) => !isDone)).toHaveLength(0)
  })

  test('hold up no write', async () => {
    const { files, client, step } = await crowd(3)
    for (let round = 0; round < 3; round++) for (const file of files) await step(file)
    for (const offset of [0, PART / 2]) {
      const answer = await sendPart(client, { upload: 'write', offset }, randomBytes(PART / 2))
      expect(answer.offset).toBe(offset + PART / 2)
      for (const file of files) await step(file)
    }
  })

  test('take the room of those that have stalled', async () => {
    const { files, step } = await crowd(2)
    for (let round = 1; round < PARTS; round++) await step(files[0])
    passTime(10 * 60 * 1000)
    for (let round = 0; round < PARTS; round++) await step(files[1])
    expect(files[1].isDone).toBe(true)
  })
})

test.each([500, 429])('a link says why while its upload gets %i, and stops once a part is taken', async (status) => {
  const hub = await hubOf([])
  const [held, released] = [latch(), latch()]
  let [isRefusing, carried] = [true, 0]
  const { fetch } = tapped(async ({ route, sent }, send) => {
    if (route !== 'part' || sent.length < 1000) return send()
    if (isRefusing) return new Response('', { status, headers: { 'retry-after': '0' } })
    if (++carried === 2) await (held.resolve(), released.promise)
    return send()
  })
  const one = await deviceOf(hub, TOKEN, { fetch })
  const reported = (isIt) => new Promise((resolve) => one.link.subscribe((now) => isIt(now) && resolve(now)))
  await one.c.put({ id: 1, photo: await one.db.attach(randomBytes(600_000)) })
  expect(await reported(({ error }) => error)).toMatchObject({ state: 'syncing', uploads: 1, error: { status } })
  await one.c.put({ id: 2 })
  await expect.poll(() => hub.c.count()).toBe(2)
  isRefusing = false
  const synced = one.link.synced()
  await held.promise
  expect(await reported(({ error }) => !error)).toMatchObject({ state: 'syncing', uploads: 1 })
  released.resolve()
  await synced
  expect(one.link.status).toMatchObject({ error: undefined, uploads: 0 })
})

test.each(['its device', 'the server'])(
  'a link that was never earned does not count once restored, after %s removed it',
  async (remover) => {
    const hub = await hubOf([], { access: byTeam() }, { location: scratchFolder() })
    const photo = await hub.db.attach(bytesOf('photo'))
    await hub.c.put({ id: 1, team: 'blue', photo })
    const one = await deviceOf(hub, 'red')
    await one.away(() => one.c.put({ id: 2, team: 'red', photo }))
    const linked = await hub.db.commit()
    if (remover === 'its device') await one.away(() => one.c.delete(2))
    await hub.c.deleteMany({})
    await hub.db.commit()
    await hub.db.gc({ keepCommits: 10, attachmentGrace: 0 })
    await hub.db.restore(linked.cid)
    await one.link.synced()
    expect(await one.c.count()).toBe(1)
    expect(await failure(textOf(one.db, photo))).toMatchObject({ code: 'NOT_FOUND' })
  },
)
