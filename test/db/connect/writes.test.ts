import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { MAX_WRITES } from '../../../src/db/connect/protocol.js'
import { ForbiddenError, open } from '../../../src/node.js'
import { MARK_LIMITS } from '../../../src/server/connect/marks.js'
import { checkedDatabase, scratchFolder } from '../../helpers/databases.js'
import {
  all,
  byTeam,
  cut,
  deviceOf,
  errorOf,
  hubOf,
  idsIn,
  lower,
  reasonsOf,
  serving,
  silence,
  tapped,
  TOKEN,
} from './support.js'

const COUNTED = { merge: { n: 'counter' } }
const red = (id, more = {}) => ({ id, team: 'red', ...more })

test('a device that gets everything ends at the root of the server, definitions included', async () => {
  const hub = await hubOf([{ id: 1, n: 1, text: 'one two' }], undefined, COUNTED)
  await hub.c.createIndex(['text'], { unique: true })
  await hub.c.setSchema('type C struct { id Int\n n Int\n text String }')
  await (await hub.db.collection('keyless')).put({ a: 1 })
  await (await hub.db.collection('pairs', { primaryKey: ['a', 'b'] })).put({ a: 1, b: 'x' })
  const one = await deviceOf(hub)
  await one.c.put({ id: 2, n: 0, text: 'three' })
  await (await one.db.collection('keyless')).put({ b: 2 })
  await (await one.db.collection('pairs')).delete([1, 'x'])
  await one.link.synced()
  expect(one.db.root).toEqual(hub.db.root)
  await hub.c.dropIndex(['text'])
  await hub.c.createIndex(['n'])
  await hub.db.dropCollection('pairs')
  await one.link.synced()
  expect([one.db.root, one.rejected]).toEqual([hub.db.root, []])
})

test('an open link carries writes both ways unasked', async () => {
  const hub = await hubOf([])
  const [one, two] = [await deviceOf(hub), await deviceOf(hub)]
  await one.c.put({ id: 1 })
  await expect.poll(() => idsIn(two.c)).toEqual([1])
  await hub.c.delete(1)
  await expect.poll(() => idsIn(one.c)).toEqual([])
  await expect.poll(() => one.link.status).toEqual({ state: 'synced', pending: 0, uploads: 0 })
})

test('a write through a handle that never connected goes with the next link', async () => {
  const [hub, folder] = [await hubOf([]), scratchFolder()]
  const one = await deviceOf(hub, TOKEN, { db: await checkedDatabase(folder) })
  await one.link.close()
  const other = await open(folder)
  await (await other.collection('c')).putMany([{ id: 1 }, { id: 2 }])
  await other.close()
  const changes = [1, 2].map((id) => ({ collection: 'c', id, after: { id } }))
  expect(await one.link.pending()).toEqual([{ time: expect.any(Date), changes }])
  await one.connect()
  expect([await idsIn(hub.c), await one.link.pending()]).toEqual([[1, 2], []])
})

test('a write made while an answer is on its way stays on top of it', async () => {
  const hub = await hubOf([{ id: 1, n: 0 }], undefined, COUNTED)
  const one = await deviceOf(hub)
  await one.link.close()
  await hub.c.update(1, { $inc: { n: 10 }, $set: { theirs: true } })
  const tap = tapped(async (trip, send) => {
    if (tap.trips.length > 1) return silence(trip)
    await one.c.update(1, { $inc: { n: 1 }, $set: { ours: true } })
    return send()
  })
  one.link = one.db.connect(hub.url, { token: TOKEN, fetch: tap.fetch })
  const both = { id: 1, n: 11, ours: true, theirs: true }
  await expect.poll(() => one.c.get(1)).toEqual(both)
  await one.away(() => {})
  expect([await hub.c.get(1), await one.c.get(1)]).toEqual([both, both])
})

