import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { FEED_SIZE } from '../../../src/engine/capture/feed.js'
import { NEWS_LIMITS } from '../../../src/server/connect/news.js'
import { carOf, checkedDatabase, failure, scratchFolder } from '../../helpers/databases.js'
import {
  all,
  byTeam,
  cut,
  deviceOf,
  errorOf,
  holdsText,
  hubOf,
  idsIn,
  lower,
  reasonsOf,
  serving,
  tapped,
  TOKEN,
} from './support.js'

const many = (count) => Array.from({ length: count }, (_, id) => ({ id, text: 'x'.repeat(100) }))

describe('a first connection', () => {
  test('sends the documents as inserts, which are rejected where those of the server differ', async () => {
    const hub = await hubOf([{ id: 1 }, { id: 2, by: 'server' }, { id: 4 }])
    const db = await checkedDatabase()
    await (await db.collection('c', { primaryKey: ['id'] })).putMany([{ id: 1 }, { id: 2, by: 'device' }, { id: 3 }])
    const one = await deviceOf(hub, TOKEN, { db })
    expect([await idsIn(hub.c), db.root]).toEqual([[1, 2, 3, 4], hub.db.root])
    expect(one.rejected).toMatchObject([{ changes: [{ id: 2, after: { by: 'device' } }] }])
  })

  test('after sync sends only the changes since then', async () => {
    const hub = await hubOf([{ id: 1, n: 5 }, { id: 2 }, { id: 3 }], undefined, { merge: { n: 'counter' } })
    const db = await checkedDatabase()
    await db.sync(hub.url, { token: TOKEN })
    const c = await db.collection('c')
    await Promise.all([c.update(1, { n: 6 }), c.delete(2), hub.c.update(1, { n: 7 }), hub.c.delete(3)])
    const one = await deviceOf(hub, TOKEN, { db })
    expect([await all(hub.c), await all(c), one.rejected]).toEqual([[{ id: 1, n: 8 }], [{ id: 1, n: 8 }], []])
  })

  test('after sync sends only the changes to one collection, though another has been given a new key', async () => {
    const [hub, db] = [await hubOf([{ id: 1 }, { id: 2 }]), await checkedDatabase()]
    await (await hub.db.collection('d', { primaryKey: ['id'] })).put({ id: 1 })
    await db.sync(hub.url, { token: TOKEN })
    await db.dropCollection('d')
    await (await db.collection('d', { primaryKey: ['name'] })).put({ name: 'a' })
    await Promise.all([(await db.collection('c')).update(1, { a: 1 }), hub.c.delete(2)])
    const one = await deviceOf(hub, TOKEN, { db })
    expect([await all(hub.c), await idsIn(await hub.db.collection('d'))]).toEqual([[{ id: 1, a: 1 }], [1]])
    expect([one.rejected, db.root]).toMatchObject([[{ changes: [{ after: { name: 'a' } }] }], hub.db.root])
  })

  test.each([
    [
      'swaps two',
      {},
      [
        { id: 1, name: 'b' },
        { id: 2, name: 'a' },
        { id: 3, name: 'c' },
      ],
    ],
    [
      'passes them round',
      {},
      [
        { id: 1, name: 'b' },
        { id: 2, name: 'c' },
        { id: 3, name: 'a' },
      ],
    ],
    [
      'gives one to a new document',
      {},
      [
        { id: 0, name: 'a' },
        { id: 1, name: 'c' },
        { id: 2, name: 'b' },
      ],
    ],
    [
      'swaps two that are folded',
      { fold: true },
      [
        { id: 1, name: 'B' },
        { id: 2, name: 'A' },
      ],
    ],
  ])(
    'after sync takes changes that are valid only together, as when a copy with unique values %s',
    async (_, options, docs) => {
      const [hub, db] = [await hubOf([...'abc'].map((name, at) => ({ id: at + 1, name }))), await checkedDatabase()]
      await hub.c.createIndex(['name'], { unique: true, ...options })
      await db.sync(hub.url, { token: TOKEN })
      const c = await db.collection('c')
      await c.deleteMany({})
      await c.putMany([...docs, { id: 8, name: 'taken' }, { id: 9, name: 'free' }])
      await hub.c.put({ id: 7, name: 'taken' })
      const one = await deviceOf(hub, TOKEN, { db })
      expect(one.rejected).toMatchObject([{ changes: [{ id: 8 }] }])
      expect(await all(hub.c)).toEqual([...docs, { id: 7, name: 'taken' }, { id: 9, name: 'free' }])
      expect(db.root).toEqual(hub.db.root)
    },
  )

  test("after sync lets no new document replace the server's, though it goes with an edit", async () => {
    const [hub, db] = [await hubOf([{ id: 1, name: 'a' }]), await checkedDatabase()]
    await hub.c.createIndex(['name'], { unique: true })
    await db.sync(hub.url, { token: TOKEN })
    await (
      await db.collection('c')
    ).putMany([
      { id: 0, name: 'a' },
      { id: 1, name: 'b' },
    ])
    await hub.c.put({ id: 0, name: 'z' })
    const one = await deviceOf(hub, TOKEN, { db })
    expect(one.rejected).toMatchObject([
      { reason: expect.stringMatching(/another document under/), changes: [{ id: 0 }, { id: 1 }] },
    ])
    expect([await hub.c.get(0), db.root]).toEqual([{ id: 0, name: 'z' }, hub.db.root])
  })

  test('keeps as rejections the documents of a collection with another key', async () => {
    const [hub, db] = [await hubOf([{ id: 1 }]), await checkedDatabase()]
    await (await db.collection('c', { primaryKey: ['name'] })).put({ name: 'a' })
    const one = await deviceOf(hub, TOKEN, { db })
    expect(one.rejected).toMatchObject([
      { reason: expect.stringMatching(/has the key/), changes: [{ id: 'a', after: { name: 'a' } }] },
    ])
    expect(db.root).toEqual(hub.db.root)
  })
})

