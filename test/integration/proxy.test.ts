/** Sync and remote reads through nginx as a reverse proxy. */
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { type AddressInfo, connect, createServer } from 'node:net'
import { describe, expect, onTestFinished, test } from 'vitest'
import { queryRemote } from '../../src/node.js'
import { KEEP_ALIVE_MS } from '../../src/replica/sync/protocol.js'
import { counting, hub, idsIn, manyNotes, notesOf, put, reaching, token } from '../replica/sync/client-support.js'
import { opened } from '../store/hosted/support.js'
import { runNginx } from './nginx.js'

const MANUAL = /```nginx\n(.*?)```/s.exec(readFileSync(new URL('../../docs/sync.md', import.meta.url), 'utf8'))![1]
const byManual = (upstream) => MANUAL.replace('http://127.0.0.1:8080/', upstream)
const byDefault = (upstream) => `location /db/ { proxy_pass ${upstream}; }`
const compressing = (upstream) => `gzip on; gzip_types *; ${byDefault(upstream)}`

/** The URL of the outermost proxy. The first is next to the server. */
async function behind(url: string, proxies): Promise<string> {
  for (const configure of proxies) {
    const nginx = await runNginx(configure(url), 'crit')
    onTestFinished(() => nginx.stop())
    url = `${nginx.url}db/`
  }
  return url
}

/** Ends every other answer halfway through its body, as a server that is killed would. */
async function cutting(url: string) {
  const [cut, seen] = [new Set<string>(), new Set<string>()]
  const relay = createServer((near) => {
    const far = connect(Number(new URL(url).port), '127.0.0.1')
    near.on('error', () => {}).pipe(far)
    near.once('data', async (request) => {
      const path = String(request).split(' ')[1]
      const answer = Buffer.concat(await far.toArray())
      if (seen.delete(path)) return near.end(answer)
      seen.add(path)
      cut.add(path.replace(/ipfs.*/, 'ipfs'))
      near.end(answer.subarray(0, (answer.indexOf('\r\n\r\n') + 3 + answer.length) >> 1))
    })
  })
  await once(relay.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void relay.close())
  return { url: `http://127.0.0.1:${(relay.address() as AddressInfo).port}/`, cut }
}

/** Ends before a keep-alive could push a held-back event through. */
const UNPROMPTED = { timeout: KEEP_ALIVE_MS - 3000 }

const noise = (id: string, bytes: number) => ({ id, text: randomBytes(bytes).toString('base64') })

test.each([
  ['the manual’s configuration', [byManual], 'streamed'],
  ['two with the manual’s', [byManual, byManual], 'streamed'],
  ['the defaults', [byDefault], 'streamed'],
  ['two with the defaults', [byDefault, byDefault], 'asked for'],
])('a link hears of each change behind %s', async (_, proxies, events) => {
  const [{ db: server, url }, db, { routes, fetch }] = [await hub(), await opened(), counting()]
  const link = db.sync(await behind(url, proxies), { token, live: true, fetch })
  for (const id of ['a', 'b', 'c']) {
    await reaching(link, 'synced')
    await put(server, { id })
    await expect.poll(() => idsIn(db), UNPROMPTED).toContain(id)
  }
  await put(db, { id: 'd' })
  await expect.poll(() => idsIn(server), UNPROMPTED).toContain('d')
  expect(routes.some((route) => route.startsWith('events?')) ? 'asked for' : 'streamed').toBe(events)
  await link.close()
})

test('the defaults take 2 MB in several commits, and the manual’s configuration in one', async () => {
  const [{ db: server, url }, db] = [await hub(), await opened()]
  for (let i = 0; i < 5; i++) await put(db, noise(`${i}`, 400_000)).then(() => db.commit())
  const plain = await behind(url, [byDefault])
  await db.sync(plain, { token })
  await put(db, ...[5, 6, 7, 8, 9].map((i) => noise(`${i}`, 400_000)))
  await expect(db.sync(plain, { token })).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED', status: 413 })
  await db.sync(await behind(url, [byManual]), { token })
  expect(server.root).toEqual(db.root)
})

describe.each([
  ['one', [byDefault]],
  ['two', [byDefault, byDefault]],
  ['two that compress', [compressing, compressing]],
])('behind %s', (_, proxies) => {
  test.each(['gzip', 'identity'])('a cut answer is asked for again on every route, with %s', async (encoding) => {
    const [{ db: server, url: direct }, db] = [await hub(), await opened()]
    await put(server, ...manyNotes(500))
    const relay = await cutting(direct)
    const url = await behind(relay.url, proxies)
    const options = {
      fetch: (to, init) => fetch(to, { ...init, headers: { ...init.headers, 'accept-encoding': encoding } }),
    }
    await put(db, { id: 'ours' })
    await db.sync(url, { token, ...options })
    expect(db.root).toEqual(server.root)
    expect(await (await notesOf(await opened(url, options))).get('note 7')).toMatchObject({ id: 'note 7' })
    expect((await queryRemote(url, { collection: 'notes', limit: 300, ...options })).docs).toHaveLength(300)
    expect([...relay.cut].sort()).toEqual(['/head.json', '/ipfs', '/query', '/sync/pull', '/sync/push'])
  })
})
