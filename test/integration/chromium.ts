/** Chromium, kept off the network, with the library bundled for its pages. */
import { existsSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { build, type Metafile } from 'esbuild'
import { type Browser, type BrowserContext, chromium, type Page } from 'playwright-core'
import { expect, onTestFinished } from 'vitest'
import type * as prollydb from '../../src/node.js'

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
]

function launchOptions(): { executablePath?: string; args: string[] } {
  const onPath = process.env.PATH!.split(delimiter).map((path) => join(path, 'chromium'))
  return { executablePath: process.env.CHROMIUM ?? onPath.find(existsSync), args: FLAGS }
}

export function launchChromium(): Promise<Browser> {
  return chromium.launch(launchOptions())
}

/** Other contexts keep their storage in memory. */
export function launchWithProfile(folder: string): Promise<BrowserContext> {
  return chromium.launchPersistentContext(folder, launchOptions())
}

/** Writes `library.html`, a page that has the built library as `window.prollydb`. */
export async function writeLibraryPage(folder: string): Promise<Metafile> {
  const stdin = {
    contents: "import * as p from 'prollydb'; window.prollydb = p",
    resolveDir: import.meta.dirname + '/..',
  }
  const outfile = join(folder, 'library.js')
  writeFileSync(join(folder, 'library.html'), '<meta charset="utf-8"><script type="module" src="library.js"></script>')
  return (await build({ stdin, outfile, bundle: true, format: 'esm', platform: 'browser', metafile: true })).metafile
}

/** A page in a fresh profile. An uncaught error in it fails the test. */
export async function freshPage(browser: Browser, url: string): Promise<Page> {
  const context = await browser.newContext({ viewport: { width: 1100, height: 900 } })
  const errors: Error[] = []
  context.on('weberror', (error) => errors.push(error.error()))
  onTestFinished(async () => {
    await context.close()
    expect(errors).toEqual([])
  })
  const page = await context.newPage()
  await page.goto(url)
  return page
}

/** Runs `work` in the page, where it gets the bundled library. It can use nothing from around it. */
export function inPage<A, R>(
  page: Page,
  work: (library: typeof prollydb, argument: A) => Promise<R>,
  argument?: A,
): Promise<R> {
  return page.evaluate(`(${work})(window.prollydb, ${JSON.stringify(argument)})`)
}