describe('a load', () => {
  test('that is cut goes on where it stopped, with the changes made meanwhile on both sides', async () => {
    lower(NEWS_LIMITS, { pageBytes: 1000 })
    const [hub, db] = [await hubOf(many(100)), await checkedDatabase()]
    const first = tapped((_, send) => (first.trips.length > 6 ? cut() : send()))
    await errorOf(db, hub.url, { token: TOKEN, fetch: first.fetch })
    const c = await db.collection('c')
    const held = await c.count()
    expect(held).toBeGreaterThan(30)
    await Promise.all([
      hub.c.delete(0),
      hub.c.delete(99),
      hub.c.update(1, { a: 1 }),
      c.update(2, { b: 2 }),
      c.put({ id: 500 }),
    ])
    const progress = []
    await deviceOf(hub, TOKEN, { db, onProgress: (one) => progress.push(one) })
    expect([db.root, await hub.c.get(2)]).toMatchObject([hub.db.root, { b: 2 }])
    expect(progress.at(-1)).toEqual({ phase: 'loading', unit: 'documents', done: 100 - held, total: 100 - held })
  })

  test.each([0, 1000])(
    'gives the same through an index as in key order, with room to sort %i ids',
    async (sortedIds) => {
      lower(NEWS_LIMITS, { pageBytes: 300, sortedIds })
      const docs = many(60).map((doc) => ({
        ...doc,
        id: doc.id % 2 ? doc.id * 7 : `k${doc.id}`,
        team: doc.id % 3 ? 'red' : 'blue',
      }))
      const hub = await hubOf(docs, { access: byTeam() })
      await hub.c.createIndex(['team', 'text'])
      expect(await all((await deviceOf(hub, 'red')).c)).toEqual((await all(hub.c)).filter(({ team }) => team === 'red'))
    },
  )

  test('follows a position that is too old, and keeps the pending writes', async () => {
    lower(FEED_SIZE, { bytes: 1000, perEntry: 0 })
    const [hub, progress] = [await hubOf(many(20)), []]
    const one = await deviceOf(hub)
    const work = async () => {
      await one.c.update(15, { a: 1 })
      for (let id = 0; id < 10; id++) await hub.c.delete(id)
    }
    await one.away(work, { onProgress: ({ done }) => progress.push(done) })
    expect([one.db.root, await hub.c.get(15), one.rejected, progress]).toMatchObject([hub.db.root, { a: 1 }, [], [10]])
  })
})