describe('a rejection', () => {
  test('undoes a whole transaction, keeps later writes, and lasts until it is dismissed', async () => {
    const write = ({ before }) => {
      if (before?.isClosed) throw new ForbiddenError('it is closed')
      return true
    }
    const [hub, folder] = [await hubOf([red(1), red(2)], { access: byTeam(write) }), scratchFolder()]
    const one = await deviceOf(hub, 'red', { db: await open(folder) })
    await one.away(async () => {
      await one.db.transaction(async (tx) => void (await (await tx.collection('c')).updateMany({}, { a: 1 })))
      await one.c.update(1, { b: 2 })
      await hub.c.update(2, { isClosed: true })
    })
    for (const { c } of [hub, one]) expect(await all(c)).toEqual([red(1, { b: 2 }), red(2, { isClosed: true })])
    const changes = [1, 2].map((id) => ({ collection: 'c', id, before: red(id), after: red(id, { a: 1 }) }))
    expect(one.rejected).toEqual([{ id: 1, reason: 'it is closed', time: expect.any(Date), changes }])
    await one.db.close()
    const again = await deviceOf(hub, 'red', { db: await checkedDatabase(folder) })
    expect([await again.link.rejections(), again.rejected]).toEqual([one.rejected, []])
    expect([await again.link.dismiss(1), await again.link.dismiss(1), await again.link.rejections()]).toEqual([
      true,
      false,
      [],
    ])
  })

  test.each([
    ['no write', null, /may not write/],
    ['a truthy value', () => 1, /does not allow/],
    ['a promise of false', () => Promise.resolve(false), /does not allow/],
    ['a fault', () => JSON.parse('PRIVATE'), /^the server failed to decide on it$/],
    ['another key', ({ after }) => ({ store: { ...after, id: 9 } }), /failed to decide/],
    ['a stamp outside the scope', ({ after }) => ({ store: { ...after, team: 'blue' } }), /may not read/],
  ])('follows from %s', async (_, write, reason) => {
    const hub = await hubOf([], { access: (request) => ({ ...byTeam()(request), write: write ?? undefined }) })
    const one = await deviceOf(hub, 'red')
    await one.away(() => one.c.put(red(1)))
    expect([await all(hub.c), await all(one.c), reasonsOf(one)]).toEqual([[], [], [expect.stringMatching(reason)]])
    expect(hub.errors).toHaveLength(reason.source.includes('failed') ? 1 : 0)
  })

  test('for a new required field or a unique index concerns only the writes that break it', async () => {
    const hub = await hubOf([])
    const one = await deviceOf(hub)
    await one.away(async () => {
      for (const doc of [{ id: 1 }, { id: 2, name: 'a' }, { id: 3, name: 'b' }, { id: 4, name: 'b' }])
        await one.c.put(doc)
      await hub.c.setSchema('type C struct { id Int\n name String }')
      await hub.c.createIndex(['name'], { unique: true })
      await hub.c.put({ id: 5, name: 'a' })
    })
    expect(one.rejected.map(({ changes }) => changes[0].id)).toEqual([1, 2, 4])
    expect([await idsIn(one.c), one.db.root]).toEqual([[3, 5], hub.db.root])
  })

  test('is what becomes of a collection that only the device has', async () => {
    const hub = await hubOf([])
    const one = await deviceOf(hub)
    await one.away(async () => (await one.db.collection('own', { primaryKey: ['id'] })).put({ id: 1 }))
    expect(one.rejected).toMatchObject([
      { reason: expect.stringMatching(/no collection "own"/), changes: [{ after: { id: 1 } }] },
    ])
    expect(await hub.db.listCollections()).toEqual(['c'])
  })
})

test('write sees the merged document, and { store } stamps it', async () => {
  const seen = []
  const write = (change) => (seen.push(change), { store: { ...change.after, by: 'red' } })
  const hub = await hubOf([red(1)], { access: byTeam(write) })
  const one = await deviceOf(hub, 'red')
  await one.away(() => Promise.all([one.c.update(1, { a: 1 }), hub.c.update(1, { b: 2 })]))
  expect(seen).toEqual([{ collection: 'c', id: 1, before: red(1, { b: 2 }), after: red(1, { a: 1, b: 2 }) }])
  for (const { c } of [hub, one]) expect(await all(c)).toEqual([red(1, { a: 1, b: 2, by: 'red' })])
})

test.each([
  ['refuses', (parent) => parent !== undefined],
  ['fails', (parent) => parent.id > 0],
])(
  'a write that reads the database, and %s without a parent, sees the earlier writes of the device',
  async (_, decide) => {
    const write = async ({ after }) => !after.parent || decide(await hub.c.get(after.parent))
    const hub = await hubOf([], { access: byTeam(write) })
    const one = await deviceOf(hub, 'red')
    await one.away(async () => {
      for (const [id, parent] of [
        [1, 0],
        [2, 1],
        [3, 9],
        [4, 2],
      ])
        await one.c.put(red(id, { parent }))
    })
    expect([await idsIn(hub.c), one.rejected.length]).toEqual([[1, 2, 4], 1])
    expect(hub.errors.length).toBeLessThanOrEqual(1)
  },
)

