/** Chromium with a profile on disk, kept off the network, and the origins that its pages come from. */
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { createServer } from 'node:http'
import { cpus } from 'node:os'
import { delimiter, extname, join } from 'node:path'
import { chromium } from 'playwright-core'
import { remove } from '../harness/folders.js'
import { scratchFolder } from '../harness/measure.js'

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
]
const TYPES = { '': 'text/html', '.js': 'text/javascript', '.wasm': 'application/wasm' }
/** For the work of starting a page, and of closing the one before, to end. */
const SETTLE_MS = 150

const profileFolder = join(scratchFolder(), 'profile')

/** Serves an empty page and `files`, a map from path to contents, at a new origin until the process ends. */
export async function serve(files = new Map()) {
  const server = createServer(({ url }, response) => {
    const body = url === '/' ? '<!doctype html><meta charset="utf-8">' : files.get(url)
    if (body === undefined) response.writeHead(404).end()
    else response.writeHead(200, { 'content-type': TYPES[extname(url)] }).end(body)
  })
  server.on('connection', (socket) => socket.unref())
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  return `http://127.0.0.1:${server.address().port}/`
}

/** Gives `work` a browser with an empty profile. An incognito one would keep its storage in memory. */
export async function inNewProfile(work) {
  const onPath = process.env.PATH.split(delimiter).map((path) => join(path, 'chromium'))
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync)
  if (!executablePath) throw new Error('put chromium on the PATH, or its path in CHROMIUM')
  const context = await chromium.launchPersistentContext(profileFolder, { executablePath, args: FLAGS })
  try {
    return await work(context)
  } finally {
    await context.close()
    remove(profileFolder)
  }
}

/** Gives `work` a new page at `origin`. An uncaught error in the page fails it. */
export async function inNewPage(context, origin, work) {
  const page = await context.newPage()
  const failure = new Promise((_, reject) => page.on('pageerror', reject))
  try {
    return await Promise.race([failure, page.goto(origin).then(() => work(page))])
  } finally {
    await page.close()
  }
}

export const settle = (page) => page.waitForTimeout(SETTLE_MS)

export const usageOf = (context, origin) =>
  inNewPage(context, origin, (page) => page.evaluate(async () => (await navigator.storage.estimate()).usage))

export async function describeMachine() {
  const version = await inNewProfile((context) => context.browser().version())
  return `${cpus().length} × ${cpus()[0].model}, Chromium ${version}`
}