test.each([0, 5])(
  'a server restored from a backup and written %i times since leaves what it lost as rejections',
  async (writes) => {
    const [hub, path] = [
      await hubOf([{ id: 1, n: 0 }, { id: 2 }], undefined, { merge: { n: 'counter' } }),
      join(scratchFolder(), 'b'),
    ]
    const one = await deviceOf(hub)
    await hub.db.backup(path)
    await one.away(() => Promise.all([one.c.update(1, { n: 1 }), one.c.put({ id: 3 })]))
    await one.link.close()
    await one.c.update(2, { later: true })
    const restored = await serving(await checkedDatabase(path))
    const c = await restored.db.collection('c')
    for (let i = 0; i < writes; i++) await c.put({ id: 9, i })
    const back = await deviceOf(restored, TOKEN, { db: one.db })
    expect(reasonsOf(back)).toEqual([expect.stringMatching(/gone back/)])
    expect(back.rejected[0].changes.map(({ after }) => after)).toEqual([{ id: 1, n: 1 }, { id: 3 }])
    expect([one.db.root, await c.get(2)]).toEqual([restored.db.root, { id: 2, later: true }])
  },
)

test('a restored server is known for one, though it was written to and pruned before it was served', async () => {
  const [hub, path] = [await hubOf([{ id: 1 }]), join(scratchFolder(), 'b')]
  const one = await deviceOf(hub)
  await hub.db.backup(path)
  await one.away(() => one.c.update(1, { isLost: true }))
  await one.link.close()
  const restored = await checkedDatabase(path)
  for (const id of [2, 3]) await (await restored.collection('c')).put({ id })
  await restored.gc({ keepCommits: 1 })
  const back = await deviceOf(await serving(restored), TOKEN, { db: one.db })
  expect(back.rejected).toMatchObject([{ changes: [{ after: { id: 1, isLost: true } }] }])
})

test('but a server that several handles have written to in turn and pruned has lost nothing', async () => {
  const location = join(scratchFolder(), 'db')
  const hub = await hubOf([{ id: 1 }], undefined, { location })
  const one = await deviceOf(hub)
  const other = await (await checkedDatabase(location)).collection('c')
  for (const [n, writer] of [other, hub.c, other, hub.c].entries()) {
    await one.away(async () => {
      for (const by of [writer, other]) await by.update(1, { $inc: { n: 1 } })
      await hub.db.gc({ keepCommits: 1 })
    })
    expect([await one.c.get(1), one.rejected]).toEqual([{ id: 1, n: 2 * n + 2 }, []])
  }
})

test('a version that a restored server lost is kept, though another write reaches it before the load does', async () => {
  lower(NEWS_LIMITS, { pageBytes: 300 })
  const [hub, path] = [await hubOf(many(12)), join(scratchFolder(), 'b')]
  const one = await deviceOf(hub)
  await hub.db.backup(path)
  await one.away(() => one.c.update(11, { isLost: true }))
  await one.link.close()
  const restored = await serving(await checkedDatabase(path))
  const c = await restored.db.collection('c')
  const tap = tapped(async (_, send) => {
    if (tap.trips.length === 2) await c.updateMany({}, { isLater: true })
    return send()
  })
  const back = await deviceOf(restored, TOKEN, { db: one.db, fetch: tap.fetch })
  expect(back.rejected.flatMap(({ changes }) => changes).filter(({ after }) => after.isLost)).toHaveLength(1)
  expect(one.db.root).toEqual(restored.db.root)
})

test("a server's restore and merge, and what is pushed to it, reach its devices", async () => {
  const [hub, peer] = [await hubOf([{ id: 1 }]), await checkedDatabase()]
  const [one, { cid }] = [await deviceOf(hub), await hub.db.commit()]
  const addToPeer = async (id) => (await peer.collection('d')).put({ id })
  const steps = [
    () => hub.c.put({ id: 2 }).then(() => hub.c.createIndex(['a'])),
    () => hub.db.restore(cid),
    () => addToPeer(1).then(() => peer.sync(hub.url, { token: TOKEN })),
    () => addToPeer(2).then(async () => hub.db.merge(await carOf(peer))),
  ]
  for (const step of steps) {
    await step()
    await one.link.synced()
    expect(one.db.root, String(step)).toEqual(hub.db.root)
  }
})

