import { get, type IncomingMessage } from 'node:http'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { createHandler, ForbiddenError, generateKeys, open, publish, queryRemote, serve } from '../../../src/node.js'
import { Turns } from '../../../src/server/request/limits.js'
import { unpack } from '../../helpers/cars.js'
import { carOf, checkedDatabase, collect, scratchFolder } from '../../helpers/databases.js'
import { getUser, listening, opened, putUser, served, user, usersDatabase } from '../../store/hosted/support.js'
import {
  announced,
  bearer,
  bytesOf,
  commitOf,
  committed,
  pair,
  pull,
  push,
  pushUntilTaken,
  refusalOf,
  swapped,
  WRITE_TOKEN,
} from './server-support.js'

const writeToken = WRITE_TOKEN

/** A body that sends its first half, and the rest when told. */
function stalled(car: Uint8Array) {
  let finish = () => {}
  const body = new ReadableStream({
    start(controller) {
      controller.enqueue(car.subarray(0, car.length >> 1))
      finish = () => (controller.enqueue(car.subarray(car.length >> 1)), controller.close())
    },
  })
  return { body, finish }
}

describe('a pull', () => {
  test.each(['[', '{"version":2,"have":[]}', '{"version":1,"have":["x"]}', '{"version":1}'])(
    'refuses %s',
    async (body) => {
      expect((await fetch(`${await served(await opened())}sync/pull`, { method: 'POST', body })).status).toBe(400)
    },
  )

  test('of a signed head has nothing that was not published', async () => {
    const [db, head, { privateKey }] = [
      await usersDatabase(5),
      join(scratchFolder(), 'head.json'),
      await generateKeys(),
    ]
    await putUser(db, { ...user(1), name: 'secret draft' })
    await db.commit()
    await putUser(db, user(1))
    const { root } = await publish(db, head, { privateKey })
    await putUser(db, { ...user(2), name: 'secret plan' })
    const car = await bytesOf(await pull(await served(db, { head })))
    expect(`${unpack(car).roots[0]}`).toBe(`${root}`)
    expect(Buffer.from(car).includes('secret')).toBe(false)
    await expect(serve(db, { head, writeToken })).rejects.toThrow(/cannot accept pushes/)
  })
})

describe('a push', () => {
  test('fills an empty server, is announced, and may be repeated', async () => {
    const [db, copy] = [await checkedDatabase(), await usersDatabase(20)]
    await putUser(copy, { ...user(1), photo: await copy.attach(new Uint8Array([1, 2, 3])) } as never)
    const url = await served(db, { writeToken })
    const events = announced(url)
    expect([(await events.next()).value, (await pull(url)).status]).toEqual([null, 204])
    const [car, tip] = [await carOf(copy), `${(await copy.commit()).cid}`]
    expect([commitOf(await push(url, car)), commitOf(await push(url, car))]).toEqual([tip, tip])
    expect([(await events.next()).value, db.root, await db.log()]).toEqual([tip, copy.root, await copy.log()])
    await putUser(db, user(20))
    expect((await events.next()).value).toBe(`${(await db.commit()).cid}`)
  })

  test("never replaces the server's own uncommitted writes", async () => {
    const { db, url, base, copy, car } = await pair()
    await putUser(db, user(6))
    expect(await refusalOf(push(url, car))).toMatch(/^409 /)
    expect(await pushUntilTaken(copy, url, `${base.cid}`)).toBe(1)
    expect([await getUser(db, 5), await getUser(db, 6)]).toEqual([user(5), user(6)])
  })

  test.each([
    [{ id: 2, name: 'a' }, 'UNIQUE_VIOLATION'],
    [{ id: 2, name: 7 }, 'SCHEMA_VIOLATION'],
  ])('of %j is a %s', async (doc, code) => {
    const [db, copy] = [await opened(), await opened()]
    const schema = 'type Item struct {\n id Int\n name String\n}'
    const items = await db.collection('items', { primaryKey: ['id'] })
    await items.setSchema(schema)
    await items.createIndex(['name'], { unique: true })
    await items.put({ id: 1, name: 'a' })
    await copy.merge(db)
    await (await copy.collection('items')).put({ id: 2, name: 'b' })
    const car = committed(swapped(await carOf(copy), { id: 2, name: 'b' }, doc), (await db.commit()).cid)
    expect(await refusalOf(push(await served(db, { writeToken }), car))).toMatch(`422 ${code}`)
  })

  test('is limited in size and time', async () => {
    const { db, url, car } = await pair({ writeToken, maxPushBytes: 100 })
    expect(await refusalOf(push(url, car))).toMatch('413 LIMIT_EXCEEDED')
    expect(await refusalOf(push(url, new Blob([car]).stream()))).toMatch('413 LIMIT_EXCEEDED')
    const hasty = await served(db, { writeToken, pushTimeout: 20, maxPushes: 1 })
    for (let i = 0; i < 2; i++) expect(await refusalOf(push(hasty, stalled(car).body))).toMatch(/^422 .* 20 ms/)
  })

  test('that is slow holds its turn among pushes, but no write', async () => {
    const { db, url, car } = await pair({ writeToken, maxPushes: 1, timeout: 100 })
    const { body, finish } = stalled(car)
    const turns = vi.spyOn(Turns.prototype, 'take')
    const slow = push(url, body)
    // If the other came first, the slow one might be the one that is turned away.
    await expect.poll(() => turns, { interval: 5 }).toHaveResolved()
    expect(await refusalOf(push(url, new Uint8Array(1)))).toMatch('503 BUSY')
    await putUser(db, user(6))
    finish()
    expect((await slow).status).toBe(409)
  })
})

