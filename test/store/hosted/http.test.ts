/** What RFC 9110 and the Fetch standard allow a host to do. */
import type { RequestListener } from 'node:http'
import { text } from 'node:stream/consumers'
import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { Http } from '../../../src/http/client.js'
import { retryAfterMs } from '../../../src/http/waits.js'
import { open, queryRemote } from '../../../src/node.js'
import { carOf } from '../../helpers/databases.js'
import { getUser, indexedCarOf, listening, opened, sendFile, served, user, usersDatabase } from './support.js'

type Fetch = (url: string, init: RequestInit) => Promise<Response>

/** Shows what a page sees of another origin that exposes no headers, and sends those of CORS only on success. */
const acrossOrigins: Fetch = async (url, init) => {
  const { body, status, headers, ok } = await fetch(url, init)
  if (!ok) throw new TypeError('Failed to fetch')
  return new Response(body, { status, headers: [...headers].filter(([name]) => name === 'content-length') })
}

/** Hides where a redirect leads, as a browser does. */
const opaque: Fetch = async (url, init) => {
  const response = await fetch(url, init)
  if (init.redirect !== 'manual' || !response.headers.has('location')) return response
  return Object.defineProperties(new Response(), { type: { value: 'opaqueredirect' }, status: { value: 0 } })
}

function redirecting(status: number, to: string): RequestListener {
  return (request, response) => void response.writeHead(status, { location: to + request.url!.slice(1) }).end()
}

describe.each([
  ['visible', fetch],
  ['hidden', acrossOrigins],
])('with Content-Range %s', (_, fetch) => {
  test.each([
    [3, Infinity],
    [3, 300],
    [600, Infinity],
    [600, 5000],
  ])(
    '%i documents are read from a host that compresses, and sends at most %d bytes of a range',
    async (count, most) => {
      const db = await usersDatabase(count)
      for (const file of [await indexedCarOf(db), await carOf(db)]) {
        const url = await listening((request, response) => {
          const [first, last] = request.headers.range?.match(/\d+/g)?.map(Number) ?? []
          if (request.method === 'HEAD' || first === undefined) {
            const packed = gzipSync(file)
            return void response
              .writeHead(200, { 'content-encoding': 'gzip', 'content-length': packed.length })
              .end(packed)
          }
          request.headers.range = `bytes=${first}-${Math.min(last, first + most - 1)}`
          sendFile(request, response, file)
        })
        const hosted = await opened(`${url}db.car`, { fetch, retries: 0 })
        expect(await getUser(hosted, count - 1)).toEqual(user(count - 1))
      }
    },
  )

  test('a 206 with nothing in it is not asked for without end', async () => {
    const url = await listening((_, response) => void response.writeHead(206).end())
    await expect(open(`${url}db.car`, { fetch, retries: 0 })).rejects.toThrow(/reply was cut/)
  })
})

describe('redirects', () => {
  test("a head's links start from where it was found, and credentials stay behind", async () => {
    const db = await usersDatabase(3)
    const file = await indexedCarOf(db)
    const heard: string[] = []
    const mirror = await listening((request, response) => {
      heard.push(`${request.url} ${request.headers.authorization}`)
      if (request.url === '/v2/db.car') sendFile(request, response, file)
      else response.end(JSON.stringify({ version: 1, root: db.root.toString(), blocks: 'db.car' }))
    })
    const url = await listening((_, response) => response.writeHead(302, { location: `${mirror}v2/head.json` }).end())
    const signingIn: Fetch = (url, init) => fetch(url, { ...init, headers: { ...init.headers, authorization: 'key' } })
    for (const options of [{}, { fetch: signingIn }]) {
      expect(await getUser(await opened(`${url.replace('//', '//ann:pw@')}?token=hush`, options), 2)).toEqual(user(2))
    }
    expect(new Set(heard)).toEqual(new Set(['/v2/head.json undefined', '/v2/db.car undefined']))
  })

  test.each([301, 302, 307, 308])('a query survives a %i', async (status) => {
    const url = await listening(redirecting(status, await served(await usersDatabase(3))))
    for (const send of [fetch, opaque]) {
      expect(await queryRemote(url, { collection: 'users', get: 2, fetch: send })).toMatchObject({ doc: user(2) })
    }
  })

  test('a POST keeps its authorization within its origin only, and becomes a GET at a 303', async () => {
    const echo: RequestListener = (request, response) =>
      void text(request).then((body) => response.end(`${request.method} ${body} ${request.headers.authorization}`))
    const other = await listening(echo)
    const url: string = await listening((request, response) => {
      const [, status, where] = request.url!.split('/')
      if (!where) return echo(request, response)
      const location = { near: '/', far: other, again: request.url, mail: 'mailto:ann' }[where]
      response.writeHead(Number(status), { location }).end()
    })
    const post = (path: string, send: Fetch = fetch): Promise<string> =>
      new Http(new URL(url), { fetch: send }).request(
        new URL(path, url),
        { method: 'POST', body: 'hello', headers: { Authorization: 'key' } },
        async (reply) => Buffer.from(await reply.bytes(100, '')).toString(),
      )
    for (const send of [fetch, opaque]) {
      expect(await post('301/near', send)).toBe('POST hello key')
      expect(await post('302/far', send)).toBe('POST hello undefined')
    }
    expect(await post('303/near')).toBe('GET  key')
    await expect(post('308/again')).rejects.toThrow(/more than 20 times/)
    await expect(post('301/mail')).rejects.toThrow(/other than an HTTP URL/)
  })
})

test.each([
  ['7', 7000],
  ['Sun, 06 Nov 1994 08:49:37 GMT', 7000],
  ['Sunday, 06-Nov-94 08:49:37 GMT', 7000],
  ['Sun Nov  6 08:49:37 1994', 7000],
  ['Sun, 06 Nov 1994 08:00:00 GMT', 0],
  ['-2030', 0],
  ['Soon', 0],
])('Retry-After: %s asks for %i ms', (value, ms) => {
  expect(retryAfterMs(new Headers({ 'retry-after': value, date: 'Sun, 06 Nov 1994 08:49:30 GMT' }))).toBe(ms)
})
