import { expect, test } from 'vitest'
import { checkedDatabase } from '../../helpers/databases.js'
import { deviceOf, hubOf, idsIn, tapped, TOKEN } from './support.js'

/** A function that never answers, and a promise of its first call. */
function unanswered() {
  let onCall
  const called = new Promise((resolve) => (onCall = resolve))
  return { called, ask: () => (onCall(), new Promise(() => {})) }
}

test('close does not wait for onConflict, and the write stays pending', async () => {
  const hub = await hubOf([{ id: 1, x: 'base' }])
  const one = await deviceOf(hub)
  await one.link.close()
  await Promise.all([one.c.update(1, { x: 'ours' }), hub.c.update(1, { x: 'theirs' })])
  const { ask, called } = unanswered()
  const link = one.db.connect(hub.url, { token: TOKEN, onConflict: ask })
  await called
  await link.close()
  await one.connect()
  expect([await hub.c.get(1), one.rejected]).toEqual([{ id: 1, x: 'ours' }, []])
})

test('a link that waits for its token closes with its database', async () => {
  const [hub, db, { ask, called }] = [await hubOf([]), await checkedDatabase(), unanswered()]
  const link = db.connect(hub.url, { token: ask })
  await called
  await db.close()
  await expect.poll(() => link.state).toBe('closed')
})

test('disconnect closes a link that has yet to join', async () => {
  const [hub, db] = [await hubOf([]), await checkedDatabase()]
  await (await db.collection('c', { primaryKey: ['id'] })).put({ id: 1 })
  const tap = tapped((_, send) =>
    send().then((answer) => (tap.trips.length > 1 ? answer : db.disconnect().then(() => answer))),
  )
  const link = db.connect(hub.url, { token: TOKEN, fetch: tap.fetch })
  await expect(link.synced()).rejects.toMatchObject({ code: 'CLOSED' })
  expect([(await db.info()).device, await idsIn(hub.c)]).toEqual([undefined, []])
})

test('disconnect closes a link that was opened just before, which would insert deleted documents again', async () => {
  const hub = await hubOf([{ id: 1 }])
  const one = await deviceOf(hub)
  await one.link.close()
  await hub.c.delete(1)
  const link = one.db.connect(hub.url, { token: TOKEN })
  await one.db.disconnect()
  await expect(link.synced()).rejects.toMatchObject({ code: 'CLOSED' })
  expect([(await one.db.info()).device, await idsIn(hub.c)]).toEqual([undefined, []])
})