describe('access', () => {
  test('is read-only without a write token or authorize', async () => {
    const { url, car } = await pair({})
    expect(await refusalOf(push(url, car))).toMatch(/^403 FORBIDDEN .*read-only/)
  })

  test('follows the tokens', async () => {
    const { db, url, car } = await pair({ writeToken, readToken: 'read-secret' })
    for (const route of ['head.json', `ipfs/${db.root}?format=raw`, 'query', 'sync/pull', 'sync/push', 'sync/events']) {
      for (const headers of [{}, bearer('wrong-secret')]) {
        expect(await refusalOf(fetch(url + route, { headers }))).toMatch(/^401 FORBIDDEN (?!.*secret)/)
      }
    }
    const canPush = async (token: string) => (await pull(url, [], bearer(token))).headers.get('prollydb-can-push')
    expect([await canPush('read-secret'), await canPush(writeToken)]).toEqual(['0', '1'])
    expect([(await push(url, car, bearer('read-secret'))).status, (await push(url, car)).status]).toEqual([403, 200])
    expect((await push(await served(db, { writeToken }), car, {})).status).toBe(401)
    for (const options of [{ writeToken: '' }, { readToken: 'a secret' }, { writeToken, readToken: writeToken }]) {
      await expect(serve(db, options)).rejects.toThrow(/^(?!.*secret).*Token( })? must/)
    }
  })

  test('lets open and queryRemote read with a token', async () => {
    const db = await opened()
    await (await db.collection('notes', { primaryKey: ['id'] })).put({ id: 1 })
    const [url, token] = [await served(db, { readToken: 'read-secret' }), 'read-secret']
    const question = { root: db.root, collection: 'notes', count: true }
    const remote = await open(url, { token })
    expect(await (await remote.collection('notes')).get(1)).toEqual({ id: 1 })
    await remote.close()
    expect(await queryRemote(url, { ...question, token })).toMatchObject({ count: 1 })
    await expect(open(url)).rejects.toMatchObject({ code: 'FORBIDDEN' })
    await expect(queryRemote(url, { ...question, token: 'wrong' })).rejects.toMatchObject({ code: 'FORBIDDEN' })
    await expect(open(url, { token: `${token}\n` })).rejects.toThrow(/^token must be printable(?!.*secret)/)
  })

  test('lets a page push only from the same origin or a named one', async () => {
    const named = 'https://app.example'
    const { url, car } = await pair({ authorize: () => true, cors: ['*', named] })
    const foreign = [{ origin: 'https://other.example' }, { origin: 'null' }, { 'sec-fetch-site': 'same-site' }]
    for (const headers of foreign) expect((await push(url, car, headers as never)).status).toBe(403)
    expect((await push(url, car, { 'content-type': 'text/plain' })).status).toBe(415)
    for (const origin of [named, new URL(url).origin]) expect((await push(url, car, { origin })).status).toBe(200)

    const guarded = await served(await opened(), { readToken: 'x', cors: named })
    const { status, headers } = await fetch(`${guarded}sync/push`, { method: 'OPTIONS', headers: { origin: named } })
    expect([status, headers.get('access-control-allow-origin')]).toEqual([204, named])
    expect((await pull(guarded, [], { ...bearer('x'), origin: 'https://other.example' })).status).toBe(403)
  })
})