describe('a conflict', () => {
  const joined = ({ ours, theirs, merged }) => ({ ...merged, x: ours.x + theirs.x })
  test.each([
    ['by default', undefined, { x: 'ours', y: 1 }, 0],
    ['under theirs', 'theirs', { x: 'theirs', y: 1 }, 0],
    ['under fail', 'fail', { x: 'theirs' }, 1],
    ['under a function', joined, { x: 'ourstheirs', y: 1 }, 0],
    ['under a function that throws', () => JSON.parse(''), { x: 'theirs' }, 1],
  ])('over a field, %s', async (_, onConflict, fields, rejections) => {
    const hub = await hubOf([{ id: 1, x: 'base' }])
    const one = await deviceOf(hub, TOKEN, { onConflict })
    await one.away(async () => {
      await one.c.update(1, { x: 'ours', y: 1 })
      await one.c.put({ id: 2 })
      await hub.c.update(1, { x: 'theirs' })
    })
    for (const { c } of [hub, one]) expect(await all(c)).toEqual([{ id: 1, ...fields }, { id: 2 }])
    expect(one.rejected).toHaveLength(rejections)
  })

  test.each([
    [undefined, []],
    ['converge', [{ id: 1, x: 1 }]],
    ['ours', [{ id: 1, x: 1 }]],
    [({ ours }) => ours, [{ id: 1, x: 1 }]],
  ])('with a deletion, under %s', async (onConflict, docs) => {
    const hub = await hubOf([{ id: 1 }])
    const one = await deviceOf(hub, TOKEN, { onConflict })
    await one.away(() => Promise.all([one.c.update(1, { x: 1 }), hub.c.delete(1)]))
    expect([await all(hub.c), await all(one.c), one.rejected.length]).toEqual([docs, docs, 1 - docs.length])
  })

  test("is shown to a function with the server's documents, though they have left what only asks for", async () => {
    const hub = await hubOf([1, 2].map((id) => ({ id, x: 'base', isOpen: true })))
    const seen = []
    const onConflict = (conflict) => {
      if (seen.push(conflict.theirs) > 3) throw new Error('asked without end')
      return joined(conflict)
    }
    const one = await deviceOf(hub, TOKEN, { onConflict, only: { c: { isOpen: true } } })
    await one.away(async () => {
      await one.db.transaction(async (tx) => {
        const c = await tx.collection('c')
        await c.update(1, { x: 'ours' })
        await c.delete(2)
      })
      await hub.c.update(1, { x: 'theirs', isOpen: false })
    })
    expect([await all(hub.c), await all(one.c)]).toEqual([[{ id: 1, x: 'ourstheirs', isOpen: false }], []])
    expect([seen.length, one.rejected]).toEqual([1, []])
  })

  test('that a function gives up leaves nothing on the device that only does not ask for', async () => {
    const hub = await hubOf([{ id: 1, x: 'base', isOpen: true }])
    const one = await deviceOf(hub, TOKEN, { onConflict: () => JSON.parse(''), only: { c: { isOpen: true } } })
    await one.away(() => Promise.all([one.c.update(1, { x: 'ours' }), hub.c.update(1, { x: 'theirs', isOpen: false })]))
    expect([await all(one.c), one.rejected.length]).toEqual([[], 1])
  })
})

