/** What proxies, sign-in pages and hosts do to requests, played by servers of our own. */
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:http2'
import type { AddressInfo } from 'node:net'
import { buffer } from 'node:stream/consumers'
import { CarIndexer } from '@ipld/car'
import { expect, onTestFinished, test } from 'vitest'
import { createHandler, generateKeys, open, publish, queryRemote } from '../../src/node.js'
import { workplace } from '../helpers/cli.js'
import { scratchFolder } from '../helpers/databases.js'
import { hub, idsIn, manyNotes, put, reaching, token } from '../replica/sync/client-support.js'
import {
  getUser,
  indexedCarOf,
  listening,
  opened,
  sendFile,
  served,
  user,
  usersDatabase,
} from '../store/hosted/support.js'

/** A server for a database with one note. While `front` returns true, it has answered in the server's place. */
async function fronted(front) {
  const db = await opened()
  await put(db, { id: 'a' })
  const handler = await createHandler(db, { writeToken: token })
  onTestFinished(() => handler.close())
  return { db, url: await listening((request, response) => front(request, response) || handler(request, response)) }
}

async function linked(url: string, options = {}) {
  const db = await opened()
  const link = db.sync(url, { token, live: true, retries: 0, ...options })
  const states: string[] = []
  link.subscribe(({ state }) => states.push(state))
  return { db, link, states }
}

test.each([
  [200, 'UNSUPPORTED'],
  [302, 'INVALID_ARGUMENT'],
  [401, 'FORBIDDEN'],
  [403, 'FORBIDDEN'],
  [404, 'UNSUPPORTED'],
  [409, 'INVALID_ARGUMENT'],
  [413, 'LIMIT_EXCEEDED'],
  [421, 'INVALID_ARGUMENT'],
])('a link outlasts a page of status %i on any route, and one sync throws %s', async (status, code) => {
  let route = 'pull'
  const server = await fronted(
    (request, response) => request.url.endsWith(route) && response.writeHead(status, { location: '/' }).end('Sign in'),
  )
  await expect((await opened()).sync(server.url, { token })).rejects.toMatchObject({ code, status })
  for (const blocked of ['pull', 'push', 'events']) {
    route = blocked
    const { db, link } = await linked(server.url)
    await put(db, { id: blocked })
    const { error } = await reaching(link, 'offline')
    expect(error).toMatchObject({ status })
    route = 'none'
    await reaching(link, 'synced')
    expect(await idsIn(server.db)).toContain(blocked)
    await link.close()
  }
})

test("the server's own refusal ends a link", async () => {
  const { url } = await hub()
  expect((await reaching((await linked(url, { token: 'wrong' })).link, 'failed')).error).toMatchObject({ status: 401 })
  expect((await reaching((await linked(`${url}elsewhere/`)).link, 'failed')).error).toMatchObject({ status: 404 })
})

test('a link that gets no event is never synced, and says why', async () => {
  const { url } = await fronted((request, response) => {
    if (!request.url.includes('events')) return false
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write('event: ping\ndata: hello\n\n')
    return true
  })
  const { link, states } = await linked(url, { timeout: 1000 })
  expect((await reaching(link, 'offline')).error!.message).toMatch(/must not buffer/)
  expect(states).not.toContain('synced')
})

test.each(['marks its end', 'does not'])(
  'a pull is repeated if it is cut between two blocks, where the server %s',
  async (kind) => {
    const { db: server, url } = await hub()
    await put(server, ...manyNotes(40))
    for (let kept = 0, isCut = true; isCut; kept++) {
      let isFirst = true
      const cutting = async (to, init) => {
        const response = await fetch(
          to,
          kind === 'does not' ? { ...init, headers: { ...init.headers, accept: '*/*' } } : init,
        )
        if (!isFirst) return response
        isFirst = false
        const car = new Uint8Array(await response.arrayBuffer())
        const starts = []
        for await (const { offset } of await CarIndexer.fromBytes(car)) starts.push(offset)
        isCut = kept < starts.length
        return new Response(car.subarray(0, starts[kept]), response)
      }
      const db = await opened()
      await db.sync(url, { token, fetch: cutting })
      expect([db.root, (await db.check()).ok]).toEqual([server.root, true])
    }
  },
)

test('a download that is cut with no sign is made again', async () => {
  const file = await indexedCarOf(await usersDatabase(300))
  let requests = 0
  const url = await listening((_, response) =>
    response.writeHead(200).end(++requests < 3 ? file.subarray(0, 2000) : file),
  )
  expect(await getUser(await opened(`${url}db.car`), 299)).toEqual(user(299))
})

test("the headers of a caller's fetch follow a redirect within their origin only", async () => {
  const file = await indexedCarOf(await usersDatabase(3))
  const heard = new Set()
  const host = (name, moves) =>
    listening((request, response) => {
      heard.add(`${name} ${request.url} ${request.headers['x-key']}`)
      if (moves[request.url!]) response.writeHead(302, { location: moves[request.url!] }).end()
      else sendFile(request, response, file)
    })
  const near = await host('near', { '/a.car': '/b.car', '/b.car': `${await host('far', {})}c.car` })
  const keyed = (url, init) => fetch(url, { ...init, headers: { ...init.headers, 'x-key': 'k' } })
  expect(await getUser(await opened(`${near}a.car`, { fetch: keyed }), 2)).toEqual(user(2))
  expect([...heard]).toEqual(['near /a.car k', 'near /b.car k', 'far /c.car undefined'])
})

