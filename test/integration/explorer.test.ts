/** The explorer as a user meets it: the built command, a real static host, and Chromium. */
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer, get } from 'node:http'
import type { AddressInfo } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import type { Browser, Page } from 'playwright-core'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { type Database, type Doc, generateKeys, open, parseJson, publish } from '../../src/node.js'
import { freshPage, launchChromium } from './chromium.js'
import { runNginx, startNginx } from './nginx.js'
import { PostgresCluster } from './postgres/postgres-cluster.js'
import { type Station, stations, stationsDatabase } from './stations.js'

const MAIN = join(import.meta.dirname, '../../dist/cli/main.js')
const COUNT = 5000
const folder = mkdtempSync(join(tmpdir(), 'prollydb-explorer-'))
const site = join(folder, 'site')
const STATIONS = stations(COUNT)
let nginx: Awaited<ReturnType<typeof startNginx>>
let browser: Browser
let root: string

const cli = (...words: string[]) => promisify(execFile)(process.execPath, [MAIN, ...words], { cwd: folder })

beforeAll(async () => {
  mkdirSync(site)
  const db = await stationsDatabase(COUNT, join(folder, 'stations.db'))
  const collection = await db.collection('stations')
  await collection.update(7, { name: 'Misspelt' })
  await collection.put({ id: 0, name: 'Closed' })
  await collection.delete(9)
  await db.commit('First load')
  await collection.delete(0)
  await collection.putMany([STATIONS[6], STATIONS[8]])
  await db.commit('Corrections')
  root = `${(await db.export(join(site, 'stations.car'), { format: 'indexed' })).root}`
  await db.close()
  await cli('explore', 'site/stations.car', '--out', 'site')
  nginx = await startNginx(site)
  browser = await launchChromium()
}, 120_000)
afterAll(async () => {
  await browser?.close()
  await nginx?.stop()
  rmSync(folder, { recursive: true })
})

/** Waits for the page to finish reading, and gives its verdict. */
async function verdict(page: Page): Promise<string> {
  await page.waitForSelector('#facts[data-state]:not([data-state=reading])')
  return page.innerText('#verdict')
}

async function visit(parameters: Record<string, string> = {}, url = nginx.url): Promise<Page> {
  const page = await freshPage(browser, `${url}?${new URLSearchParams(parameters)}`)
  await verdict(page)
  return page
}

/** Quicker than another visit. */
async function revisit(page: Page, parameters: Record<string, string>, url = nginx.url): Promise<string> {
  await page.goto(`${url}?${new URLSearchParams(parameters)}`)
  await verdict(page)
  return page.innerText('#facts [role=status]')
}

async function run(page: Page, fields: Record<string, string>): Promise<string> {
  for (const [label, text] of Object.entries(fields)) await page.getByLabel(label, { exact: true }).fill(text)
  await page.getByRole('button', { name: 'Run' }).click()
  return verdict(page)
}

async function follow(page: Page, name: string): Promise<string> {
  await page.getByRole('link', { name: new RegExp(`^${name}`) }).click()
  return verdict(page)
}

const texts = (page: Page, selector: string) => page.locator(selector).allTextContents()
const TITLES = '.commits .step > :first-child'
const shownIds = async (page: Page) => (await texts(page, 'tbody td:nth-child(2)')).map(Number)
const idsOf = (found: Station[]) => found.map(({ id }) => id)

/** Publishes one collection, and gives the parameters that open it. */
async function hosted(name: string, docs: Doc[], collection = 'things'): Promise<Record<string, string>> {
  const db = await open()
  await (await db.collection(collection, { primaryKey: ['id'] })).putMany(docs)
  await db.commit(collection)
  return { db: name, root: `${(await db.export(join(site, name), { format: 'indexed' })).root}` }
}

/** Puts documents with these ids, and commits them under the message. */
async function commitIds(db: Database, message: string, ids: number[], author?: string) {
  await (await db.collection('things', { primaryKey: ['id'] })).putMany(ids.map((id) => ({ id })))
  return db.commit(message, { author })
}

const changes = async (page: Page) => (await texts(page, '.change :is(.badge, h3 bdi:last-child)')).join(' ')

/** Changes one letter of a text in a file. */
function damage(path: string, text: string): void {
  const bytes = readFileSync(path)
  expect(bytes.includes(text)).toBe(true)
  for (let at; (at = bytes.indexOf(text)) >= 0;) bytes[at] ^= 1
  writeFileSync(path, bytes)
}

/** Runs `prollydb explore` until the test ends, and gives the URL that it prints. */
async function explore(...words: string[]): Promise<string> {
  const child = spawn(process.execPath, [MAIN, 'explore', ...words], { cwd: folder })
  const exited = once(child, 'exit')
  onTestFinished(async () => {
    child.kill('SIGINT')
    expect(await exited).toEqual([0, null])
  })
  return String((await once(child.stdout, 'data'))[0]).trim()
}

