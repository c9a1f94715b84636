import { get } from 'node:http'
import { CID } from 'multiformats/cid'
import { sha256 } from 'multiformats/hashes/sha2'
import { base36 } from 'multiformats/bases/base36'
import { describe, expect, test, vi } from 'vitest'
import { type Database, open, queryRemote, serve, verify } from '../../src/node.js'
import {
  getUser,
  listening,
  opened,
  putUser,
  served,
  traffic,
  user,
  type User,
  usersDatabase,
} from '../store/hosted/support.js'

const ABSENT = CID.createV1(0x71, await sha256.digest(Uint8Array.of(1)))
const collection = 'users'

async function blockOf(db: Database, cid: CID): Promise<Uint8Array> {
  return (await db.blockstore.get(cid).next()).value
}

/** A database whose blocks come only once `admission.wait` lets them. */
async function gatedDatabase(admission: { wait?: () => Promise<void> }): Promise<Database> {
  const source = await usersDatabase(100)
  const blockstore = {
    has: (cid: CID) => source.blockstore.has(cid),
    get: async (cid: CID) => (await admission.wait?.(), blockOf(source, cid)),
    put: () => {},
  }
  return open({ blockstore, root: source.root })
}

describe('the block route', () => {
  test('answers as a trustless gateway', async () => {
    const db = await usersDatabase(10)
    const url = `${await served(db)}ipfs/${db.root}`
    const response = await fetch(`${url}?format=raw`)
    expect(new Uint8Array(await response.arrayBuffer())).toEqual(await blockOf(db, db.root))
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-type': 'application/vnd.ipld.raw',
      'content-disposition': `attachment; filename="${db.root}.bin"`,
      'x-content-type-options': 'nosniff',
      'cache-control': expect.stringContaining('immutable'),
      etag: `"${db.root}.raw"`,
    })
    const headers = { accept: 'application/vnd.ipld.raw' }
    const head = await fetch(url, { method: 'HEAD', headers })
    expect([head.status, head.headers.get('content-length')]).toEqual([200, response.headers.get('content-length')])
    expect((await fetch(url, { headers: { ...headers, 'if-none-match': `"${db.root}.raw"` } })).status).toBe(304)
  })

  test('gives each request its status', async () => {
    const db = await usersDatabase(10)
    const url = await served(db)
    const cases: [string, RequestInit, number][] = [
      ['ipfs/bafkqaaa?format=raw', {}, 200],
      [`ipfs/${db.root.toString(base36)}?format=raw`, {}, 200],
      [`ipfs/${ABSENT}?format=raw`, {}, 404],
      [`ipfs/${ABSENT}?format=raw`, { headers: { 'cache-control': 'only-if-cached' } }, 412],
      [`ipfs/${db.root}`, {}, 400],
      [`ipfs/${db.root}?format=car`, {}, 400],
      [`ipfs/${db.root}/leaf?format=raw`, {}, 400],
      ['ipfs/nonsense?format=raw', {}, 400],
      ['ipfs/?format=raw', {}, 400],
      [`ipfs/${db.root}?format=raw`, { method: 'PUT', body: 'x' }, 405],
      ['query', {}, 405],
      ['data.mdb', {}, 404],
    ]
    for (const [path, init, status] of cases) expect((await fetch(url + path, init)).status, path).toBe(status)
  })

  test('serves an earlier root to whoever knows its CID, until gc', async () => {
    const db = await usersDatabase(10)
    const [url, root] = [await served(db), db.root]
    await (await db.collection(collection)).delete(3)
    expect(await getUser(await opened(url, { root }), 3)).toEqual(user(3))
    await db.gc()
    await expect(open(url, { root })).rejects.toMatchObject({ code: 'MISSING_BLOCK' })
  })
})

