/** What travels follows what changed, however the two histories lie. */
import { randomBytes } from 'node:crypto'
import { MemoryBlockstore } from 'blockstore-core/memory'
import { describe, expect, test } from 'vitest'
import { type CID, type Database, open } from '../../../src/node.js'
import { carOf, collect } from '../../helpers/databases.js'
import { opened } from '../../store/hosted/support.js'
import { counting, hub, idsIn, manyNotes, notesOf, put, token } from './client-support.js'

class CountingBlockstore extends MemoryBlockstore {
  reads = 0

  get(cid, options?) {
    this.reads++
    return super.get(cid, options)
  }
}

const SMALL = 40_000
const rewrite = async (db: Database, filter = {}) => (await notesOf(db)).updateMany(filter, { $inc: { votes: 1 } })
const photoIn = async (db: Database) =>
  Buffer.concat(await collect(db.cat(((await (await notesOf(db)).get('a')) as unknown as { photo: CID }).photo)))

/** The office has changed 200 KB, in more commits than a pull names, since the laptop synced. */
async function behind(blockstore?: CountingBlockstore) {
  const [{ db: server, url }, office, laptop] = [
    await hub(),
    await (blockstore ? open({ blockstore }) : opened()),
    await opened(),
  ]
  const sync = (db: Database, options = {}) => db.sync(url, { token, ...options })
  await put(office, ...manyNotes(400, 500))
  await sync(office)
  await sync(laptop)
  await rewrite(office)
  for (let i = 0; i < 10; i++) await office.commit(`commit ${i}`)
  await sync(office)
  return { server, office, laptop, sync }
}

async function expectWhole(...copies: Database[]) {
  for (const db of copies) expect([db.root, (await db.check()).ok]).toEqual([copies[0].root, true])
}

describe('a client that was behind', () => {
  test.each([1, 20])('sends, and others fetch and read, only its %i commits', async (count) => {
    const blockstore = new CountingBlockstore()
    const { server, office, laptop, sync } = await behind(blockstore)
    for (let i = 0; i < count; i++) await put(laptop, { id: 'z', votes: i }).then(() => laptop.commit())
    const own = laptop.root
    const { pushed } = await sync(laptop)
    blockstore.reads = 0
    const { pulled } = await sync(office)
    expect(Math.max(pushed.bytes, pulled.bytes)).toBeLessThan(SMALL + count * 3000)
    expect(blockstore.reads).toBeLessThan(150 + count * 10)
    expect(await collect(office.diff(own))).toHaveLength(400)
    await expectWhole(server, office, laptop)
  })

  test('sends a merge without what either parent has', async () => {
    const { office, laptop, sync } = await behind()
    await put(laptop, ...manyNotes(600, 500).map((note) => ({ ...note, id: `other ${note.id}` })))
    const alone = (await carOf(laptop, { since: (await laptop.log())[0].cid })).length
    expect((await sync(laptop)).pushed.bytes).toBeLessThan(alone + SMALL)
    expect((await sync(office)).pulled.bytes).toBeLessThan(alone + SMALL)
  })

  test.each(['server', 'office'] as const)('gets through when the %s has pruned its parent', async (side) => {
    const copies = await behind()
    const { server, office, laptop, sync } = copies
    await put(laptop, { id: 'z' })
    await sync(laptop, { direction: 'pull' })
    await copies[side].gc({ keepCommits: 1 })
    await sync(laptop)
    await sync(office)
    await expectWhole(server, office, laptop)
  })

  test.each([false, true])('exports little, for a reader that has pruned (%s)', async (isPruned) => {
    const { office, laptop, sync } = await behind()
    const since = office.root
    await put(laptop, { id: 'z' })
    const own = laptop.root
    await sync(laptop, { direction: 'pull' })
    const file = await carOf(laptop, { since })
    expect(file.length).toBeLessThan(SMALL)
    if (isPruned) await office.gc({ keepCommits: 1 })
    await put(office, { id: 'y' })
    expect(await office.merge(file)).toMatchObject({ added: 1, changed: 0, removed: 0 })
    expect([await office.blockstore.has(own), (await office.check()).ok]).toEqual([!isPruned, true])
  })
})

test('an attachment travels once, unless the receiver may have dropped it', async () => {
  const [{ db: server, url }, db, bytes] = [await hub(), await opened(), randomBytes(200_000)]
  const photo = await db.attach(bytes)
  await put(db, { id: 'a', photo } as never)
  await db.sync(url, { token })
  await rewrite(db)
  expect((await db.sync(url, { token })).pushed.bytes).toBeLessThan(SMALL)

  await (await notesOf(server)).delete('a')
  await rewrite(db)
  await db.sync(url, { token, direction: 'pull', onConflict: 'converge' })
  await server.gc({ keepCommits: 1, attachmentGrace: 0 })
  expect(await server.blockstore.has(photo)).toBe(false)
  await db.sync(url, { token })
  expect((await photoIn(server)).equals(bytes)).toBe(true)
})

describe('a new handle that only pulls', () => {
  test('reads no more to ask as its own history grows', async () => {
    const [{ db: server, url }, blockstore] = [await hub(), new CountingBlockstore()]
    await put(server, { id: 'a' })
    const db = await open({ blockstore })
    const reads: number[] = []
    for (let round = 0; round < 20; round++) {
      await put(server, { id: 'a', votes: round })
      for (let i = 0; i < 5; i++) await put(db, { id: 'b', votes: round }).then(() => db.commit(`${i}`))
      // A handle remembers a server by its URL.
      await db.sync(`${url}?changed=${round}`, { direction: 'pull' })
      blockstore.reads = 0
      await db.sync(`${url}?same=${round}`, { direction: 'pull' })
      reads.push(blockstore.reads)
    }
    expect(reads[4]).toBeGreaterThan(0)
    expect(reads[19]).toBeLessThanOrEqual(reads[4])
  })

  test('looks further back if its last merge was with someone else', async () => {
    const [{ db: server, url }, db, other] = [await hub(), await opened(), await opened()]
    await put(server, ...manyNotes(400, 500))
    await db.sync(url)
    for (let i = 0; i < 20; i++) await db.commit(`${i}`)
    await put(other, { id: 'other' })
    await db.merge(other, { onWarning() {} })
    await put(server, { id: 'new' })
    const { routes, fetch } = counting()
    const { pulled } = await db.sync(`${url}?again`, { direction: 'pull', fetch })
    expect([routes.length, (await idsIn(db)).length]).toEqual([2, 402])
    expect(pulled.bytes).toBeLessThan(SMALL)
  })
})
