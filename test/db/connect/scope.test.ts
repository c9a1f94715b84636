import { describe, expect, test } from 'vitest'
import { ForbiddenError } from '../../../src/node.js'
import { carOf, checkedDatabase } from '../../helpers/databases.js'
import { all, byTeam, deviceOf, errorOf, hubOf, idsIn, reasonsOf, tapped, userOf } from './support.js'

const DOCS = [
  { id: 1, team: 'red', name: 'a' },
  { id: 'HIDDEN-id', team: 'blue', name: 'HIDDEN-name' },
  { id: 3, team: 'blue', name: 'b', note: 'HIDDEN-note' },
]

test('nothing of another scope reaches a device, not even in a reason', async () => {
  const [hub, tap] = [await hubOf(DOCS, { access: byTeam() }), tapped()]
  await hub.c.createIndex(['name'], { unique: true })
  await (await hub.db.collection('HIDDEN-collection')).put({ team: 'red' })
  const red = await deviceOf(hub, 'red', { fetch: tap.fetch, onConflict: ({ theirs }) => theirs })
  await red.away(async () => {
    await red.c.put({ id: 3, team: 'red' })
    await red.c.put({ id: 4, team: 'red', name: 'b' })
    await red.c.update(1, { team: 'blue' })
    await hub.c.update('HIDDEN-id', { note: 'HIDDEN-later' })
  })
  expect(reasonsOf(red)).toEqual(
    [/key is taken/, /must be unique/, /as it would become/].map((reason) => expect.stringMatching(reason)),
  )
  expect([await all(red.c), await red.db.listCollections()]).toEqual([[DOCS[0]], ['c']])
  expect(tap.received()).toContain('team')
  expect(tap.received()).not.toContain('HIDDEN')
  expect(Buffer.from(await carOf(red.db)).includes('HIDDEN')).toBe(false)
})

test('a document that leaves the scope leaves the device, and stays on the server', async () => {
  const hub = await hubOf(DOCS, { access: byTeam() })
  const [red, blue] = [await deviceOf(hub, 'red'), await deviceOf(hub, 'blue')]
  await hub.c.update(1, { team: 'blue' })
  await expect.poll(() => idsIn(red.c)).toEqual([])
  await expect.poll(() => idsIn(blue.c)).toEqual([1, 3, 'HIDDEN-id'])
  await red.link.synced()
  expect(await hub.c.count()).toBe(3)
})

test('an idle device is not woken by another scope', async () => {
  const [hub, tap] = [await hubOf(DOCS, { access: byTeam() }), tapped()]
  const [blue] = [await deviceOf(hub, 'blue'), await deviceOf(hub, 'red', { fetch: tap.fetch })]
  await expect.poll(() => tap.on('wait')).toHaveLength(1)
  await hub.c.delete(3)
  await expect.poll(() => idsIn(blue.c)).toEqual(['HIDDEN-id'])
  expect(tap.trips.at(-1)).toBe(tap.on('wait')[0])
  expect(tap.on('wait')[0].received).toBeUndefined()
})

test('recheck brings new rights to an open link, and ends one that has none', async () => {
  let read: object | undefined = { c: { team: 'red' }, notes: {} }
  const hub = await hubOf(DOCS, { access: () => read && { user: 7, read } })
  await (await hub.db.collection('notes')).put({ a: 1 })
  const one = await deviceOf(hub, 'any')
  one.link.subscribe(() => {})
  read = { c: { team: 'blue' } }
  hub.server.recheck(7)
  await expect.poll(() => idsIn(one.c)).toEqual([3, 'HIDDEN-id'])
  expect(await one.db.listCollections()).toEqual(['c'])
  read = undefined
  hub.server.recheck(7)
  await expect.poll(() => one.link.status).toMatchObject({ state: 'failed', error: { status: 401 } })
})