describe('a write counts once', () => {
  const losingAnswers = () => tapped((_, send) => send().then(cut))

  async function withOneAdded() {
    const hub = await hubOf([{ id: 1, n: 0 }], undefined, COUNTED)
    const one = await deviceOf(hub)
    await one.link.close()
    await one.c.update(1, { $inc: { n: 1 } })
    return { hub, one }
  }

  test('though its answer is lost', async () => {
    const { hub, one } = await withOneAdded()
    await errorOf(one.db, hub.url, { token: TOKEN, fetch: losingAnswers().fetch })
    expect([await hub.c.get(1), (await one.link.pending()).length]).toEqual([{ id: 1, n: 1 }, 1])
    await one.connect()
    expect([await hub.c.get(1), await one.c.get(1), one.rejected]).toEqual([{ id: 1, n: 1 }, { id: 1, n: 1 }, []])
  })

  test.each([
    ['smaller requests', 0],
    ['more writes than a request holds', MAX_WRITES],
  ])('and shows once at every moment, when a copy has sent it and this device has %s', async (_, extra) => {
    const hub = await hubOf([{ id: 1, n: 0 }], undefined, COUNTED)
    const one = await deviceOf(hub)
    await one.link.close()
    const count = 4 + extra
    for (let i = 0; i < count; i++) await one.c.update(1, { $inc: { n: 1 }, $set: { text: String(i).repeat(700) } })
    const path = join(scratchFolder(), 'copy')
    await one.db.backup(path)
    await deviceOf(hub, TOKEN, { db: await checkedDatabase(path) })
    await hub.c.update(1, { $set: { isSeen: true } })

    const shown = []
    const tap = tapped(async ({ sent }, send) => {
      shown.push((await one.c.get(1)).n)
      return !extra && sent.length > 2000 ? new Response('', { status: 413 }) : send()
    })
    await one.connect({ fetch: tap.fetch })
    expect(tap.on('exchange').filter(({ received }) => received).length).toBeGreaterThan(1)
    expect(new Set(shown)).toEqual(new Set([count]))
    expect(await one.c.get(1)).toMatchObject({ n: count, isSeen: true })
  })

  test('and shows once, when it was made during a request and another link has sent it', async () => {
    const { hub, one } = await withOneAdded()
    const shown = []
    const tap = tapped(async (_, send) => {
      if (tap.trips.length === 1) {
        await one.c.update(1, { $inc: { n: 10 } })
        await errorOf(one.db, hub.url, { token: TOKEN, fetch: losingAnswers().fetch })
      }
      shown.push((await one.c.get(1)).n)
      return send()
    })
    await one.connect({ fetch: tap.fetch })
    await one.link.synced()
    expect([new Set(shown), await hub.c.get(1)]).toEqual([new Set([11]), { id: 1, n: 11 }])
  })

  test('though a copy of the device sends it too, and the later writes of both count', async () => {
    const { hub, one } = await withOneAdded()
    const path = join(scratchFolder(), 'copy')
    await one.db.backup(path)
    const copy = await checkedDatabase(path)
    await (await copy.collection('c')).update(1, { $inc: { n: 10 } })
    await one.c.update(1, { $inc: { n: 100 } })
    await one.connect()
    expect(await (await deviceOf(hub, TOKEN, { db: copy })).c.get(1)).toEqual({ id: 1, n: 111 })
  })

  test('or is rejected, once its mark has expired', async () => {
    lower(MARK_LIMITS, { perUser: 2 })
    const { hub, one } = await withOneAdded()
    await errorOf(one.db, hub.url, { token: TOKEN, fetch: losingAnswers().fetch })
    for (const id of [2, 3, 4]) {
      const other = await deviceOf(hub)
      await other.away(() => other.c.put({ id }))
    }
    await one.connect()
    expect([await hub.c.get(1), await idsIn(hub.c)]).toEqual([{ id: 1, n: 1 }, [1, 2, 3, 4]])
    expect(reasonsOf(one)).toEqual([expect.stringMatching(/no longer knows/)])
    await one.away(() => one.c.update(1, { $inc: { n: 1 } }))
    expect(await hub.c.get(1)).toEqual({ id: 1, n: 2 })
  })
})

test('one small edit costs its document and little more', async () => {
  const text = Array.from({ length: 200 }, (_, i) => Math.sin(i)).join()
  const [hub, tap] = [await hubOf([{ id: 1, text }]), tapped()]
  const one = await deviceOf(hub)
  await one.away(() => one.c.update(1, { seen: true }), { fetch: tap.fetch })
  const [{ sent, received }] = tap.on('exchange')
  expect(sent.length + received!.length).toBeLessThan(text.length + 600)
})

test.each(['theirs', 'converge', 'fail'])(
  "under %s, the server's stamp is no conflict with the next write",
  async (onConflict) => {
    const write = ({ after }) => !after || { store: { ...after, title: after.title.trim(), editor: 'red' } }
    const hub = await hubOf([], { access: byTeam(write) })
    const one = await deviceOf(hub, 'red', { onConflict })
    await one.away(async () => {
      await one.c.putMany([red(1, { title: ' z ' }), red(2, { title: ' z ' })])
      await one.c.delete(1)
      for (const title of [' y ', ' x ']) await one.c.update(2, { title })
    })
    expect([await all(hub.c), one.rejected]).toEqual([[red(2, { title: 'x', editor: 'red' })], []])
    await one.away(async () => {
      await one.c.update(2, { title: ' a ' })
      await hub.c.update(2, { title: 'other' })
    })
    expect((await hub.c.get(2)).title).toBe('other')
  },
)

test('onRejected can write again and wait for that', async () => {
  const hub = await hubOf([], { access: byTeam(({ after }) => after.isRight === true) })
  const onRejected = async ({ changes: [{ after }] }) => {
    await one.c.put({ ...after, isRight: true })
    await one.link.synced()
  }
  const one = await deviceOf(hub, 'red', { onRejected })
  await one.c.put(red(1))
  await one.link.synced()
  expect(await all(hub.c)).toEqual([red(1, { isRight: true })])
})

test('a backup from before the first device is the same server', async () => {
  const [hub, backup] = [await hubOf([red(1)], { access: byTeam() }), join(scratchFolder(), 'backup')]
  await hub.db.backup(backup)
  const one = await deviceOf(hub, 'red')
  await one.away(() => one.c.put(red(2)))
  await one.link.close()
  const again = await deviceOf(await serving(await checkedDatabase(backup), { access: byTeam() }), 'red', {
    db: one.db,
  })
  expect([await idsIn(again.c), again.rejected[0].changes[0].after]).toEqual([[1], red(2)])
})
