/** The application in examples/tracker, as its users meet it, and the React hook that the manual gives. */
import { type ChildProcess, execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { build } from 'esbuild'
import type { Browser, Page } from 'playwright-core'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { type Collection, open } from '../../src/node.js'
import { listening } from '../store/hosted/support.js'
import { freshPage, inPage, launchChromium, writeLibraryPage } from './chromium.js'
import { freePort } from './free-port.js'

declare const window: { todos: Collection; hydrate: (todos: Collection) => void; problems: string[] }

const TRACKER = fileURLToPath(new URL('../../examples/tracker', import.meta.url))
const folder = mkdtempSync(join(tmpdir(), 'prollydb-tracker-'))
const SOON = { timeout: 20_000, interval: 50 }
let browser: Browser

const runTool = (name: string, ...args: string[]) =>
  promisify(execFile)(process.execPath, [join(TRACKER, 'node_modules/.bin', name), ...args], { cwd: TRACKER })

beforeAll(async () => {
  ;[browser] = await Promise.all([launchChromium(), runTool('vite', 'build', '--outDir', join(folder, 'page'))])
}, 120_000)
afterAll(async () => {
  await browser?.close()
  rmSync(folder, { recursive: true })
})

async function startServer(port: number): Promise<ChildProcess> {
  const env = { PORT: String(port), DATA: join(folder, 'data'), PAGE: join(folder, 'page') }
  const server = spawn(process.execPath, ['server/main.js'], {
    cwd: TRACKER,
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  onTestFinished(() => kill(server))
  const [printed] = await Promise.race([once(server.stdout, 'data'), once(server, 'exit')])
  expect(String(printed)).toContain(`http://127.0.0.1:${port}/`)
  return server
}

async function kill(server: ChildProcess): Promise<void> {
  if (server.kill('SIGKILL')) await once(server, 'exit')
}

const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true })
const rows = (page: Page) => page.getByRole('list', { name: 'Issues' }).getByRole('listitem')
const row = (page: Page, title: string) => rows(page).filter({ hasText: title })
const titlesIn = (page: Page) => expect.poll(() => rows(page).locator('strong').allTextContents(), SOON)
const unsentIn = (page: Page) => expect.poll(() => row(page, 'Not sent').locator('strong').allTextContents(), SOON)
const commentsIn = (page: Page) =>
  expect.poll(() => page.getByRole('list', { name: 'Comments' }).locator('p').allTextContents(), SOON)
const stateIn = (page: Page) => expect.poll(() => page.getByRole('status').textContent(), SOON)
const alertsIn = (page: Page) => expect.poll(() => page.getByRole('alert').allTextContents(), SOON)
const photoWidthIn = (page: Page) =>
  expect.poll(() => page.getByRole('img').evaluateAll((all: HTMLImageElement[]) => all[0]?.naturalWidth), SOON)

async function logIn(page: Page, name: string): Promise<Page> {
  await page.getByRole('button', { name: new RegExp(`^${name}`) }).click()
  await stateIn(page).toBe('Up to date')
  return page
}

async function enter(page: Page, label: string, text: string): Promise<void> {
  await page.getByLabel(label).fill(text)
  await page.getByLabel(label).press('Enter')
}

test('two users work in three tabs, through time offline and a killed server, unseen by another team', async () => {
  const port = await freePort()
  const url = `http://127.0.0.1:${port}/`
  const server = await startServer(port)
  const [ann, bo] = await Promise.all(['Ann', 'Bo'].map(async (name) => logIn(await freshPage(browser, url), name)))
  const annsOther = await ann.context().newPage()
  await annsOther.goto(url)
  const seeded = ['Bandsaw blade drifts to the left', 'Order more sandpaper', 'Lamp over the lathe flickers']

  // A new issue reaches the other tab and the other user, and so does what its lookups find.
  await enter(ann, 'New issue', 'Vice is loose')
  for (const page of [ann, annsOther, bo]) await titlesIn(page).toEqual(['Vice is loose', ...seeded])
  for (const page of [ann, bo]) await row(page, 'Vice').click()
  await bo.getByLabel('Assignee').selectOption('Bo')
  await enter(bo, 'Write a comment', 'It needs a bolt')
  await commentsIn(ann).toEqual(['It needs a bolt'])
  await row(annsOther, 'It needs a bolt').getByTitle('Bo').waitFor()

  await bo.getByLabel('Search').fill('COMPRESS')
  await titlesIn(bo).toEqual([seeded[2]])
  await bo.getByLabel('Search').fill('*')
  await titlesIn(bo).toHaveLength(4)

  // Ann goes offline, and edits an issue that Bo closes meanwhile.
  await ann.evaluate(async () => void (await navigator.serviceWorker.ready))
  await ann.context().setOffline(true)
  await button(ann, 'Edit').click()
  await enter(ann, 'Title', 'Vice has a cracked jaw')
  await enter(ann, 'New issue', 'Dust bag is full')
  await row(ann, 'Dust bag').click()
  await ann.getByRole('heading', { name: 'Dust bag is full' }).waitFor()
  const buffer = await ann.screenshot({ clip: { x: 0, y: 0, width: 321, height: 200 } })
  await ann.getByLabel('Photo', { exact: true }).setInputFiles({ name: 'bag.png', mimeType: 'image/png', buffer })
  await stateIn(ann).toBe('Offline, 3 to send')
  await button(bo, 'Close').click()
  await row(bo, 'Closed').waitFor()
  await unsentIn(bo).toEqual([])

  await ann.reload()
  for (const page of [ann, annsOther]) await unsentIn(page).toEqual(['Dust bag is full', 'Vice has a cracked jaw'])
  await photoWidthIn(ann).toBe(321)

  await ann.context().setOffline(false)
  const rejected = expect.stringMatching(/This issue is closed.*Vice has a cracked jaw/)
  for (const page of [ann, annsOther]) await alertsIn(page).toEqual([rejected])
  for (const page of [ann, annsOther, bo]) {
    await titlesIn(page).toEqual(['Dust bag is full', 'Vice is loose', ...seeded])
    await unsentIn(page).toEqual([])
  }
  await button(annsOther, 'Dismiss').click()
  await alertsIn(ann).toEqual([])
  await row(bo, 'Dust bag').click()
  await photoWidthIn(bo).toBe(321)

  // Both go on while the server is dead, and are still logged in when it is back.
  await kill(server)
  await enter(ann, 'Write a comment', 'Who has a spare?')
  await enter(bo, 'Write a comment', 'Emptied it')
  for (const page of [ann, bo]) await stateIn(page).toBe('Offline, 1 to send')
  await startServer(port)
  for (const page of [ann, bo]) await commentsIn(page).toEqual(['Who has a spare?', 'Emptied it'])
  await stateIn(ann).toBe('Up to date')

  // A logout reaches both tabs, and leaves neither the data nor a token that works.
  const { token } = await ann.evaluate(() => JSON.parse(localStorage.getItem('tracker-login')!))
  await button(ann, 'Log out').click()
  for (const page of [ann, annsOther]) await page.getByText('demo accounts').waitFor()
  expect(await ann.evaluate(() => indexedDB.databases())).toEqual([])
  const stranger = await open()
  onTestFinished(() => stranger.close())
  await expect(stranger.connect(`${url}db/`, { token }).synced()).rejects.toMatchObject({ status: 401 })

  await annsOther.close()
  const cy = await logIn(ann, 'Cy')
  await titlesIn(cy).toEqual(['Greenhouse door sticks', 'Slugs in the lettuce'])
  await cy.goto(bo.url())
  await cy.getByText('Your team has no such issue').waitFor()
}, 120_000)

test('the tracker is strictly typed against the built package', async () => {
  expect(await runTool('tsc').catch((error) => error)).toEqual({ stdout: '', stderr: '' })
})

test('the hook in docs/queries.md renders on a server, hydrates, and then follows the data', async () => {
  const [, hook] = /```jsx\n(.*?)```/s.exec(readFileSync(new URL('../../docs/queries.md', import.meta.url), 'utf8'))!
  const bundle = (name: string, platform: 'node' | 'browser', code: string) => {
    const contents = `import { useMemo, useSyncExternalStore } from 'react'\n${hook}\n${code}`
    const stdin = { contents, loader: 'jsx', resolveDir: TRACKER } as const
    return build({ stdin, platform, bundle: true, jsx: 'automatic', outfile: join(folder, name) })
  }
  await Promise.all([
    writeLibraryPage(folder),
    bundle(
      'render.cjs',
      'node',
      `import { renderToString } from 'react-dom/server'
      export const render = (todos) => renderToString(<TodoList todos={todos} owner="ann" />)`,
    ),
    bundle(
      'hydrate.js',
      'browser',
      `import { hydrateRoot } from 'react-dom/client'
      window.problems = []
      console.error = (problem) => window.problems.push(String(problem))
      window.hydrate = (todos) =>
        hydrateRoot(document.querySelector('main'), <TodoList todos={todos} owner="ann" />, { onRecoverableError: console.error })`,
    ),
  ])
  const db = await open()
  const html = createRequire(import.meta.url)(join(folder, 'render.cjs')).render(await db.collection('todos'))
  await db.close()
  expect(html).toBe('<p>Loading…</p>')

  const scripts = '<script type="module" src="library.js"></script><script src="hydrate.js"></script>'
  writeFileSync(
    join(folder, 'todos.html'),
    `<meta charset="utf-8"><link rel="icon" href="data:,"><main>${html}</main>${scripts}`,
  )
  const site = await listening((request, response) => {
    response.writeHead(200, { 'content-type': request.url.endsWith('.js') ? 'text/javascript' : 'text/html' })
    response.end(readFileSync(join(folder, request.url)))
  })
  const page = await freshPage(browser, new URL('todos.html', site).href)
  const shown = () => expect.poll(() => page.locator('main p').allTextContents(), SOON)
  await inPage(page, async ({ open }) => {
    window.todos = await (await open()).collection('todos', { primaryKey: ['id'] })
    await window.todos.putMany(['Sweep', 'Oil'].map((title, id) => ({ id, title, owner: 'ann', done: false })))
    window.hydrate(window.todos)
  })
  await shown().toEqual(['Sweep', 'Oil'])
  await inPage(page, async () => void (await window.todos.update(0, { done: true })))
  await shown().toEqual(['Oil'])
  expect(await inPage(page, async () => window.problems)).toEqual([])
})