test('only narrows the scope and cannot widen it', async () => {
  const hub = await hubOf(DOCS, { access: byTeam() })
  const blue = await deviceOf(hub, 'blue', { only: { c: { name: /^[ab]$/ }, other: {} } })
  expect(await idsIn(blue.c)).toEqual([3])
  await blue.away(() => blue.c.put({ id: 4, team: 'blue' }))
  expect([await idsIn(blue.c), blue.rejected, await hub.c.get(4)]).toEqual([[3], [], { id: 4, team: 'blue' }])
  await blue.away(() => {}, { only: undefined })
  expect(await idsIn(blue.c)).toEqual([3, 4, 'HIDDEN-id'])
})

test('under access, every other route is closed', async () => {
  const hub = await hubOf(DOCS, { access: byTeam() })
  const routes = ['head.json', `ipfs/${hub.db.root}?format=raw`, 'sync/events', 'query', 'sync/pull', 'sync/push']
  for (const [at, route] of routes.entries()) {
    const request = at < 3 ? {} : { method: 'POST', body: '{"version":1,"have":[],"collection":"c"}' }
    const answer = await fetch(hub.url + route, { ...request, headers: { authorization: 'Bearer red' } })
    expect([route, answer.status, answer.headers.get('prollydb-commit')]).toEqual([route, 403, null])
  }
})

describe('a slip in access gives nothing', () => {
  test.each([
    ['true', true],
    ['no user', { read: { c: {} } }],
    ['no read', { user: 'a' }],
    ['no filter', { user: 'a', read: { c: undefined } }],
    ['undefined in a filter', { user: 'a', read: { c: { team: undefined } } }],
    ['a bad operator', { user: 'a', read: { c: { team: { $im: 'HIDDEN' } } } }],
    ['a misspelt name', { user: 'a', read: { c: {} }, wirte: () => true }],
  ])('%s', async (_, rights) => {
    const [hub, db] = [await hubOf(DOCS, { access: () => rights }), await checkedDatabase()]
    const error = await errorOf(db, hub.url, {})
    expect([error.status, await db.listCollections()]).toEqual([500, []])
    expect(error.message).not.toContain('HIDDEN')
    expect(hub.errors[0].message).toMatch(/access/)
  })
})

test('a token function is asked again after a 401, and a ForbiddenError from access ends the link', async () => {
  const access = (request) => {
    if (userOf(request) === 'banned') throw new ForbiddenError('you are banned')
    return userOf(request) === 'red' && byTeam()(request)
  }
  const [hub, tokens] = [await hubOf(DOCS, { access }), ['stale', 'red']]
  expect(await idsIn((await deviceOf(hub, (() => tokens.shift()) as never)).c)).toEqual([1])
  expect(await errorOf(await checkedDatabase(), hub.url, { token: 'banned' })).toMatchObject({
    status: 403,
    message: expect.stringMatching(/banned/),
  })
})

test('with tokens, the write token gets everything, the read token may not write, and no token gets nothing', async () => {
  const hub = await hubOf(DOCS, { writeToken: 'w', readToken: 'r' })
  const reader = await deviceOf(hub, 'r')
  await reader.away(() => reader.c.delete(1))
  expect([reader.db.root, reasonsOf(reader)]).toEqual([hub.db.root, ['this user may not write']])
  expect(await errorOf(await checkedDatabase(), hub.url, {})).toMatchObject({ status: 401 })
  expect(await errorOf(await checkedDatabase(), (await hubOf(DOCS, {})).url, {})).toMatchObject({ code: 'UNSUPPORTED' })
})

test('a user past the limit of devices or of requests is refused, and others are not', async () => {
  const hub = await hubOf(DOCS, { access: byTeam(), maxDevices: 1, maxRequestRate: 4 })
  await deviceOf(hub, 'red')
  const second = await errorOf(await checkedDatabase(), hub.url, { token: 'red' })
  expect(second).toMatchObject({ status: 429, message: expect.stringMatching(/limited to 1 devices/) })
  const ask = () => fetch(`${hub.url}connect/exchange`, { method: 'POST', headers: { authorization: 'Bearer red' } })
  expect((await Promise.all(Array.from({ length: 40 }, ask))).map(({ status }) => status)).toContain(429)
  expect(await (await deviceOf(hub, 'blue')).c.count()).toBe(2)
})
