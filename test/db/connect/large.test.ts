import { createHash, randomBytes } from 'node:crypto'
import { describe, expect, test } from 'vitest'
import { checkedDatabase, collect, failure, scratchFolder } from '../../helpers/databases.js'
import { byTeam, cut, deviceOf, errorOf, hubOf, idsIn, reasonsOf, silence, tapped, TOKEN } from './support.js'

const hash = (bytes) => createHash('sha256').update(bytes).digest('hex')
const hashOf = async (db, link) => hash(Buffer.concat(await collect(db.cat(link))))
const PHOTO = new Uint8Array(randomBytes(2_500_000))

describe('a large write', () => {
  const docs = Array.from({ length: 300 }, (_, id) => ({ id, bytes: new Uint8Array(randomBytes(5000)) }))

  test('travels in parts under the limit, resumes, and is applied whole', async () => {
    const hub = await hubOf([], { writeToken: TOKEN, maxPushBytes: 100_000 })
    const one = await deviceOf(hub)
    await one.link.close()
    await one.c.putMany(docs)
    const [first, second] = [tapped((_, send) => (first.trips.length > 18 ? cut() : send())), tapped()]
    await errorOf(one.db, hub.url, { token: TOKEN, fetch: first.fetch })
    expect(await hub.c.count()).toBe(0)
    await one.connect({ fetch: second.fetch })
    expect([await hub.c.count(), one.db.root]).toEqual([300, hub.db.root])
    const taken = second.on('part').filter(({ sentBytes }) => sentBytes < 100_000)
    expect(taken.reduce((sum, { sentBytes }) => sum + sentBytes, 0)).toBeLessThan(1_000_000)
  })

  test('past maxWriteBytes is rejected, and the next is taken', async () => {
    const hub = await hubOf([], { writeToken: TOKEN, maxWriteBytes: 600_000 })
    const one = await deviceOf(hub)
    await one.away(() => one.c.putMany(docs).then(() => one.c.put({ id: 'next' })))
    expect([await idsIn(hub.c), await idsIn(one.c)]).toEqual([['next'], ['next']])
    expect(one.rejected).toMatchObject([
      { reason: expect.stringMatching(/limit of 600000 bytes/), changes: { length: 300 } },
    ])
  })

  test('is past a small maxWriteBytes even within one request', async () => {
    const hub = await hubOf([], { writeToken: TOKEN, maxWriteBytes: 1000 })
    const one = await deviceOf(hub)
    await one.away(() => one.c.put(docs[0]).then(() => one.c.put({ id: 'next' })))
    expect([await idsIn(hub.c), reasonsOf(one)]).toEqual([['next'], [expect.stringMatching(/limit of 1000 bytes/)]])
  })

  test.each([0, 1])('of deletions brings back nothing that has left the scope, with %i before it', async (earlier) => {
    const hub = await hubOf(docs.slice(0, 150), { writeToken: TOKEN, maxWriteBytes: 600_000 })
    const one = await deviceOf(hub)
    const work = async () => {
      if (earlier) await one.c.update(0, { a: 1 })
      await one.c.deleteMany({})
    }
    await one.away(work, { only: { c: { id: { $lt: 2 } } } })
    expect([await idsIn(one.c), one.rejected.length]).toEqual([[0, 1], 1])
  })
})

describe('an attachment', () => {
  test('goes up beside the documents, and comes down when it is asked for', async () => {
    const hub = await hubOf([], undefined, { location: scratchFolder() })
    const stalling = tapped((trip, send) =>
      stalling.on('part').length > 3 && trip.route === 'part' ? silence(trip) : send(),
    )
    const [resuming, reading] = [tapped(), tapped()]
    const one = await deviceOf(hub, TOKEN, { fetch: stalling.fetch })
    const two = await deviceOf(hub, TOKEN, { fetch: reading.fetch, db: await checkedDatabase(scratchFolder()) })
    const photo = await one.db.attach(PHOTO)
    await one.c.put({ id: 1, photo })
    await expect.poll(() => stalling.on('part').length).toBe(4)
    await one.c.put({ id: 2 })
    await expect.poll(() => idsIn(two.c)).toEqual([1, 2])
    expect(await failure(hashOf(two.db, photo))).toMatchObject({
      code: 'NOT_FOUND',
      message: expect.stringMatching(/not sent it yet/),
    })

    await one.away(() => one.db.gc(), { fetch: resuming.fetch })
    expect(resuming.on('part').reduce((sum, { sentBytes }) => sum + sentBytes, 0)).toBeLessThan(
      PHOTO.length - 1_000_000,
    )
    await hub.db.gc()
    await two.link.synced()
    expect(reading.received().length).toBeLessThan(10_000)
    expect([await hashOf(hub.db, photo), await hashOf(two.db, photo)]).toEqual([hash(PHOTO), hash(PHOTO)])
    await two.link.close()
    await two.db.gc()
    expect(await hashOf(two.db, photo)).toBe(hash(PHOTO))
  })

  test('comes ahead of time with prefetch', async () => {
    const hub = await hubOf([])
    const photo = await hub.db.attach(PHOTO)
    await hub.c.put({ id: 1, photo })
    const one = await deviceOf(hub, TOKEN, { prefetch: true })
    await expect.poll(() => one.db.blockstore.has(photo), { timeout: 20_000 }).toBe(true)
    await one.link.close()
    expect(await hashOf(one.db, photo)).toBe(hash(PHOTO))
  })

  test('is not earned by writing a link to it, but may be linked again by one who can fetch it', async () => {
    const [hub, tap] = [await hubOf([], { access: byTeam() }), tapped()]
    const bytes = new TextEncoder().encode('HIDDEN '.repeat(100))
    const file = await hub.db.attach(bytes)
    await hub.c.put({ id: 1, team: 'blue', file })
    const red = await deviceOf(hub, 'red', { fetch: tap.fetch })
    expect(await failure(hashOf(red.db, file))).toMatchObject({ code: 'NOT_FOUND' })
    await red.away(() => red.c.put({ id: 2, team: 'red', file }))
    await red.away(() => red.c.put({ id: 3, team: 'red', file }).then(() => red.c.delete(2)))
    expect(await failure(hashOf(red.db, file))).toMatchObject({ code: 'NOT_FOUND' })
    expect(reasonsOf(red)).toEqual([2, 3].map(() => expect.stringMatching(/taken, but not its file/)))
    expect(tap.received()).not.toContain('HIDDEN')

    const blue = await deviceOf(hub, 'blue')
    await blue.away(() => blue.c.put({ id: 4, team: 'blue', file }))
    await hub.c.delete(1)
    expect([blue.rejected, await hashOf((await deviceOf(hub, 'blue')).db, file)]).toEqual([[], hash(bytes)])
  })

  test('past maxAttachmentBytes is reported, and stops nothing', async () => {
    const hub = await hubOf([], { writeToken: TOKEN, maxAttachmentBytes: 1000 })
    const one = await deviceOf(hub)
    await one.away(async () => one.c.put({ id: 1, photo: await one.db.attach(PHOTO) }))
    expect([await idsIn(hub.c), reasonsOf(one)]).toEqual([[1], [expect.stringMatching(/not its file.*limit of 1000/)]])
  })
})
