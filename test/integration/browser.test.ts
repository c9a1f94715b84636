import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Metafile } from 'esbuild'
import type { Browser, Page } from 'playwright-core'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import * as prollydb from '../../src/node.js'
import { served, user, usersDatabase } from '../store/hosted/support.js'
import { freshPage, inPage, launchChromium, writeLibraryPage } from './chromium.js'
import { startNginx } from './nginx.js'
import { stationsDatabase } from './stations.js'

const folder = mkdtempSync(join(tmpdir(), 'prollydb-site-'))
let nginx: Awaited<ReturnType<typeof startNginx>>
let browser: Browser
let bundle: Metafile

beforeAll(async () => {
  const db = await stationsDatabase(100_000)
  await db.export(join(folder, 'stations.car'), { format: 'indexed' })
  await db.close()
  bundle = await writeLibraryPage(folder)
  nginx = await startNginx(folder)
  browser = await launchChromium()
}, 120_000)
afterAll(async () => {
  await browser?.close()
  await nginx?.stop()
  rmSync(folder, { recursive: true })
})

const visit = (path: string): Promise<Page> => freshPage(browser, nginx.url + path)

describe('the library', () => {
  test('bundles with no Node module and no polyfill', () => {
    const inputs = Object.keys(bundle.inputs)
    expect(inputs).toContainEqual(expect.stringMatching(/dist\/main\.js$/))
    expect(inputs.filter((path) => /\/node\/|node_modules\/(buffer|process|events|util|lmdb|pg)\//.test(path))).toEqual(
      [],
    )
    expect(Object.values(bundle.outputs).flatMap(({ imports }) => imports)).toEqual([])
  })

  test('reaches the same roots as Node', async () => {
    const history = async ({ open }: typeof prollydb, location?: string): Promise<string[]> => {
      const db = await open(location)
      const things = await db.collection('things', { primaryKey: ['id'] })
      await things.createIndex(['value'])
      const values = [null, true, -1, 0.1, 1e300, 2n ** 63n, 'é', '😀', '\uffff', Uint8Array.of(1), [1], { a: db.root }]
      await things.putMany(Array.from({ length: 5000 }, (_, id) => ({ id, value: values[id % values.length] })))
      const roots = [db.root]
      await things.ingest(new Blob(['{"id":"x","value":18446744073709551615}\n{"id":7}']).stream())
      roots.push(db.root)
      await things.deleteMany({ value: 'é' })
      await db.gc()
      if (!(await db.check()).ok) throw new Error('the database is damaged')
      return [...roots, db.root].map(String)
    }
    const [page, expected] = [await visit('library.html'), await history(prollydb)]
    expect(await inPage(page, history)).toEqual(expected)
    expect(await inPage(page, history, 'things')).toEqual(expected)
  })

  test('keeps a database in IndexedDB across a reload, and two tabs lose no write', async () => {
    const page = await visit('library.html')
    const tab = await page.context().newPage()
    await tab.goto(page.url())
    const write = async ({ open }: typeof prollydb, docs: prollydb.Doc[]): Promise<void> => {
      const users = await (await open('school')).collection('users', { primaryKey: ['id'] })
      await users.createIndex(['age'])
      for (const doc of docs) await users.put(doc)
    }
    const docs = Array.from({ length: 40 }, (_, id) => user(id))
    await Promise.all([inPage(page, write, docs.slice(0, 20)), inPage(tab, write, docs.slice(20))])
    await tab.close()
    await page.reload()
    const state = await inPage(page, async ({ open }) => {
      const db = await open('school', { create: false })
      return [`${db.root}`, await (await db.collection('users')).find({ age: 27 }).toArray()]
    })
    expect(state).toEqual([`${(await usersDatabase(40)).root}`, [user(27)]])
  })

  test('connects again after losing its connection, and refuses once the site data is cleared', async () => {
    const page = await visit('library.html')
    const devtools = await page.context().newCDPSession(page)
    const origin = new URL(nginx.url).origin
    await page.exposeFunction('clearData', () =>
      devtools.send('Storage.clearDataForOrigin', { origin, storageTypes: 'indexeddb' }),
    )
    const outcomes = await inPage(page, async ({ open }) => {
      const outcome = (call: Promise<unknown>) => call.catch((error) => error.code)
      const fill = async (id: string) => {
        const things = await (await open('cleared')).collection('things', { primaryKey: ['id'] })
        await things.put({ id })
        return things
      }
      const [first, second] = [await fill('a'), await fill('b')]
      const { commit } = IDBTransaction.prototype
      IDBTransaction.prototype.commit = function () {
        if (this.mode === 'readonly') return commit.call(this)
        IDBTransaction.prototype.commit = commit
        this.db.close()
        this.abort()
      }
      await first.put({ id: 'c' })
      const reconnected = await first.count()

      await (window as unknown as { clearData(): Promise<void> }).clearData()
      const absent = [await outcome(first.put({ id: 'd' })), await indexedDB.databases()]
      const fresh = await fill('x')
      for (const id of 'yz') await fresh.put({ id })
      const replaced = [await outcome(second.get('a')), await outcome(second.put({ id: 'e' }))]
      return { reconnected, absent, replaced, fresh: await fresh.distinct('id') }
    })
    expect(outcomes).toEqual({
      reconnected: 3,
      absent: ['NOT_FOUND', []],
      replaced: ['NOT_FOUND', 'NOT_FOUND'],
      fresh: ['x', 'y', 'z'],
    })
  })

  test('fails an outside write that a transaction awaits', async () => {
    const page = await visit('library.html')
    await page.clock.install()
    await page.exposeFunction('passTime', () => page.clock.runFor(32_000))
    const outcomes = await inPage(page, async ({ open }) => {
      const db = await open('stalled')
      const things = await db.collection('things', { primaryKey: ['id'] })
      const atOnce = await db.transaction(() => things.put({ id: 1 })).catch((error) => error.code)
      const later = await db
        .transaction(async (tx) => {
          await (await tx.collection('things')).put({ id: 2 })
          await Promise.all([things.put({ id: 3 }), (window as unknown as { passTime(): Promise<void> }).passTime()])
        })
        .catch((error) => error.code)
      await things.put({ id: 4 })
      return [atOnce, later, await things.distinct('id')]
    })
    expect(outcomes).toEqual(['INVALID_ARGUMENT', 'BUSY', [4]])
  })

  test('queries and pulls from a server of another origin by its public key, if cors allows', async () => {
    const [db, { publicKey, privateKey }] = [await usersDatabase(100), await prollydb.generateKeys()]
    const head = join(folder, 'head.json')
    await prollydb.publish(db, head, { privateKey })
    const read = async ({ open, queryRemote }: typeof prollydb, [url, publicKey]: string[]): Promise<unknown[]> => {
      const { doc } = await queryRemote(url, { collection: 'users', get: 7, publicKey, retries: 0 })
      const { root } = await (await open('copy')).merge(await open(url, { publicKey }))
      return [doc, `${root}`]
    }
    const page = await visit('library.html')
    const [allowing, refusing] = [await served(db, { head, cors: nginx.url }), await served(db, { head })]
    expect(await inPage(page, read, [allowing, publicKey])).toEqual([user(7), `${db.root}`])
    await expect(inPage(page, read, [refusing, publicKey])).rejects.toThrow(/cannot read/)
    await expect(inPage(page, read, [allowing, (await prollydb.generateKeys()).publicKey])).rejects.toThrow(
      /not signed/,
    )
  })

  test('reads a CAR on another origin that sends nothing but Access-Control-Allow-Origin', async () => {
    const other = await startNginx(folder)
    onTestFinished(() => other.stop())
    const get = async ({ open }: typeof prollydb, url: string): Promise<unknown> =>
      (await (await open(url)).collection('stations')).get(77_777)
    expect(await inPage(await visit('library.html'), get, `${other.url}cors/stations.car`)).toMatchObject({
      id: 77_777,
    })
    expect((await other.traffic()).bytes).toBeLessThan(256_000)
  })
})
