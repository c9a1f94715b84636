/** Pages on IndexedDB connect to their server through nginx, which has its defaults. */
import { createHash } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import type { Browser, Page } from 'playwright-core'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import type { CID, Collection, ConnectLink, Database } from '../../src/node.js'
import { byTeam, hubOf } from '../db/connect/support.js'
import { scratchFolder } from '../helpers/databases.js'
import { freshPage, inPage, launchChromium, writeLibraryPage } from './chromium.js'
import { runNginx } from './nginx.js'

type Note = { id: string; team: string; votes?: number; bytes?: Uint8Array; photo?: CID }
declare const window: { db: Database; c: Collection<Note>; link: ConnectLink; loaded: number[]; isDeaf?: boolean }

const folder = mkdtempSync(join(tmpdir(), 'prollydb-connect-'))
const SOON = { timeout: 30_000 }
let browser: Browser

beforeAll(async () => {
  await writeLibraryPage(folder)
  browser = await launchChromium()
}, 120_000)
afterAll(async () => {
  await browser?.close()
  rmSync(folder, { recursive: true })
})

async function siteOf(docs: object[] = []) {
  const definition = { location: scratchFolder(), merge: { votes: 'counter' } }
  const hub = await hubOf([{ id: 'poll', team: 'red', votes: 0 }, ...docs], { access: byTeam() }, definition)
  const nginx = await runNginx(`location / { root "${folder}"; } location /db/ { proxy_pass ${hub.url}; }`, 'crit')
  onTestFinished(() => nginx.stop())
  return { hub, url: `${nginx.url}library.html` }
}

const openIn = (page: Page) =>
  inPage(page, async ({ open }) => {
    window.db = await open('app')
    window.loaded = []
    const onProgress = ({ done }) => window.loaded.push(done)
    const hearing = (url, init) =>
      fetch(url, init).then((answer) => (window.isDeaf ? new Promise<never>(() => {}) : answer))
    window.link = window.db.connect(new URL('db/', location.href), { token: 'red', onProgress, fetch: hearing })
  })

async function connect(page: Page): Promise<Page> {
  await openIn(page)
  await inPage(page, async () => void (await window.link.synced(), (window.c = await window.db.collection<Note>('c'))))
  return page
}

const statusOf = (page: Page) => inPage(page, async () => `${window.link.state}, ${window.link.status.pending} pending`)
const votesIn = (page: Page) => inPage(page, async () => (await window.c.get('poll'))!.votes)
const vote = (page: Page) => inPage(page, async () => void (await window.c.update('poll', { $inc: { votes: 1 } })))
const isSound = (page: Page) => inPage(page, async () => (await window.db.check()).ok)

test('a page loads its scope in pages, and its offline writes outlive it and count once', async () => {
  const note = (n: number) => ({ id: `n${n}`, team: n % 4 ? 'red' : 'blue', text: `${n} `.repeat(200) })
  const { hub, url } = await siteOf(Array.from({ length: 4000 }, (_, n) => note(n)))
  const page = await connect(await freshPage(browser, url))
  const loaded = await inPage(page, async () => window.loaded)
  expect([loaded.length, loaded.at(-1), await inPage(page, () => window.c.count())]).toEqual([2, 3001, 3001])

  await page.context().setOffline(true)
  await vote(page)
  await inPage(page, async () => void (await window.c.put({ id: 'stray', team: 'blue' })))
  await vote(page)
  await expect.poll(() => statusOf(page), SOON).toBe('offline, 3 pending')
  await hub.c.update('poll', { $inc: { votes: 10 } })
  await page.goto('about:blank')
  await page.context().setOffline(false)
  await page.goto(url)
  await connect(page)
  expect([await votesIn(page), (await hub.c.get('poll')).votes, await hub.c.get('stray')]).toEqual([12, 12, undefined])
  const left = await inPage(page, async () => ({
    rejected: (await window.link.rejections()).map(({ changes }) => changes[0].id),
    count: await window.c.count(),
    loaded: window.loaded,
  }))
  expect([left, await isSound(page), hub.errors]).toEqual([{ rejected: ['stray'], count: 3001, loaded: [] }, true, []])
}, 120_000)