test('a copy refuses another user and another server, and keeps its data', async () => {
  const docs = [{ id: 1, team: 'red' }]
  const [hub, other] = [await hubOf(docs, { access: byTeam() }), await hubOf([], { access: byTeam() })]
  const red = await deviceOf(hub, 'red')
  await red.link.close()
  await red.c.update(1, { a: 1 })
  expect(await errorOf(red.db, hub.url, { token: 'blue' })).toMatchObject({
    code: 'FORBIDDEN',
    message: expect.stringMatching(/another user/),
  })
  expect(await errorOf(red.db, other.url, { token: 'red' })).toMatchObject({
    code: 'FORBIDDEN',
    message: expect.stringMatching(/another server/),
  })
  expect([await all(red.c), await all(hub.c), (await red.link.pending()).length]).toEqual([
    [{ ...docs[0], a: 1 }],
    docs,
    1,
  ])
})

test('a connected copy refuses what would bypass its server, until it is disconnected', async () => {
  const hub = await hubOf([{ id: 1 }])
  await hub.c.createIndex(['a'])
  const { db, c, link } = await deviceOf(hub)
  const [car, commit] = [await carOf(hub.db), await db.commit()]
  const refused = [
    () => db.sync(hub.url, { token: TOKEN }),
    () => db.merge(car),
    () => db.import(car),
    () => db.restore(commit.cid),
    () => c.dropIndex(['a']),
    () => c.setMergeRules({ n: 'counter' }),
    () => c.setSchema('type C any'),
    () => db.dropCollection('c'),
  ]
  for (const call of refused)
    expect(await failure(call), String(call)).toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringMatching(/connected/),
    })
  await db.disconnect()
  await expect.poll(() => link.state).toBe('closed')
  await db.merge(car)
  expect(await all(c)).toEqual([{ id: 1 }])
  await db.dropCollection('c')
  expect(await hub.c.count()).toBe(1)
})

test('a device keeps indexes of its own, unless one would keep a document out', async () => {
  const [hub, warnings] = [await hubOf([{ id: 1, a: 1 }]), []]
  const one = await deviceOf(hub, TOKEN, {
    db: await checkedDatabase(undefined, { onWarning: (text) => warnings.push(text) }),
  })
  await one.c.createIndex(['a'])
  await one.c.createIndex(['b'], { unique: true })
  await one.away(async () => {
    await hub.c.createIndex(['z'])
    await hub.c.putMany([
      { id: 2, a: 1, b: 1 },
      { id: 3, a: 'x'.repeat(9000) },
    ])
  })
  expect((await one.c.listIndexes()).map(({ fields }) => fields)).toEqual([['b'], ['z']])
  expect([await idsIn(one.c), warnings.at(-1)]).toEqual([[1, 2, 3], expect.stringMatching(/^dropped \(a\) of "c"/)])
})

test('after the recipe for erasing, no file of the server or a device holds the text', async () => {
  const [place, devicePlace] = [scratchFolder(), scratchFolder()]
  const hub = await hubOf([{ id: 1, email: 'leaver@mail.example' }, { id: 2 }], undefined, { location: place })
  const one = await deviceOf(hub, TOKEN, { db: await checkedDatabase(devicePlace) })
  await one.away(() => one.c.update(1, { seen: true }))
  const holds = (folder) => holdsText(folder, 'leaver@mail.example')
  expect([holds(place), holds(devicePlace)]).toEqual([true, true])
  await one.away(async () => {
    await hub.c.delete(1)
    await hub.db.commit()
    await hub.db.gc({ keepCommits: 1 })
  })
  await one.db.commit()
  await one.db.gc({ keepCommits: 1, attachmentGrace: 0 })
  expect([holds(place), holds(devicePlace), await idsIn(one.c)]).toEqual([false, false, [2]])
})

test('a server of an earlier release, which lacks the routes, is named as the cause', async () => {
  const fetch = async () => new Response('not found', { status: 404 })
  expect(await errorOf(await checkedDatabase(), 'http://127.0.0.1:1/', { fetch })).toMatchObject({
    code: 'UNSUPPORTED',
    message: expect.stringMatching(/not a prollydb server of a release that has connect/),
  })
})