describe('authorize', () => {
  test('sees the request, the definitions and the documents', async () => {
    let seen: unknown[] = []
    const { url, copy } = await pair({
      authorize: async ({ request, changes }) => ((seen = [request.headers.cookie, ...(await collect(changes))]), true),
    })
    const users = await copy.collection('users')
    await users.dropIndex(['age'])
    await users.delete(0)
    await (await copy.collection('totals', { primaryKey: ['id'] })).setMergeRules({ n: 'counter' })
    expect((await push(url, await carOf(copy), { cookie: 'ann' })).status).toBe(200)
    const plain = { primaryKey: ['id'], indexes: [], summaries: [] }
    const indexed = { ...plain, indexes: [{ fields: ['age'], unique: false }] }
    expect(seen).toEqual([
      'ann',
      { type: 'definition', collection: 'totals', after: { ...plain, mergeRules: { n: 'counter' } } },
      { type: 'definition', collection: 'users', before: indexed, after: plain },
      { type: 'removed', collection: 'users', id: 0, before: user(0) },
      { type: 'added', collection: 'users', id: 5, after: user(5) },
    ])
  })

  test.each([
    [() => false, /^403 FORBIDDEN/, 0],
    [() => Promise.reject(new ForbiddenError('not yours')), /^403 FORBIDDEN not yours/, 0],
    [() => Promise.reject(new Error('private')), /^500 (?!.*private)/, 1],
    [() => 'yes' as never, /^500 /, 1],
    [() => new Promise<never>(() => {}), /^422 LIMIT_EXCEEDED/, 0],
  ])('approves only with true: %s', async (authorize, refusal, errors) => {
    const onError = vi.fn()
    const pushTimeout = refusal.source.includes('LIMIT') ? 50 : undefined
    const { db, url, base, car } = await pair({ authorize, onError, pushTimeout })
    expect(await refusalOf(push(url, car))).toMatch(refusal)
    expect([db.root, onError.mock.calls.length]).toEqual([base.root, errors])
  })

  test('approves for one state of the server alone', async () => {
    const { db, url, copy, car } = await pair({ authorize: async () => (await db.merge(car), true) })
    // Against the state that was approved this changes nothing; against the next, it deletes a user.
    await (await copy.collection('users')).delete(5)
    expect((await push(url, await carOf(copy))).status).toBe(409)
    expect(await getUser(db, 5)).toEqual(user(5))
  })
})

test('a handler answers under a path, behind a login and a JSON parser, until it is closed', async () => {
  type Request = IncomingMessage & { user?: string; body?: unknown }
  const { db, copy, car } = await pair()
  const onError = vi.fn()
  const handler = await createHandler<Request>(db, {
    basePath: '/data/shop',
    authorize: ({ request }) => request.user === 'ann',
    maxEventStreams: 1,
    onError,
  })
  onTestFinished(() => handler.close())
  const site = await listening(async (request: Request, response) => {
    request.user = request.headers.cookie
    if (request.headers['content-type'] === 'application/json') request.body = await json(request)
    handler(request, response)
  })
  const [url, headers] = [`${site}data/shop/`, { 'content-type': 'application/json' }]
  expect([(await push(url, car)).status, (await push(url, car, { cookie: 'ann' })).status]).toEqual([403, 200])
  expect(`${unpack(await bytesOf(await pull(url, [], headers))).roots[0]}`).toBe(`${copy.root}`)
  expect([await getUser(await opened(url), 5), (await pull(site)).status]).toEqual([user(5), 404])
  expect((await fetch(`${url}query`, { method: 'POST', headers, body: '{}' })).status).toBe(500)
  expect(onError.mock.calls).toEqual([[expect.objectContaining({ message: expect.stringMatching(/body parsers/) })]])
  const rebound = await new Promise<IncomingMessage>((resolve) =>
    get(`${url}head.json`, { headers: { host: 'other.example' } }, resolve),
  )
  expect(rebound.statusCode).toBe(403)

  const events = announced(url)
  await events.next()
  expect(await refusalOf(fetch(`${url}sync/events`))).toMatch('503 BUSY')
  await handler.close()
  await expect(events.next()).rejects.toThrow()
  expect((await pull(url)).status).toBe(503)
})
