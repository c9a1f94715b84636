import type { IncomingMessage, ServerResponse } from 'node:http'
import { inspect } from 'node:util'
import { beforeAll, describe, expect, test } from 'vitest'
import { type CID, open } from '../../../src/node.js'
import { carOf } from '../../helpers/databases.js'
import { getUser, indexedCarOf, listening, opened, sendFile, traffic, user, type User } from './support.js'

const COUNT = 5000
let root: CID
let file: Buffer
let plain: Uint8Array
/** Later exports, with and without the contents of `root`. */
let successor: Buffer
let stranger: Buffer

beforeAll(async () => {
  const db = await open()
  const users = await db.collection<User>('users', { primaryKey: ['id'] })
  await users.createIndex(['age'])
  await users.putMany(Array.from({ length: COUNT }, (_, id) => user(id)))
  root = db.root
  file = await indexedCarOf(db)
  plain = await carOf(db)
  await users.deleteMany({ id: { $lt: 1000 } })
  successor = await indexedCarOf(db)
  stranger = await indexedCarOf(db, false)
})

type Handler = (request: IncomingMessage, response: ServerResponse, number: number) => void

async function host(handle: Handler = (request, response) => sendFile(request, response, file)): Promise<string> {
  let requests = 0
  return `${await listening((request, response) => handle(request, response, requests++))}db.car`
}

describe('range requests', () => {
  test('answer queries from a small part of the file', async () => {
    const seen = traffic()
    const db = await opened(await host(), { root, fetch: seen.fetch })
    const users = await db.collection<User>('users')
    expect(await users.get(3777)).toEqual(user(3777))
    expect(seen.urls.length).toBeLessThan(20)
    expect(seen.bytes).toBeLessThan(file.length / 5)
    expect(await users.count({ age: 7 })).toBe(COUNT / 50)
    expect(await users.find({ age: 7 }, { limit: 2 }).toArray()).toEqual([user(7), user(57)])
    await expect(users.put(user(1))).rejects.toMatchObject({ code: 'READ_ONLY' })
  })

  test("with no root, take the file's own", async () => {
    const db = await opened(await host())
    expect(db.root).toEqual(root)
    expect((await db.check()).ok).toBe(true)
  })

  test('refuse a root that the file lacks', async () => {
    const url = await host((request, response) => sendFile(request, response, stranger))
    await expect(open(url, { root })).rejects.toMatchObject({ code: 'MISSING_BLOCK' })
  })

  test('refuse an altered document', async () => {
    const altered = Buffer.from(file)
    altered.write('USER', altered.indexOf('user 3777'))
    const db = await opened(await host((request, response) => sendFile(request, response, altered)), { root })
    await expect(getUser(db, 3777)).rejects.toMatchObject({ code: 'HASH_MISMATCH' })
  })

  test('do without Content-Range, which a browser may not see', async () => {
    const hiding = async (url: string, init: RequestInit): Promise<Response> => {
      const { body, status, headers } = await fetch(url, init)
      return new Response(body, { status, headers: [...headers].filter(([name]) => name !== 'content-range') })
    }
    expect(await getUser(await opened(await host(), { root, fetch: hiding }), 3777)).toEqual(user(3777))
  })

  test('read a file with no index through once, within maxDownload', async () => {
    const url = await host((request, response) => sendFile(request, response, plain))
    expect(await getUser(await opened(url, { root }), 3777)).toEqual(user(3777))
    await expect(open(url, { maxDownload: 100_000 })).rejects.toThrow(/indexed format/)
  })

  test.each([
    ['an empty file', ''],
    ['a web page', '<!doctype html><title>Sign in</title>'],
  ])('refuse %s', async (_, text) => {
    const url = await host((request, response) => sendFile(request, response, Buffer.from(text)))
    await expect(open(url)).rejects.toMatchObject({ name: expect.stringMatching(/DataError|LimitError/) })
  })

  test('refuse a range other than the one asked for', async () => {
    const url = await host((request, response) => {
      request.headers.range = 'bytes=0-32767'
      sendFile(request, response, file)
    })
    await expect(open(url)).rejects.toThrow(/wrong range/)
  })
})

describe('a server that ignores Range', () => {
  const ignoringFrom =
    (first: number): Handler =>
    (request, response, number) => {
      if (number >= first) delete request.headers.range
      sendFile(request, response, file)
    }

  test.each([0, 3])('from request %i on is asked for the file once', async (first) => {
    const seen = traffic()
    const db = await opened(await host(ignoringFrom(first)), { root, fetch: seen.fetch })
    expect(await (await db.collection('users')).find({ age: 7 }).toArray()).toHaveLength(COUNT / 50)
    expect(seen.urls).toHaveLength(first + 2)
  })

  test('is not followed past maxDownload, whether or not it declares a length', async () => {
    const undeclared: Handler = (_, response) => void (response.write(file), response.end())
    for (const handler of [ignoringFrom(0), undeclared]) {
      await expect(open(await host(handler), { maxDownload: 100_000 })).rejects.toMatchObject({
        code: 'LIMIT_EXCEEDED',
        message: expect.stringMatching(/ignores Range/),
      })
    }
  })
})