describe('open', () => {
  test("with no root follows the server's head", async () => {
    const db = await usersDatabase(500)
    const remote = await opened(await served(db))
    const changes = remote.watch({ interval: 5 })
    expect(await getUser(remote, 500)).toBeUndefined()
    await putUser(db, user(500))
    expect((await changes.next()).value?.root).toEqual(db.root)
    expect(await getUser(remote, 500)).toEqual(user(500))
    await changes.return()
  })

  test('with a root stays there', async () => {
    const db = await usersDatabase(5)
    const remote = await opened(await served(db), { root: db.root })
    await putUser(db, user(5))
    expect(await getUser(remote, 5)).toBeUndefined()
  })

  test('reads a database that has never been written', async () => {
    expect(await (await opened(await served(await opened()))).listCollections()).toEqual([])
  })

  test('reads from a gateway that has no head, below a path, and trusts none of its blocks', async () => {
    const db = await usersDatabase(500)
    let lying = false
    const gateway = await listening(async ({ url }, response) => {
      const cid = /^\/mirror\/ipfs\/(\w+)\?key=1&format=raw$/.exec(url!)?.[1]
      if (cid) response.end(await blockOf(db, lying ? db.root : CID.parse(cid)))
      else response.writeHead(404).end()
    })
    const url = `${gateway}mirror/?key=1`
    await expect(open(url)).rejects.toThrow(/give the root/)
    const remote = await opened(url, { root: db.root })
    expect(await (await remote.collection(collection)).find({}, { limit: 40 }).toArray()).toHaveLength(40)
    lying = true
    await expect(getUser(remote, 444)).rejects.toMatchObject({ code: 'HASH_MISMATCH' })
  })
})

describe('the query route', () => {
  test('answers a find, a count and a get, each in one request', async () => {
    const db = await usersDatabase(500)
    const [url, seen] = [await served(db), traffic()]
    const common = { collection, root: db.root, fetch: seen.fetch }
    const query = { filter: { age: { $gte: 48 } }, sort: { name: -1, id: 1 }, limit: 3 } as const
    const page = await queryRemote<User>(url, { ...common, ...query })
    const users = await db.collection<User>(collection)
    expect(page.docs).toEqual(await users.find(query.filter, { sort: query.sort, limit: 3 }).toArray())
    expect((await verify(page.proof, { collection, root: db.root, ...query })).docs).toEqual(page.docs)
    const rest = await queryRemote<User>(url, { ...common, ...query, limit: Infinity, after: page.next })
    expect(rest.docs).toHaveLength(17)
    expect((await queryRemote(url, { ...common, count: true, filter: { age: 7 } })).count).toBe(10)
    expect((await queryRemote(url, { ...common, get: 7 })).doc).toEqual(user(7))
    expect((await queryRemote(url, { ...common, get: 700 })).doc).toBeUndefined()
    expect(seen.urls).toHaveLength(5)
  })

  test("carries every kind of value, and with no root reports the server's", async () => {
    const db = await opened()
    const doc = { big: 2n ** 63n, bytes: Uint8Array.of(0, 255), link: ABSENT, text: 'é😀', map: { '/': `${ABSENT}` } }
    await (await db.collection(collection)).put(doc)
    expect(await queryRemote(await served(db), { collection, filter: doc })).toMatchObject({
      docs: [doc],
      root: db.root,
    })
  })

  test("is not believed when it sends another question's proof, or another root's", async () => {
    const db = await usersDatabase(500)
    const root = db.root
    let proof = await (await db.collection(collection)).prove({ filter: { age: 7 }, limit: 1 })
    const url = await listening((_, response) => response.end(proof))
    const ask = (): Promise<unknown> => queryRemote(url, { collection, root, filter: { age: 7 } })
    await expect(ask()).rejects.toMatchObject({ code: 'PROOF_INCOMPLETE' })
    await (await db.collection(collection)).delete(7)
    proof = await (await db.collection(collection)).prove({ filter: { age: 7 } })
    await expect(ask()).rejects.toMatchObject({ code: 'PROOF_WRONG_ROOT' })
  })

  test('says what is wrong with a request', async () => {
    const db = await usersDatabase(5)
    const url = `${await served(db)}query`
    const { cid: commit } = await db.commit()
    const cases: [string, number, RegExp][] = [
      ['{', 400, /JSON/],
      ['[]', 400, /object/],
      ['{}', 400, /name/],
      ['{"collection":"users","filter":{"age":{"$near":1}}}', 400, /\$near/],
      ['{"collection":"users","limt":1}', 400, /limt/],
      ['{"collection":"users","sort":{"name":1,"id":1}}', 400, /pairs/],
      ['{"collection":"teams"}', 404, /teams/],
      [`{"collection":"users","root":"${ABSENT}"}`, 404, /no root/],
      [`{"collection":"users","root":"${commit}"}`, 404, /no root/],
    ]
    for (const [body, status, message] of cases) {
      const response = await fetch(url, { method: 'POST', body })
      expect([response.status, await response.text()], body).toEqual([status, expect.stringMatching(message)])
    }
  })

  test('is not asked a malformed question', async () => {
    const seen = traffic()
    const url = await served(await usersDatabase(5))
    for (const question of [{ filter: { age: { $near: 1 } } }, { get: undefined }, { get: NaN }, { limt: 1 }]) {
      await expect(queryRemote(url, { collection, fetch: seen.fetch, ...question })).rejects.toThrow()
    }
    await expect(queryRemote(`${url}db.car`, { collection, fetch: seen.fetch })).rejects.toThrow(/ends with/)
    expect(seen.urls).toEqual([])
  })

  test('limits the request and the result, as the client limits the proof', async () => {
    const url = await served(await usersDatabase(2000), { maxRequestBytes: 200, maxResultBytes: 50_000 })
    const over = (text: string): object => ({ code: 'LIMIT_EXCEEDED', message: expect.stringContaining(text) })
    await expect(queryRemote(url, { collection, get: 'x'.repeat(200) })).rejects.toMatchObject(over('200 bytes'))
    await expect(queryRemote(url, { collection })).rejects.toMatchObject(over('50000 bytes'))
    await expect(queryRemote(url, { collection, get: 1, budget: { bytes: 99 } })).rejects.toMatchObject(over('budget'))
    expect((await queryRemote(url, { collection, limit: 5 })).docs).toHaveLength(5)
  })

  test('limits time', async () => {
    const admission: Parameters<typeof gatedDatabase>[0] = {}
    const url = await served(await gatedDatabase(admission), { timeout: 20 })
    admission.wait = () => new Promise(() => {})
    await expect(queryRemote(url, { collection })).rejects.toThrow(/limit of 20 ms/)
  })

  test('turns away queries past maxQueries, and frees the place of one that was aborted', async () => {
    const admission: Parameters<typeof gatedDatabase>[0] = {}
    const url = await served(await gatedDatabase(admission), { maxQueries: 1 })
    const stop = new AbortController()
    const started = new Promise<() => void>((onStart) => (admission.wait = () => new Promise(onStart)))
    const first = queryRemote(url, { collection, signal: stop.signal })
    const release = await started
    await expect(queryRemote(url, { collection, retries: 0 })).rejects.toThrow(/503/)
    stop.abort()
    await expect(first).rejects.toMatchObject({ code: 'ABORTED' })
    admission.wait = undefined
    release()
    expect((await vi.waitFor(() => queryRemote(url, { collection, get: 1, retries: 0 }), 10_000)).doc).toEqual(user(1))
  })

  test("keeps the store's own errors from the client", async () => {
    const admission: Parameters<typeof gatedDatabase>[0] = {}
    const onError = vi.fn()
    const url = await served(await gatedDatabase(admission), { onError })
    admission.wait = () => Promise.reject(new Error('/private/path'))
    await expect(queryRemote(url, { collection, retries: 0 })).rejects.toThrow(
      /500: the server could not read its database$/,
    )
    expect(onError.mock.calls[0][0].message).toContain('/private/path')
  })
})