/** Three users, published on a static host that answers `statusOf(url)` in place of a file, if that gives one. */
async function site(statusOf) {
  const [db, folder, { publicKey, privateKey }] = [await usersDatabase(3), scratchFolder(), await generateKeys()]
  await publish(db, `${folder}/head.json`, { privateKey, car: true })
  const url = await listening((request, response) => {
    const status = statusOf(request.url) || (request.url!.startsWith('/ipfs/') && 404)
    if (status) response.writeHead(status).end()
    else sendFile(request, response, readFileSync(folder + request.url!.split('?')[0]))
  })
  return { url, publicKey, root: db.root }
}

test.each([
  ['the folder', (url) => url.endsWith('?sig=1')],
  ['the head alone', (url) => url.includes('head.json') === url.endsWith('?sig=1')],
])('a query string may sign %s', async (_, isAllowed) => {
  const { url, publicKey } = await site((url) => !isAllowed(url) && 403)
  expect(await getUser(await opened(`${url}?sig=1`, { publicKey }), 2)).toEqual(user(2))
})

test.each([403, 503])('a head that fails with %i is not reported as a missing block', async (status) => {
  const { url, root } = await site((url) => url === '/head.json' && status)
  await expect(open(url, { root, retries: 0 })).rejects.toMatchObject({
    status,
    message: expect.stringContaining('head.json'),
  })
})

test('the handler answers under HTTP/2, to a page of its own origin too', async () => {
  const db = await usersDatabase(3)
  const handler = await createHandler(db, { writeToken: token })
  const server = createServer(handler)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  const session = connect(origin)
  onTestFinished(async () => (await handler.close(), session.destroy(), void server.close()))
  const overHttp2 = async (url, { method = 'GET', headers, body }) => {
    const stream = session
      .request({ ':path': url.slice(origin.length), ':method': method, origin, ...headers })
      .end(body)
    const [{ ':status': status, ...given }] = await once(stream, 'response')
    const bytes = await buffer(stream)
    return new Response(status === 204 ? null : bytes, { status, headers: Object.entries(given) as never })
  }
  const options = { fetch: overHttp2 as never }
  expect(await getUser(await opened(`${origin}/`, options), 2)).toEqual(user(2))
  expect(await queryRemote(`${origin}/`, { collection: 'users', get: 1, ...options })).toMatchObject({ doc: user(1) })
  const copy = await opened()
  await put(copy, { id: 'a' })
  await copy.sync(origin, { token, ...options })
  expect(db.root).toEqual(copy.root)
  expect(String(await once(session.request({ ':path': '/sync/events' }), 'data'))).toMatch(/^data: /)
  expect(
    (await once(session.request({ ':path': '/head.json', ':authority': 'other.example' }), 'response'))[0][':status'],
  ).toBe(403)
})

test('a page of an allowed origin may send any header', async () => {
  const url = await served(await opened(), { cors: 'https://app.example' })
  const allowedTo = async (origin) => {
    const headers = { origin, 'access-control-request-headers': 'content-type,x-key' }
    return (await fetch(`${url}sync/pull`, { method: 'OPTIONS', headers })).headers.get('access-control-allow-headers')
  }
  expect([await allowedTo('https://app.example'), await allowedTo('https://other.example')]).toEqual([
    'content-type,x-key',
    null,
  ])
})

test("a long timeout is not cut short by Node's own", async () => {
  const file = await indexedCarOf(await usersDatabase(3))
  const url = await listening((request, response) => void setTimeout(() => sendFile(request, response, file), 2500))
  await fetch('data:,')
  const key = Symbol.for('undici.globalDispatcher.1')
  const usual = globalThis[key]
  globalThis[key] = new usual.constructor({ headersTimeout: 100 })
  onTestFinished(() => void (globalThis[key] = usual))
  await expect(open(`${url}db.car`, { retries: 0 })).rejects.toThrow(/Headers Timeout/)
  expect(await getUser(await opened(`${url}db.car`, { retries: 0, timeout: 400_000 }), 2)).toEqual(user(2))
})

test('import, merge, restore and diff take a URL, and the flags of trust', async () => {
  const [{ url, publicKey, root }, cli] = [await site(() => 0), workplace()]
  const other = await usersDatabase(4)
  const guarded = await served(other, { readToken: token })
  writeFileSync(cli.path('token'), token, { mode: 0o600 })
  expect(await cli.ok(`import a ${url} --public-key ${publicKey}`)).toBe(`${root}`)
  expect(await cli.ok(`merge b ${url} --root ${root}`)).toBe(`${root}`)
  expect(await cli.json(`diff a ${guarded} --token-file token`)).toMatchObject([{ id: 3 }])
  expect(await cli.ok(`diff a ${url} --root ${root}`)).toBe('')
  expect(await cli.ok(`restore a ${guarded} --token-file token`)).toBe(`${other.root}`)
  await cli.fails(1, /not signed with this key/, `import c ${url} --public-key ${(await generateKeys()).publicKey}`)
  await cli.fails(2, /need an http/, `merge b a --public-key ${publicKey}`)
  await cli.fails(2, /several servers/, `diff ${url} ${guarded} --token-file token`)
})