describe('a file that is replaced', () => {
  const replacing = (at: number, next: () => Buffer): Promise<string> =>
    host((request, response, n) => sendFile(request, response, n < at ? file : next(), n < at ? '"1"' : '"2"'))

  test.each([1, 2, 5])('at request %i by one that holds the root is read on', async (at) => {
    const db = await opened(await replacing(at, () => successor), { root })
    expect(await (await db.collection('users')).find({ age: 7 }).toArray()).toHaveLength(COUNT / 50)
  })

  test('by one without the root is reported', async () => {
    const db = await opened(await replacing(2, () => stranger))
    await expect(getUser(db, 777)).rejects.toMatchObject({
      code: 'NETWORK',
      message: expect.stringMatching(/was replaced/),
    })
  })

  test('by one of the same size is noticed by its ETag', async () => {
    const db = await opened(await replacing(2, () => Buffer.concat([stranger], file.length)))
    await expect(getUser(db, 777)).rejects.toThrow(/was replaced/)
  })

  test('is not suspected when mirrors give it different ETags', async () => {
    const db = await opened(await host((request, response, n) => sendFile(request, response, file, `"${n}"`)))
    expect(await getUser(db, 777)).toEqual(user(777))
  })
})

describe('failures', () => {
  const faults: Record<string, (response: ServerResponse) => void> = {
    'a busy server': (response) => void response.writeHead(503).end(),
    'a dropped connection': (response) => void response.destroy(),
    'a body that is cut': (response) =>
      void response.writeHead(206, { 'content-length': 50 }).write('x', () => response.destroy()),
    silence: () => {},
    'a body that stalls': (response) => void response.writeHead(206).write('x'),
  }

  test.each(Object.keys(faults))('%s is retried, and reported once the retries are spent', async (name) => {
    const flaky = await host((request, response, n) =>
      n === 1 ? faults[name](response) : sendFile(request, response, file),
    )
    expect(await getUser(await opened(flaky, { timeout: 300, retries: 5 }), 777)).toEqual(user(777))
    const broken = await host((_, response) => faults[name](response))
    await expect(open(broken, { timeout: 20, retries: 1 })).rejects.toMatchObject({
      code: 'NETWORK',
      message: expect.stringMatching(/tried 2 times/),
    })
  })

  test('a read that failed can be made again', async () => {
    let down = false
    const url = await host((request, response) => (down ? response.destroy() : sendFile(request, response, file)))
    const db = await opened(url, { retries: 0 })
    down = true
    await expect(getUser(db, 777)).rejects.toMatchObject({ code: 'NETWORK' })
    down = false
    expect(await getUser(db, 777)).toEqual(user(777))
  })

  test.each([
    [404, 'NOT_FOUND'],
    [403, 'NETWORK'],
  ])('status %i is not retried', async (status, code) => {
    const seen = traffic()
    const url = await host((_, response) => response.writeHead(status).end())
    await expect(open(url, { fetch: seen.fetch })).rejects.toMatchObject({ code })
    expect(seen.urls).toHaveLength(1)
  })

  test('closing ends a read that is waiting', async () => {
    let onRequest: (() => void) | undefined = undefined
    const db = await open(
      await host((request, response) => (onRequest ? onRequest() : sendFile(request, response, file))),
    )
    onRequest = () => void db.close()
    await expect(getUser(db, 777)).rejects.toMatchObject({ code: 'CLOSED' })
  })

  test('a password is sent as Basic authorization, and neither it nor a token is in an error', async () => {
    let authorization: string | undefined
    const url = await host((request, response) => {
      authorization = request.headers.authorization
      response.writeHead(403, { 'content-type': 'text/plain' }).end('no\x1b[2J entry')
    })
    const error = await open(`${url.replace('//', '//ann:p%40ss@')}?token=hush`).catch((error: Error) => error)
    expect(authorization).toBe(`Basic ${btoa('ann:p@ss')}`)
    expect(inspect(error)).not.toMatch(/p%40ss|hush/)
    expect((error as Error).message).toMatch(/answered 403: no \[2J entry$/)
  })
})

test.each([
  ['http://', {}, /not a valid/],
  [undefined, { publicKey: 'a'.repeat(64) }, /publicKey } is for an http/],
  ['local.car', { timeout: 5 }, /timeout } is for an http/],
  ['hosted', { publicKey: 'a'.repeat(64) }, /no signature/],
  ['hosted', { timeout: 0 }, /timeout } must be/],
  ['hosted', { retries: -1 }, /retries } must be/],
  ['hosted', { minSequence: 2 }, /public key/],
])('open(%s, %j) is refused', async (location, options, message) => {
  await expect(open(location === 'hosted' ? await host() : location, options)).rejects.toThrow(message)
})