describe('access', () => {
  test('is from loopback and from no other origin by default', async () => {
    const url = await served(await usersDatabase(1))
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/)
    const { headers } = await fetch(`${url}head.json`, { headers: { origin: 'https://app.test' } })
    expect(headers.has('access-control-allow-origin')).toBe(false)
  })

  test('is given to the origins that cors names', async () => {
    const url = await served(await usersDatabase(1), { cors: ['https://app.test/'] })
    const allowed = async (origin: string): Promise<string | null> =>
      (await fetch(`${url}query`, { method: 'OPTIONS', headers: { origin } })).headers.get(
        'access-control-allow-origin',
      )
    expect([await allowed('https://app.test'), await allowed('https://other.test')]).toEqual(['https://app.test', null])
  })

  test('is refused under a host name that was not allowed', async () => {
    const url = await served(await usersDatabase(1), { allowedHosts: ['db.test'] })
    const status = (host: string): Promise<number | undefined> =>
      new Promise((resolve) => get(`${url}head.json`, { headers: { host } }, (r) => resolve(r.resume().statusCode)))
    const hosts = ['localhost:1', '[::1]:1', 'DB.test', 'other.test']
    expect(await Promise.all(hosts.map(status))).toEqual([200, 200, 200, 403])
  })
})

test('serve reports wrong options and a port that is taken', async () => {
  const db = await usersDatabase(1)
  for (const options of [
    { prot: 1 },
    { port: 70_000 },
    { host: '' },
    { cors: true },
    { cors: 'app' },
    { timeout: 0 },
  ]) {
    await expect(serve(db, options as object)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
  }
  await expect(serve(db, { port: Number(new URL(await served(db)).port) })).rejects.toThrow(/EADDRINUSE/)
})