test('a file of 5 MB and a transaction of 2 MB pass the limit of 1 MB on a body, and reach another page', async () => {
  const { hub, url } = await siteOf()
  expect(
    (await fetch(new URL('db/connect/part', url), { method: 'POST', body: new Uint8Array(1_100_000) })).status,
  ).toBe(413)
  const [writer, reader] = [await connect(await freshPage(browser, url)), await connect(await freshPage(browser, url))]
  const refusals: number[] = []
  writer.on('response', (response) => void (response.ok() || refusals.push(response.status())))
  const counts = new Set<number>()
  onTestFinished(hub.c.count().subscribe((count) => count && counts.add(count)))
  const sent = await inPage(writer, async () => {
    const noise = () => crypto.getRandomValues(new Uint8Array(50_000))
    const bytes = new Uint8Array(await new Blob(Array.from({ length: 100 }, noise)).arrayBuffer())
    const photo = await window.db.attach(bytes)
    await window.db.transaction(async (tx) => {
      const c = await tx.collection<Note>('c')
      for (let n = 0; n < 40; n++) await c.put({ id: `n${n}`, team: 'red', bytes: noise() })
      await c.put({ id: 'photo', team: 'red', photo })
    })
    await window.link.synced()
    return [...new Uint8Array(await crypto.subtle.digest('SHA-256', bytes))]
  })
  const stored = await buffer(hub.db.cat((await hub.c.get('photo')).photo))
  expect([...createHash('sha256').update(stored).digest()]).toEqual(sent)
  await expect.poll(() => [...counts]).toEqual([1, 42])

  await expect.poll(() => inPage(reader, () => window.c.count()), SOON).toBe(42)
  const received = await inPage(reader, async () => {
    const chunks: BlobPart[] = []
    for await (const chunk of window.db.cat((await window.c.get('photo'))!.photo!)) chunks.push(chunk as BlobPart)
    return [...new Uint8Array(await crypto.subtle.digest('SHA-256', await new Blob(chunks).arrayBuffer()))]
  })
  expect(received).toEqual(sent)
  for (const page of [writer, reader])
    expect([await inPage(page, async () => String(window.db.root)), await isSound(page)]).toEqual([
      String(hub.db.root),
      true,
    ])
  expect([refusals, hub.errors]).toEqual([[], []])
}, 120_000)

test('one tab keeps the link for both, and the other takes over when it closes', async () => {
  const { hub, url } = await siteOf()
  const votesOnServer = async () => (await hub.c.get('poll')).votes
  const first = await connect(await freshPage(browser, url))
  const second = await first.context().newPage()
  await second.goto(url)
  const asked: string[] = []
  second.on('request', (request) => asked.push(request.url()))
  await openIn(second)
  await inPage(second, async () => void (window.c = await window.db.collection<Note>('c')))

  for (let round = 0; round < 3; round++) await Promise.all([first, second].map(vote))
  await vote(second)
  await expect.poll(votesOnServer, SOON).toBe(7)
  await hub.c.update('poll', { $inc: { votes: 10 } })
  await expect.poll(() => votesIn(second), SOON).toBe(17)
  await expect.poll(() => statusOf(second), SOON).toBe('synced, 0 pending')
  expect(asked).toEqual([])

  // The leader dies with a write that the server has taken, and whose answer it has not heard.
  await inPage(first, async () => void (window.isDeaf = true))
  await vote(second)
  await expect.poll(votesOnServer, SOON).toBe(18)
  await first.close()
  await vote(second)
  await expect.poll(votesOnServer, SOON).toBe(19)
  await hub.c.update('poll', { $inc: { votes: 10 } })
  await expect.poll(() => votesIn(second), SOON).toBe(29)
  await expect.poll(() => statusOf(second), SOON).toBe('synced, 0 pending')
  expect([await votesOnServer(), await isSound(second), hub.errors]).toEqual([29, true, []])
}, 120_000)
