/** Runs app/ on IndexedDB in Chromium and Firefox, from Vite's dev server and from its build, with no configuration. */
import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { delimiter, join } from 'node:path'
import { launch } from 'puppeteer-core'
import * as vite from 'vite'
import { checkTour, TIMEOUT_MS } from './expected.js'
import { copyApp } from './runtimes.js'

const onPath = (name) =>
  process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync)

/** Neither can look up a host, so nothing leaves the machine. */
const BROWSERS = {
  Chromium: {
    browser: 'chrome',
    executablePath: process.env.CHROMIUM ?? onPath('chromium'),
    args: [
      '--no-sandbox',
      '--disable-gpu',
      '--disable-quic',
      '--disable-component-update',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
  },
  Firefox: {
    browser: 'firefox',
    executablePath: process.env.FIREFOX ?? onPath('firefox-esr') ?? onPath('firefox'),
    extraPrefsFirefox: {
      'network.dns.disabled': true,
      'network.trr.mode': 5,
      'network.proxy.type': 0,
      'network.captive-portal-service.enabled': false,
      'network.connectivity-service.enabled': false,
      'datareporting.policy.dataSubmissionEnabled': false,
      'toolkit.telemetry.enabled': false,
      'app.update.disabledForTesting': true,
    },
  },
}

/** `project` has the package installed. */
export async function checkBrowsers(project) {
  const root = copyApp(join(project, 'page'), 'module')
  const library = createRequire(join(root, 'package.json'))('prollydb')
  const warnings = []
  const hear = (message) => warnings.push(message)
  const customLogger = { ...vite.createLogger('warn'), warn: hear, warnOnce: hear, error: hear }
  const listening = { host: '127.0.0.1', port: 0 }
  // Vite writes to the options that it is given.
  const options = () => ({ root, customLogger, logLevel: 'warn', server: { ...listening }, preview: { ...listening } })

  const sites = {}
  const { NODE_ENV } = process.env
  try {
    // The dev server is first, since a build puts the whole process in production mode.
    sites['dev server'] = await vite.createServer(options())
    await sites['dev server'].listen()
    await vite.build(options())
    sites.build = await vite.preview(options())
    for (const [name, launchOptions] of Object.entries(BROWSERS)) {
      const browser = await launch({ ...launchOptions, timeout: TIMEOUT_MS, protocolTimeout: TIMEOUT_MS })
      try {
        for (const [kind, site] of Object.entries(sites))
          await checkTour(`Vite's ${kind} in ${name}`, () => tourIn(browser, site.resolvedUrls.local[0], library))
      } finally {
        await browser.close()
      }
    }
  } finally {
    for (const site of Object.values(sites)) await site.close()
    if (NODE_ENV === undefined) delete process.env.NODE_ENV
  }
  assert.deepEqual(warnings, [])
}

async function tourIn(browser, url, { open, serve }) {
  const db = await open()
  const server = await serve(db, { port: 0, writeToken: 'a-token-for-the-tour', cors: new URL(url).origin })
  const page = await browser.newPage()
  try {
    const failed = new Promise((_, reject) => page.on('pageerror', reject))
    const finished = page
      .goto(`${url}?server=${encodeURIComponent(server.url)}`, { timeout: TIMEOUT_MS })
      .then(() => page.waitForSelector('output', { timeout: TIMEOUT_MS }))
    await Promise.race([finished, failed])
    return await page.$eval('output', (output) => output.textContent)
  } finally {
    await page.close()
    await server.close()
    await db.close()
  }
}