describe('on a static host', () => {
  test('lists fields and indexes, and pages through a sorted filter, with Back and Forward', async () => {
    const page = await visit({ root })
    expect(await texts(page, '#collections a')).toEqual(['stations 5,000'])
    expect(await texts(page, '#fields li')).toEqual(expect.arrayContaining(['region string', 'staffed boolean']))
    expect(await texts(page, '#indexes li')).toEqual(['id (primary key)', 'region, altitude'])

    const matches = STATIONS.filter(({ region, altitude }) => region === 'Lakes' && altitude < 200)
    const expected = idsOf(matches.sort((a, b) => b.altitude - a.altitude || a.id - b.id))
    const query = { Filter: '{"region": "Lakes", "altitude": {"$lt": 200}}', Sort: '{"altitude": -1, "id": 1}' }
    expect(await run(page, query)).toBe('✓ Verified against the root you gave')
    expect(await shownIds(page)).toEqual(expected.slice(0, 25))
    expect(await page.innerText('#plan')).toBe('index region, altitude')
    expect(await page.innerText('#range')).toBe(`1–25 of ${expected.length}`)

    await follow(page, 'Next')
    expect(await shownIds(page)).toEqual(expected.slice(25, 50))
    await page.goBack()
    await expect.poll(() => shownIds(page), { timeout: 20_000 }).toEqual(expected.slice(0, 25))
    await page.goForward()
    await page.reload()
    await verdict(page)
    expect(await shownIds(page)).toEqual(expected.slice(25, 50))
    expect(await page.getByLabel('Filter').inputValue()).toBe(query.Filter)
  })

  test('counts the bytes that the host sent', async () => {
    const page = await visit()
    await nginx.traffic()
    await run(page, { Filter: '{"id": {"$gt": 2000, "$lt": 3000}, "name": {"$regex": "N.where"}}' })
    const { requests, bytes } = await nginx.traffic()
    expect(await page.innerText('#answer')).toBe('No document matches.')
    expect(await page.innerText('#fetched-details')).toContain(`In ${requests} request`)
    const shown = Number(/^(\d+)\sKB fetched$/.exec(await page.innerText('#fetched'))![1]) * 1000
    // The host's count includes headers.
    expect(shown).toBeLessThan(bytes + 500)
    expect(shown).toBeGreaterThan(bytes - 500 - 400 * requests)
  })

  test('shows warnings, and no answer for a malformed question', async () => {
    const page = await visit()
    await run(page, { Filter: '{"regoin": {"$ne": "Lakes"}}' })
    expect(await page.innerText('#warnings')).toMatch(/did you mean "region"/)
    for (const query of [{ Filter: '{"region":' }, { Filter: '{"id": {"$big": 1}}' }, { Filter: '', Sort: '7' }]) {
      expect(await run(page, query)).toBe('Cannot answer that')
      expect(await texts(page, '#answer, #warnings')).toEqual(['', ''])
    }
  })

  test('runs the filters whose code the library loads on first use', async () => {
    const page = await visit(
      await hosted('words.car', [
        { id: 1, name: 'Café noir' },
        { id: 2, name: 'Tea' },
      ]),
    )
    await page.getByLabel('Ignore case').check()
    for (const condition of ['"cafe NOIR"', '{"$text": "noir"}', '{"$regex": "n.ir$"}']) {
      await run(page, { Filter: `{"name": ${condition}}` })
      expect(await shownIds(page), await page.innerText('#facts')).toEqual([1])
    }
  })

  test('opens a database with no collection at its history', async () => {
    const db = await open()
    await db.export(join(site, 'empty.car'), { format: 'indexed' })
    const page = await visit({ db: 'empty.car' })
    expect([await verdict(page), await page.innerText('h1')]).toEqual(["Verified against the host's root", 'History'])
    expect(await texts(page, '#collections a')).toEqual([])
  })

  test('draws groups as bars in proportion, in a table of the figures', async () => {
    const page = await visit()
    await follow(page, 'Chart')
    await page.getByLabel('Figure').selectOption('Sum')
    await run(page, { 'Group by': 'opened', 'Number step': '50', 'Of field': 'altitude' })
    const sums = new Map<number, number>()
    for (const { opened, altitude } of STATIONS) {
      sums.set(opened - (opened % 50), (sums.get(opened - (opened % 50)) ?? 0) + altitude)
    }
    const expected = [...sums].sort((a, b) => b[1] - a[1])
    const table = page.getByRole('table', { name: 'Sum of altitude by opened' })
    expect(await table.getByRole('rowheader').allTextContents()).toEqual(expected.map(([start]) => `${start}`))
    expect(await table.getByRole('cell').allTextContents()).toEqual(expected.map(([, sum]) => `${sum}`))
    const widths = await page.locator('.bar').evaluateAll((bars) => bars.map((bar) => bar.clientWidth))
    expect(widths.map((width) => width / widths[0])).toEqual(
      expected.map(([, sum]) => expect.closeTo(sum / expected[0][1], 2)),
    )
  })

  test("shows each commit's changes, and says that a root does not vouch for them", async () => {
    const page = await visit({ root })
    expect(await follow(page, 'History')).toBe("Verified against the host's history")
    expect(await texts(page, TITLES)).toEqual(['Corrections', 'First load'])
    await follow(page, 'Corrections')
    expect(await texts(page, '.badge')).toEqual(['removed', 'changed', 'added'])
    expect(await texts(page, '.changes h3')).toEqual(['stations / 0', 'stations / 7', 'stations / 9'])
    expect(await texts(page, '.changes li:nth-child(2) :is(dt, dd)')).toEqual([
      'name',
      `Misspelt → ${STATIONS[6].name}`,
    ])
    await follow(page, 'History')
    await follow(page, 'First load')
    expect(await texts(page, '.badge')).toEqual(Array(25).fill('added'))
  })

  test("tells the reader's root from the host's, and from one that the host lacks", async () => {
    await cli('explore', 'site/stations.car', '--out', 'site/pinned', '--root', root)
    expect(await verdict(await visit({}, `${nginx.url}pinned/`))).toBe("Verified against the host's root")
    const page = await visit()
    expect(await verdict(page)).toBe("Verified against the host's root")
    await page.getByLabel('Root or public key').fill((await hosted('other.car', [{ id: 1 }])).root)
    await page.getByRole('button', { name: 'Trust' }).click()
    await page.waitForURL(/root=/)
    expect(await verdict(page)).toBe('Not on the host')
  })

  test('follows a signed head, and refuses another key', async () => {
    const { publicKey, privateKey } = await generateKeys()
    mkdirSync(join(site, 'signed'))
    const db = await stationsDatabase(2)
    await db.commit('Earlier')
    await (await db.collection('stations')).put(STATIONS[2])
    await publish(db, join(site, 'signed/head.json'), { privateKey, car: true })
    await cli('explore', 'site/signed/head.json', '--out', 'site/signed', '--public-key', publicKey)
    const url = `${nginx.url}signed/`
    expect(await verdict(await visit({}, url))).toBe("Verified against the host's key")
    const page = await visit({ publicKey }, url)
    expect([await verdict(page), await shownIds(page)]).toEqual(['✓ Verified against the key you gave', [1, 2, 3]])
    expect(await follow(page, 'History')).toBe('✓ Verified against the key you gave')
    await publish(db, join(site, 'signed/served.json'), { privateKey, blocks: '../stations.car' })
    const wrongRoot = cli(
      'explore',
      'site/signed/served.json',
      '--out',
      'site/signed',
      '--root',
      `${(await open()).root}`,
    )
    await expect(wrongRoot).rejects.toThrow(/--root does not match/)
    const other = (await generateKeys()).publicKey
    expect(await verdict(await visit({ publicKey: other }, url))).toBe('✗ Verification failed')
  })

  test('replaces a verified answer with a failure when it meets a damaged block', async () => {
    const docs = Array.from({ length: 500 }, (_, id) => ({ id, text: id === 40 ? 'the one to damage' : 'sound' }))
    const parameters = await hosted('damaged.car', docs)
    damage(join(site, 'damaged.car'), 'the one to damage')
    const page = await visit(parameters)
    expect(await verdict(page)).toMatch(/^✓ Verified/)
    expect(await follow(page, 'Next')).toBe('✗ Verification failed')
    expect(await page.innerText('#verdict-details')).toMatch(/hash/)
    expect(await page.innerText('body')).not.toMatch(/Verified|sound|to damage/)
  })

  test('shows hostile text as text, and every kind of value exactly', async () => {
    const markup = '<img src=x onerror=alert(1)>'
    const link = (await open()).root
    const values = [markup, 2n ** 64n - 1n, Uint8Array.of(1, 2, 255), link, '12', 12, '', null, 'a\u202eb']
    const docs = values.map((value, id) => ({ id, [markup]: value }))
    const page = await visit(await hosted('hostile.car', docs, markup))
    const expected = [markup, '18446744073709551615', '{"/":{"bytes":"AQL/"}}', `{"/":"${link}"}`]
    expected.push('"12"', '12', '""', 'null', '"a\\u202eb"')
    expect(await texts(page, 'tbody td:nth-child(3)')).toEqual(expected)
    expect(await texts(page, 'h1, #collections bdi, #sort-1')).toEqual([markup, markup, markup])
    await page.getByRole('button', { name: 'Open 0' }).click()
    expect(parseJson(await page.innerText('dialog pre'))).toEqual(docs[0])
    await page.keyboard.press('Escape')
    await follow(page, 'Chart')
    await run(page, { 'Group by': markup })
    expect((await texts(page, 'tbody th')).sort()).toEqual([...expected].sort())
    expect(await page.locator('img').count()).toBe(0)
    await follow(page, 'History')
    await page.click(TITLES)
    await verdict(page)
    expect(await page.innerText('main h2')).toBe(markup)
    expect(await page.locator('img').count()).toBe(0)
  })

  test('cuts huge values short, says so, and downloads them whole', async () => {
    const wide = Object.fromEntries(Array.from({ length: 2000 }, (_, i) => [`field${i}`, i]))
    const doc = { id: 1, big: 'x'.repeat(4_000_000), ...wide }
    const page = await visit(await hosted('huge.car', [doc]))
    expect(await page.innerText('#answer')).toMatch(/x… \(cut\)[^]*leaves out 1,962 fields/)
    await page.getByRole('button', { name: 'Open 1' }).click()
    expect((await page.content()).length).toBeLessThan(100_000)
    const [download] = await Promise.all([page.waitForEvent('download'), page.click('#download')])
    expect(parseJson(readFileSync(await download.path(), 'utf8'))).toEqual(doc)
  })

  test('stops a read that does not end, and then answers again', async () => {
    const page = await visit()
    await page.context().route('**/stations.car', () => {})
    await page.getByLabel('Filter').fill('{"name": "Nowhere"}')
    await page.keyboard.press('Enter')
    expect(await page.innerText('#verdict')).toBe('Reading…')
    await page.getByRole('button', { name: 'Stop' }).click()
    expect([await verdict(page), await shownIds(page)]).toEqual(['Stopped', []])
    await page.context().unrouteAll()
    await run(page, { Filter: '{"id": 4000}' })
    expect(await shownIds(page)).toEqual([4000])
  })

  test('fetches nothing from another origin, whether the address or a head leads there', async () => {
    let requests = 0
    const other = createServer((_, response) => response.end(`${++requests}`))
    await once(other.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => void other.close())
    const elsewhere = `//127.0.0.1:${(other.address() as AddressInfo).port}/stations.car`
    const { publicKey, privateKey } = await generateKeys()
    await publish(await stationsDatabase(1), join(site, 'away.json'), { privateKey, blocks: `http:${elsewhere}` })
    for (const parameters of [{ db: elsewhere }, { db: `http:${elsewhere}` }, { db: 'away.json', publicKey }]) {
      expect(await verdict(await visit(parameters))).toBe('Cannot read the database')
    }
    const page = await visit()
    await expect(page.evaluate((url) => fetch(url, { mode: 'no-cors' }).then(() => {}), elsewhere)).rejects.toThrow()
    expect(requests).toBe(0)
  })

  test('works by keyboard alone, and keeps the focus', async () => {
    const page = await visit()
    const focused = () => page.evaluate(() => document.activeElement!.id || document.activeElement!.ariaLabel)
    const tabTo = async (selector: string): Promise<void> => {
      for (let presses = 0; !(await page.locator(`${selector}:focus-visible`).count()); presses++) {
        expect(presses).toBeLessThan(60)
        await page.keyboard.press('Tab')
      }
    }
    const enter = () => page.keyboard.press('Enter').then(() => verdict(page))
    await tabTo('[name=filter]')
    await page.keyboard.type('{"id": {"$lte": 60}}')
    await enter()
    await tabTo('#sort-0')
    await enter()
    await enter()
    expect([await focused(), (await shownIds(page))[0]]).toEqual(['sort-0', 60])
    await tabTo('tbody button')
    await page.keyboard.press('Enter')
    expect(await page.getByRole('dialog', { name: 'Document 60' }).isVisible()).toBe(true)
    await page.keyboard.press('Escape')
    expect(await focused()).toBe('Open 60')
    await tabTo('#next')
    await enter()
    expect(await focused()).toBe('next')
    await enter()
    expect([await focused(), await page.innerText('#range')]).toEqual(['answer', '51–60 of 60'])
  })

  test('fits a phone in every view, and follows a dark theme', async () => {
    const page = await visit()
    await page.setViewportSize({ width: 320, height: 640 })
    const overflow = () => page.evaluate(() => document.documentElement.scrollWidth - innerWidth)
    expect(await overflow()).toBe(0)
    await follow(page, 'Chart')
    await page.getByLabel('Figure').selectOption('Mean')
    await run(page, { 'Group by': 'region', 'Of field': 'altitude' })
    expect(await overflow()).toBe(0)
    const lines = page.locator('.chart .number').evaluateAll((figures) =>
      figures.map((figure) => {
        const range = new Range()
        range.selectNodeContents(figure)
        return range.getClientRects().length
      }),
    )
    expect(await lines).toEqual(Array(7).fill(1))
    expect((await page.locator('.bar').first().boundingBox())!.width).toBeGreaterThan(50)
    for (const link of ['History', 'Corrections']) {
      await follow(page, link)
      expect(await overflow()).toBe(0)
    }
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor)
    expect(await background()).toMatch(/^rgb\(2\d\d, /)
    await page.emulateMedia({ colorScheme: 'dark' })
    expect(await background()).toMatch(/^rgb\(\d\d, /)
  })
})

describe('questions', () => {
  test('warns of a field that no document has, and not of a rare one', async () => {
    const docs = Array.from({ length: 300 }, (_, id): Doc => ({ id, parts: [{ size: 1 }] }))
    docs[137] = { id: 137, rare: 1, parts: [{ odd: 1 }] }
    const page = await visit(await hosted('rare.car', docs))
    const warned = async (fields: Record<string, string>) => {
      expect(await run(page, fields)).toMatch(/Verified/)
      return (await texts(page, '#warnings p')).map(
        (text) => /no document has the field "(.*)"/.exec(text)?.[1] ?? text,
      )
    }
    expect(await warned({ Filter: '{"colour": "red"}' })).toEqual(['colour'])
    expect(await warned({ Filter: '{"$or": [{"id": 1}, {"parts": {"$elemMatch": {"hue": 1}}}]}' })).toEqual([
      'parts[].hue',
    ])
    expect(await warned({ Filter: '{"rare": 2, "parts[].odd": 2, "colour": {"$exists": true}}' })).toEqual([])
    expect(await warned({ Filter: '', Sort: '{"weight": 1}' })).toEqual(['weight'])
    await follow(page, 'Chart')
    await page.getByLabel('Figure').selectOption('Sum')
    expect(await warned({ 'Group by': 'colour', 'Of field': 'weight' })).toEqual(['colour', 'weight'])
  })

  test('says that it went by a sample, where there are too many documents to search for a field', async () => {
    const docs = Array.from({ length: 50_001 }, (_, id) => ({ id }))
    const page = await visit({ ...(await hosted('many.car', docs)), filter: '{"id": {"$lt": 9}, "colour": "red"}' })
    const warning = (field: string) => [`Warning: none of the 8 documents sampled has the field "${field}"`]
    expect(await texts(page, '#warnings p')).toEqual(warning('colour'))
    await run(page, { Filter: '{"id": {"$lt": 9}}' })
    await follow(page, 'Chart')
    await run(page, { 'Group by': 'shade' })
    expect(await texts(page, '#warnings p')).toEqual(warning('shade'))
  })

  test('sorts by fields in the order typed, whatever their names', async () => {
    const docs = [
      { id: 1, name: 'b', 2020: 1 },
      { id: 2, name: 'a', 2020: 3 },
      { id: 3, name: 'a', 2020: 2 },
    ]
    const page = await visit({ ...(await hosted('years.car', docs)), sort: '{"name":1,"2020":1}' })
    expect(await shownIds(page)).toEqual([3, 2, 1])
    await run(page, { Sort: '{"2020" : -1, "name": 1}' })
    expect(await shownIds(page)).toEqual([2, 3, 1])
  })

  test('starts each page at its top, and gives the total once all matches have been read', async () => {
    const total = STATIONS.filter(({ opened }) => opened === 1900).length
    const page = await visit({ filter: '{"opened": 1900}' })
    await page.setViewportSize({ width: 1100, height: 400 })
    expect(await page.innerText('#range')).toBe('1–25')
    await follow(page, 'Next')
    await follow(page, 'Previous')
    expect(await page.innerText('#range')).toBe(`1–25 of ${total}`)
    await follow(page, 'Next')
    expect((await page.locator('tbody tr').first().boundingBox())!.y).toBeGreaterThan(0)
    await run(page, { Filter: '{"staffed": true}', Sort: '{"name": 1}' })
    const staffed = STATIONS.filter(({ staffed }) => staffed).length
    expect(await page.innerText('#range')).toBe(`1–25 of ${staffed.toLocaleString('en')}`)
  })

  test("keeps what was typed in either tab, and has room for a chart's settings", async () => {
    const page = await visit({ sort: '{"id": -1}' })
    await page.setViewportSize({ width: 1280, height: 800 })
    await page.getByLabel('Filter').fill('{"id": {"$lt": 4}}')
    await follow(page, 'Chart')
    await page.getByLabel('Figure').selectOption('Maximum')
    const settings = {
      'Group by': 'measurements.opened',
      'Number step': '0.00025',
      'Of field': 'measurements.altitude',
    }
    await run(page, settings)
    await follow(page, 'Documents')
    expect(await shownIds(page)).toEqual([3, 2, 1])
    await follow(page, 'Chart')
    expect(await page.innerText('caption')).toBe('Maximum of measurements.altitude by measurements.opened')
    const clipped = page
      .locator('#query input:visible')
      .evaluateAll((inputs) => inputs.filter((input) => input.scrollWidth > input.clientWidth).length)
    expect([await page.getByLabel('Number step').inputValue(), await clipped]).toEqual(['0.00025', 0])
  })

  test('escapes what cannot be seen in names and values, and keeps right-to-left names in their places', async () => {
    const plain = ['می\u200cخواهم', '👩\u200d🔬 ❤\ufe0f']
    const values = ['a\u00a0b', 'a\u3164', 'a\u200db', 'a\ufe0f', ...plain]
    const docs = values.map((value, id): Doc => ({ id, 'x\u200by': value }))
    const page = await visit(await hosted('unseen.car', docs, 'a\u202eb'))
    const expected = ['"a\\u00a0b"', '"a\\u3164"', '"a\\u200db"', '"a\\ufe0f"', ...plain]
    expect(await texts(page, 'tbody td:nth-child(3)')).toEqual(expected)
    expect(await texts(page, 'h1, #collections bdi')).toEqual(Array(2).fill('"a\\u202eb"'))
    await follow(page, 'Chart')
    await run(page, { Filter: '{"z\\u200b": 1}', 'Group by': 'x\u200by' })
    expect((await page.title()) + (await page.innerText('body'))).not.toMatch(/[\u202e\u200b]/)

    const doc = { א: { ב: 'ג', ד: 2 }, id: 1 }
    await revisit(page, await hosted('hebrew.car', [doc]))
    await page.getByRole('button', { name: 'Open 1' }).click()
    expect(parseJson(await page.innerText('dialog pre'))).toEqual(doc)
    const lefts = await page
      .locator('pre bdi bdi')
      .evaluateAll((names) => names.map((name) => name.getBoundingClientRect().left))
    expect([lefts.length, lefts]).toEqual([4, lefts.toSorted((a, b) => a - b)])
  })
})

describe('versions', () => {
  test("shows what a merge changed for this database, whichever parent's hash is first", async () => {
    const db = await open(join(folder, 'merged.db'))
    onTestFinished(() => db.close())
    await commitIds(db, 'Start', [0])
    const merges = new Map<boolean, { commit: string; id: number }>()
    for (let id = 1; merges.size < 2; id += 3) {
      const other = await open()
      await other.merge(db)
      await commitIds(db, 'Ours', [id, id + 1])
      await commitIds(other, 'Theirs', [id + 2])
      const [{ cid }] = await db.log()
      await db.merge(other)
      const [merge] = await db.log()
      merges.set(merge.parents[0].equals(cid), { commit: `${merge.cid}`, id })
    }
    const url = await explore('merged.db')
    const page = await freshPage(browser, 'about:blank')
    for (const { commit, id } of merges.values()) {
      await revisit(page, { view: 'history', commit }, url)
      expect(await changes(page)).toBe(`added ${id + 2}`)
      expect(await page.innerText('#base')).toMatch(/“Ours”.*where this database was/)
      await follow(page, 'Compare instead with “Theirs”')
      expect(await changes(page)).toBe(`added ${id} added ${id + 1}`)
    }
    const [{ commit }] = merges.values()
    await db.export(join(site, 'merged.car'), { format: 'indexed' })
    await revisit(page, { db: 'merged.car', view: 'history', commit })
    expect(await page.innerText('#base')).toMatch(/nothing here records which side/)
    const asked = get(`${url}local-log.json`, { headers: { host: 'elsewhere.example' } })
    expect((await once(asked, 'response'))[0].resume().statusCode).toBe(403)
  })

  test('stays at its root while a program writes, and says when gc has taken that root', async () => {
    const db = await stationsDatabase(2000, join(folder, 'busy.db'))
    onTestFinished(() => db.close())
    const page = await visit({}, await explore('busy.db'))
    const opened = await page.innerText('#root')
    const collection = await db.collection('stations')
    await collection.deleteMany({ id: { $lte: 10 } })
    await page.evaluate(() => [1, 2].forEach(() => document.getElementById('next')!.click()))
    await verdict(page)
    expect([await page.innerText('#root'), (await shownIds(page))[0]]).toEqual([opened, 26])
    await collection.updateMany({}, { name: 'Renamed' })
    await db.gc()
    expect(await run(page, { Filter: '{"id": {"$gt": 1000}}' })).toBe('Not on the host')
    await Promise.all([page.waitForEvent('load'), page.getByRole('link', { name: 'Open the latest' }).click()])
    expect([await verdict(page), await page.innerText('#root')]).toEqual([
      "Verified against the host's root",
      `${db.root}`,
    ])
  })

  test('stays at its root after Stop, while a program writes', async () => {
    const db = await stationsDatabase(2000, join(folder, 'stopped.db'))
    onTestFinished(() => db.close())
    const page = await visit({}, await explore('stopped.db'))
    const opened = await page.innerText('#root')
    await (await db.collection('stations')).deleteMany({ id: { $lte: 10 } })
    await page.context().route('**/db/**', () => {})
    await page.getByRole('link', { name: 'Next' }).click()
    await page.getByRole('button', { name: 'Stop' }).click()
    expect(await verdict(page)).toBe('Stopped')
    await page.context().unrouteAll()
    await run(page, {})
    expect([await page.innerText('#root'), (await shownIds(page))[0]]).toEqual([opened, 1])
  })

  test('says that the host lacks a root that a writer with retain has freed', async () => {
    const path = join(folder, 'retaining.db')
    await (await stationsDatabase(2000, path)).close()
    const page = await visit({}, await explore('retaining.db'))
    const db = await open(path, { retain: { count: 1 } })
    const collection = await db.collection('stations')
    for (const letter of 'abcdef') {
      await collection.updateMany({}, { name: letter.repeat(1500) })
      void db.root
    }
    // This waits for the space to be reclaimed.
    await db.close()
    expect(await follow(page, 'Next')).toBe('Not on the host')
  })

  test('lists the whole history under an earlier root, and browses any version', async () => {
    const db = await open(join(folder, 'three.db'))
    const first = await commitIds(db, 'One', [1], 'Ada')
    await db.createTag('v1')
    const second = await commitIds(db, 'Two', [2])
    await commitIds(db, 'Three', [3])
    await db.export(join(site, 'three.car'), { format: 'indexed', tags: true })
    await db.export(join(site, 'bare.car'), { format: 'indexed', history: false })
    await db.close()
    const served = (await explore('three.db', '--root', `${second.root}`)).split('?')[0]
    const page = await freshPage(browser, 'about:blank')
    for (const [source, url] of [
      [{}, served],
      [{ db: 'three.car' }, nginx.url],
    ] as const) {
      expect(await revisit(page, { ...source, root: `${first.cid}` }, url)).toMatch(
        new RegExp(`^Cannot read[^]*is a commit.*${first.root}`),
      )
      await revisit(page, { ...source, root: `${second.root}` }, url)
      expect(await shownIds(page)).toEqual([1, 2])
      await follow(page, 'History')
      expect(await texts(page, TITLES)).toEqual(['Three', 'Two', 'One'])
      expect(await texts(page, '.browse')).toEqual(['Browse', 'Shown now', 'Browse'])
      await follow(page, 'Two')
      expect(await changes(page)).toBe('added 2')
      await follow(page, 'History')
      expect(await page.innerText('.commits li:last-child')).toMatch(/v1[^]*Ada/)
      expect([await follow(page, 'Browse One'), await shownIds(page)]).toEqual([
        "Verified against the host's history",
        [1],
      ])
      expect([await follow(page, 'Leave'), await shownIds(page)]).toEqual([
        '✓ Verified against the root you gave',
        [1, 2],
      ])
    }
    await revisit(page, { db: 'bare.car', view: 'history' })
    expect([await texts(page, TITLES), await texts(page, '.commits a')]).toEqual([['Three', 'Two', 'One'], []])
  })

  test.each(['car', 'packs'])("compares a site's versions, and stays at one, with %s", async (kind) => {
    const { publicKey, privateKey } = await generateKeys()
    const [db, head, url] = [await open(), join(site, kind, 'head.json'), `${nginx.url}${kind}/`]
    mkdirSync(join(site, kind))
    const release = async (message: string, id: number, keep?: number) => {
      await commitIds(db, 'Draft', [id])
      await commitIds(db, message, [id + 1])
      await publish(db, head, { privateKey, [kind]: true, keep })
      return `${db.root}`
    }
    const roots = [await release('Spring', 1), await release('Summer', 3), await release('Autumn', 5)]
    const write = (...trust: string[]) => cli('explore', head, '--out', join(site, kind), ...trust)
    await expect(write('--public-key', (await generateKeys()).publicKey)).rejects.toThrow(/not signed with this key/)
    await expect(write('--root', root)).rejects.toThrow(/has not published a root/)
    expect(readdirSync(join(site, kind))).not.toContain('index.html')
    await write('--root', roots[0])

    const page = await visit({ root: roots[1], view: 'history' }, url)
    expect(await texts(page, TITLES)).toEqual(['Version 3: Autumn', 'Version 2: Summer', 'Version 1: Spring'])
    await follow(page, 'Version 2')
    expect(await changes(page)).toBe('added 3 added 4')
    await revisit(page, { publicKey, view: 'history' }, url)
    expect([await follow(page, 'Browse Version 1'), await shownIds(page)]).toEqual([
      '✓ Verified against the key you gave',
      [1, 2],
    ])

    await release('Winter', 7, 2)
    await page.evaluate(() =>
      ['history', 'picked a'].forEach((id) => document.querySelector<HTMLElement>(`#${id}`)!.click()),
    )
    expect([await verdict(page), await page.innerText('#root')]).toEqual([
      '✓ Verified against the key you gave',
      roots[2],
    ])
    expect(await revisit(page, { root: roots[0] }, url)).toMatch(/^Not on the host[^]*no longer published/)
    await revisit(page, { publicKey, view: 'history' }, url)
    expect(await texts(page, '.commits a')).toEqual(['Version 4: Winter', 'Browse'])
    await follow(page, 'Version 4')
    expect(await changes(page)).toBe('added 7 added 8')
  })

  test('tells apart two versions with one sequence, as after a head was lost', async () => {
    const [{ privateKey }, db, head] = [await generateKeys(), await open(), join(site, 'again/head.json')]
    for (const [id, message] of ['Before', 'After'].entries()) {
      rmSync(head, { force: true })
      await commitIds(db, message, [id])
      await publish(db, head, { privateKey, packs: true })
    }
    const page = await visit({ db: 'again/head.json', view: 'history' })
    await follow(page, 'Version 1: After')
    expect(await changes(page)).toBe('added 1')
  })

  test('does not take an index page, sent for a missing file, for a forgery', async () => {
    const host = await runNginx(`location / { root "${site}"; try_files $uri /index.html; }`)
    onTestFinished(() => host.stop())
    const page = await freshPage(browser, 'about:blank')
    for (const parameters of [{ db: 'gone.car' }, { db: 'gone.json' }, { db: 'gone/', root }]) {
      expect(await revisit(page, parameters, host.url)).toMatch(
        /^Not on the host[^]*sent a web page in place of .*gone/,
      )
    }
  })
})

describe('prollydb explore', () => {
  test.each(['stations.db', 'site/stations.car'])('serves %s, and scans it in few requests', async (location) => {
    const page = await visit({}, await explore(location))
    // This scan stops part of the way, where the library would read ahead.
    await run(page, { Filter: '{"opened": {"$lt": 1883}}' })
    expect(await page.innerText('#range')).toBe('1–25')
    expect(await page.innerText('#fetched-details')).toMatch(/^In \d\d? request/)
    expect(await run(page, { Filter: '{"opened": 1900, "staffed": true}' })).toBe("Verified against the host's root")
    expect(await shownIds(page)).toEqual(idsOf(STATIONS.filter(({ opened, staffed }) => opened === 1900 && staffed)))
    expect(await page.innerText('#fetched-details')).toMatch(/^In \d\d? request/)
    await follow(page, 'Chart')
    await run(page, { Filter: '', 'Group by': 'staffed' })
    const staffed = STATIONS.filter(({ staffed }) => staffed).length
    expect(await texts(page, 'tbody tr')).toEqual([`false${COUNT - staffed}`, `true${staffed}`])
    expect(await page.innerText('#fetched-details')).toMatch(/^In \d\d? request/)
  })

  test('serves PostgreSQL, and shows new writes after a reload, as changes in no commit', async () => {
    const cluster = await PostgresCluster.create()
    onTestFinished(() => cluster.destroy())
    const url = await cluster.createDatabase()
    const db = await stationsDatabase(2, url)
    onTestFinished(() => db.close())
    await db.commit()
    const page = await visit({}, await explore(url))
    expect(await shownIds(page)).toEqual([1, 2])
    await (await db.collection('stations')).delete(1)
    await page.reload()
    await follow(page, 'History')
    await follow(page, 'Changes in no commit')
    expect(await texts(page, '.badge, .changes h3')).toEqual(['removed', 'stations / 1'])
  })

  test('shows a damaged block of the file that it serves as a failure', async () => {
    await hosted('rotten.car', [{ id: 1, text: 'the one to damage' }])
    damage(join(site, 'rotten.car'), 'the one to damage')
    const page = await visit({}, await explore('site/rotten.car'))
    expect(await verdict(page)).toMatch(/failed|Cannot read/)
    expect(await page.innerText('#answer')).toBe('')
  })

  test('listens on loopback, takes no writes, and puts --root in its URL', async () => {
    const url = await explore('stations.db', '--root', root)
    expect(url).toMatch(new RegExp(`^http://127\\.0\\.0\\.1:\\d+/\\?root=${root}$`))
    const response = await fetch(url)
    const [, policy] = /"Content-Security-Policy"\s+content="([^"]+)"/.exec(await response.text())!
    expect(response.headers.get('content-security-policy')).toBe(`${policy}; frame-ancestors 'none'`)
    expect((await fetch(new URL('db/sync/push', url), { method: 'POST' })).status).toBe(405)
    expect((await fetch(new URL('package.json', url))).status).toBe(404)
  })

  test('--out refuses what it cannot publish, and replaces no other page', async () => {
    mkdirSync(join(site, 'home'))
    writeFileSync(join(site, 'home/index.html'), 'mine')
    await expect(cli('explore', 'site/stations.car', '--out', 'site/home')).rejects.toThrow(/is another page/)
    await expect(cli('explore', 'stations.db', '--out', 'site/home')).rejects.toThrow(/export --format indexed/)
    await expect(cli('explore', 'site/stations.car', '--out', 'afar')).rejects.toThrow(/could not reach/)
    expect(readdirSync(join(site, 'home'))).toEqual(['index.html'])
    expect((await cli('explore', 'site/stations.car', '--out', 'site')).stderr).toContain(`?root=${root}`)
  })
})
