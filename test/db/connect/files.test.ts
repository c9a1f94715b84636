import { randomBytes } from 'node:crypto'
import { expect, test } from 'vitest'
import { Client } from '../../../src/db/connect/client.js'
import { EXCHANGE_ROUTE } from '../../../src/db/connect/protocol.js'
import { sendPart } from '../../../src/db/connect/upload.js'
import { checkedDatabase, collect, failure, scratchFolder } from '../../helpers/databases.js'
import { cut, deviceOf, holdsText, hubOf, reasonsOf, silence, tapped, TOKEN } from './support.js'

const bytesOf = (text) => new TextEncoder().encode(text)
const textOf = async (db, link) => Buffer.concat(await collect(db.cat(link))).toString()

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
  const client = new Client({ url: new URL(hub.url), token: TOKEN })
  const { server, user } = (await client.post(EXCHANGE_ROUTE, { have: [] })).header
  client.identity = { server, user }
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
