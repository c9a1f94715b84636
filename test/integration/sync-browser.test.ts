/** Pages on IndexedDB sync through a `prollydb serve` process. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { request as forward } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Browser, Page } from 'playwright-core'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import type { Collection, Database, SyncLink } from '../../src/node.js'
import { listening, opened } from '../store/hosted/support.js'
import { freshPage, inPage, launchChromium, writeLibraryPage } from './chromium.js'

type Note = { id: string; text?: string; votes?: number }
declare const window: { db: Database; notes: Collection<Note>; link: SyncLink }

const MAIN = join(import.meta.dirname, '../../dist/cli/main.js')
const token = 'a-token-that-may-write'
const folder = mkdtempSync(join(tmpdir(), 'prollydb-sync-'))
const SOON = { timeout: 30_000 }
let browser: Browser

beforeAll(async () => {
  await writeLibraryPage(folder)
  writeFileSync(join(folder, 'token'), token, { mode: 0o600 })
  browser = await launchChromium()
}, 120_000)
afterAll(async () => {
  await browser?.close()
  rmSync(folder, { recursive: true })
})

/** The pages' own origin, which is not the server's. */
async function site(): Promise<string> {
  const url = await listening(({ url }, response) => {
    const [name, type] = url === '/library.js' ? ['library.js', 'text/javascript'] : ['library.html', 'text/html']
    response.writeHead(200, { 'content-type': type }).end(readFileSync(join(folder, name)))
  })
  return new URL(url).origin
}

async function seededFolder(name: string): Promise<string> {
  const db = await opened(join(folder, name))
  const notes = await db.collection<Note>('notes', { primaryKey: ['id'], merge: { votes: 'counter' } })
  await notes.putMany([{ id: 'poll', votes: 0 }, { id: 'stale' }])
  await db.close()
  return join(folder, name)
}

async function startServer(path: string, origin: string) {
  const flags = ['--port', '0', '--cors', origin, '--write-token-file', join(folder, 'token')]
  const child = spawn(process.execPath, [MAIN, 'serve', path, ...flags], { stdio: ['ignore', 'pipe', 'ignore'] })
  const exited = once(child, 'exit')
  const kill = async () => void (child.kill('SIGKILL'), await exited)
  onTestFinished(kill)
  return { url: String((await once(child.stdout, 'data'))[0]).trim(), kill }
}

function goLive(page: Page, url: string): Promise<void> {
  return inPage(
    page,
    async ({ open }, { url, token }) => {
      window.db = await open('notes')
      window.link = window.db.sync(url, { token, live: true })
      await window.link.synced()
      window.notes = await window.db.collection<Note>('notes')
    },
    { url, token },
  )
}

const stateOf = (page: Page) => inPage(page, async () => window.link.state)
const votesIn = (page: Page) => inPage(page, async () => (await window.notes.get('poll'))!.votes)
const vote = (page: Page) => inPage(page, async () => void (await window.notes.update('poll', { $inc: { votes: 1 } })))
const contentsOf = (page: Page) =>
  inPage(page, async () => ({ count: await window.notes.count({}), root: String(window.db.root) }))

test('two pages edit offline, and converge although the server is killed in the middle of a push', async () => {
  const [origin, path] = [await site(), await seededFolder('killed.db')]
  let server = await startServer(path, origin)
  let onHalfPushed: (() => Promise<void>) | undefined
  // The relay can hold back half of a push, so that the kill is sure to fall inside it.
  const relay = await listening(async (request, response) => {
    const { method, headers } = request
    const body = await buffer(request).catch(() => Buffer.alloc(0))
    const onward = forward(new URL(request.url!, server.url), { method, headers, agent: false }, (answer) =>
      answer.on('error', () => response.destroy()).pipe(response.writeHead(answer.statusCode!, answer.headers)),
    ).on('error', () => response.destroy())
    const interrupt = headers['content-encoding'] === 'gzip' && body.length > 20_000 && onHalfPushed
    if (!interrupt) return void onward.end(body)
    onHalfPushed = undefined
    onward.write(body.subarray(0, body.length >> 1), () => void interrupt())
  })

  const pages = [await freshPage(browser, origin), await freshPage(browser, origin)]
  for (const [i, page] of pages.entries()) {
    await goLive(page, relay)
    await page.context().setOffline(true)
    await vote(page)
    await inPage(
      page,
      async (_, i) => {
        await window.notes.putMany(Array.from({ length: 1500 }, (_, n) => ({ id: `${i}.${n}`, text: 'x'.repeat(800) })))
        if (i === 0) await window.notes.delete('stale')
      },
      i,
    )
    await expect.poll(() => stateOf(page), SOON).toBe('offline')
  }

  const killed = new Promise<void>((resolve) => (onHalfPushed = () => sleep(200).then(server.kill).then(resolve)))
  await pages[0].context().setOffline(false)
  await killed
  const db = await opened(path, { readOnly: true })
  const notes = await db.collection<Note>('notes')
  expect(await notes.find({}).toArray()).toEqual([{ id: 'poll', votes: 0 }, { id: 'stale' }])
  expect((await db.check()).ok).toBe(true)

  server = await startServer(path, origin)
  await pages[1].context().setOffline(false)
  await expect.poll(() => notes.count({}), SOON).toBe(3001)
  for (const page of pages) {
    await expect.poll(() => contentsOf(page), SOON).toEqual({ count: 3001, root: String(db.root) })
    expect(await votesIn(page)).toBe(2)
    expect(await inPage(page, async () => (await window.db.check()).ok)).toBe(true)
    await expect.poll(() => stateOf(page), SOON).toBe('synced')
  }
  expect((await db.check()).ok).toBe(true)
}, 120_000)

test('two tabs on one IndexedDB each keep a link, and no vote counts twice', async () => {
  const origin = await site()
  const { url } = await startServer(await seededFolder('tabs.db'), origin)
  const [page, other] = [await freshPage(browser, origin), await freshPage(browser, origin)]
  const tab = await page.context().newPage()
  await tab.goto(origin)
  const all = [page, tab, other]
  await Promise.all(all.map((each) => goLive(each, url)))
  for (let round = 0; round < 5; round++) await Promise.all(all.map(vote))
  for (const each of [...all, ...all]) await inPage(each, async () => void (await window.link.synced()))
  expect(await Promise.all(all.map(votesIn))).toEqual([15, 15, 15])
}, 120_000)
