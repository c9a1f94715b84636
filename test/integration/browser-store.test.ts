/** The IndexedDB store in Chromium with a profile on disk: tabs that die or stop, a full quota, and a worker. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { BrowserContext, Page } from 'playwright-core'
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from 'vitest'
import type * as prollydb from '../../src/node.js'
import { inPage, launchWithProfile, writeLibraryPage } from './chromium.js'
import { startNginx } from './nginx.js'

type Library = typeof prollydb
/** What `tab` leaves in a page. */
declare const db: prollydb.Database
declare const things: prollydb.Collection
declare const lot: (from: number, count: number) => prollydb.Doc[]
declare const report: (value?: unknown) => Promise<void>

const [folder, profile] = ['site', 'profile'].map((name) => mkdtempSync(join(tmpdir(), `prollydb-${name}-`)))
const uncaught: Error[] = []
let nginx: Awaited<ReturnType<typeof startNginx>>
let context: BrowserContext

beforeAll(async () => {
  await writeLibraryPage(folder)
  nginx = await startNginx(folder)
  context = await launchWithProfile(profile)
  context.on('weberror', (error) => uncaught.push(error.error()))
})
afterEach(() => expect(uncaught.splice(0)).toEqual([]))
afterAll(async () => {
  await context?.close()
  await nginx?.stop()
  for (const path of [folder, profile]) rmSync(path, { recursive: true })
})

async function tab(name: string, options: object = {}, site = nginx.url): Promise<Page> {
  const page = await context.newPage()
  onTestFinished(() => page.close())
  await page.goto(`${site}library.html`)
  const setUp = async ({ open }: Library, [name, options]: [string, object]): Promise<void> => {
    const db = await open(name, options)
    const things = await db.collection('things', { primaryKey: ['id'] })
    // Chromium compresses what it stores.
    const noise = () => crypto.getRandomValues(new Uint8Array(1000))
    const lot = (from: number, length: number) =>
      Array.from({ length }, (_, i) => ({ id: from + i, group: i % 4, noise: noise() }))
    Object.assign(window, { db, things, lot })
  }
  await inPage(page, setUp, [name, options])
  return page
}

/** Starts `work`, which need never end. Resolves once it has reported, with a list that gets all that it reports. */
async function started(page: Page, work: () => Promise<unknown>): Promise<unknown[]> {
  const reports: unknown[] = []
  await page.exposeFunction('report', (value: unknown) => void reports.push(value))
  await page.evaluate(`void (${work})()`)
  await expect.poll(() => reports.length, { interval: 5, timeout: 30_000 }).toBeGreaterThan(0)
  return reports
}

async function kill(page: Page): Promise<void> {
  const devtools = await context.newCDPSession(page)
  const crashed = page.waitForEvent('crash')
  devtools.send('Page.crash').catch(() => {})
  await crashed
}

/**
 * Stops the page's script between two tasks, as a browser does, once it has asked for `count` more writes to IndexedDB.
 * `start` is run first. Returns the way to let it go on.
 */
async function freezeAfter(page: Page, count: number, start = ''): Promise<() => Promise<unknown>> {
  const devtools = await context.newCDPSession(page)
  await devtools.send('Debugger.enable')
  const paused = new Promise((resolve) => devtools.once('Debugger.paused', resolve))
  const arm = (count: number, pause: () => void): void => {
    const { commit } = IDBTransaction.prototype
    IDBTransaction.prototype.commit = function () {
      commit.call(this)
      if (this.mode === 'readonly' || --count > 0) return
      IDBTransaction.prototype.commit = commit
      setTimeout(pause)
    }
  }
  await devtools.send('Runtime.evaluate', { expression: `(${arm})(${count}, () => { debugger }); ${start}` })
  await paused
  return () => devtools.detach()
}

const problemsIn = (page: Page) => inPage(page, async () => (await db.check()).problems)

test.each(['strict', 'relaxed'])('a tab killed in mid-write loses no acknowledged write (%s)', async (durability) => {
  const survivor = await tab(`killed ${durability}`)
  for (let round = 0; round < 2; round++) {
    const victim = await tab(`killed ${durability}`, { durability })
    const acknowledged = await started(victim, async () => {
      for (let id = await things.count(); ; id += 2) {
        await things.putMany(lot(id, 2))
        if (id % 50 === 48) void report(id + 2)
      }
    })
    await kill(victim)
    const ids = await inPage(survivor, async () => (await things.putMany(lot(0, 2)), things.distinct('id')))
    expect(ids.length).toBeGreaterThanOrEqual(acknowledged.at(-1) as number)
    expect([ids.length % 2, ids.at(-1)]).toEqual([0, ids.length - 1])
  }
  expect(await problemsIn(survivor)).toEqual([])
})

test('a tab killed in mid-load leaves no document, and the next writer deletes its pieces', async () => {
  const victim = await tab('load')
  await freezeAfter(victim, 12, 'things.putMany(lot(0, 20_000))')
  const survivor = await tab('load')
  const pieces = () =>
    inPage(survivor, async () => {
      const resultOf = <T>(request: IDBRequest<T>) =>
        new Promise<T>((done) => (request.onsuccess = () => done(request.result)))
      const connection = await resultOf(indexedDB.open('load'))
      const keys = await resultOf(connection.transaction('pieces').objectStore('pieces').getAllKeys())
      connection.close()
      return keys.filter((key) => (key as string[])[0] !== 'reserve').length
    })
  await expect.poll(pieces).toBeGreaterThan(4)
  // While the victim is only frozen, its pieces are spared.
  await inPage(survivor, () => things.put({ id: 0 }))
  await inPage(survivor, () => db.info())
  expect(await pieces()).toBeGreaterThan(4)
  await kill(victim)
  expect(await inPage(await tab('load'), async () => (await things.put({ id: 1 }), things.count()))).toBe(2)
  await expect.poll(pieces).toBe(0)
  expect(await problemsIn(survivor)).toEqual([])
})

test('a tab that is frozen as it reads and writes does not hold up another, and goes on afterwards', async () => {
  const [frozen, other] = [await tab('frozen'), await tab('frozen')]
  await inPage(other, () => things.put({ id: 0, ours: 0, theirs: 0 }))
  const reports = await started(frozen, async () => {
    while (!(await things.get(1))) {
      await things.update(0, { $inc: { theirs: 1 } })
      void report()
    }
    await report('done')
  })
  for (let round = 0; round < 4; round++) {
    const resume = await freezeAfter(frozen, round + 1)
    await inPage(other, () => things.update(0, { $inc: { ours: 1 } }))
    await resume()
  }
  await inPage(other, () => things.put({ id: 1 }))
  await expect.poll(() => reports.at(-1)).toBe('done')
  expect(await inPage(other, () => things.get(0))).toEqual({ id: 0, ours: 4, theirs: reports.length - 1 })
})

test('a tab that is stuck in a transaction loses its turn, and runs the transaction again', async () => {
  const [stuck, other] = [await tab('stuck'), await tab('stuck')]
  await inPage(other, () => things.put({ id: 0, n: 0 }))
  const reports = await started(stuck, async () => {
    const released = new Promise((release) => Object.assign(window, { release }))
    await db.transaction(async (tx) => {
      await (await tx.collection('things')).update(0, { $inc: { n: 1 } })
      await report('ran')
      await released
    })
    await report('saved')
  })
  await inPage(other, async () => {
    await things.update(0, { $inc: { n: 10 } })
    await things.putMany(lot(1, 2000))
    await db.gc()
  })
  await stuck.evaluate('release()')
  await expect.poll(() => reports).toEqual(['ran', 'ran', 'saved'])
  expect(await inPage(other, () => things.get(0))).toEqual({ id: 0, n: 11 })
})

test('a tab that reads in a tight loop sees each write that another has acknowledged', async () => {
  const [reader, writer] = [await tab('lease'), await tab('lease')]
  await inPage(writer, () => things.put({ id: 0, n: 0 }))
  const reports = await started(reader, async () => {
    const channel = new BroadcastChannel('acknowledged')
    const turns = new MessageChannel()
    let [acknowledged, stale, reads] = [0, 0, 0]
    channel.onmessage = ({ data }) => (acknowledged = data)
    await report()
    while (acknowledged < 100) {
      await new Promise((turn) => ((turns.port1.onmessage = turn), turns.port2.postMessage(null)))
      const least = acknowledged
      if (((await things.get(0))!.n as number) < least) stale++
      reads++
    }
    await report({ stale, isTight: reads > 100 })
  })
  await inPage(writer, async () => {
    const channel = new BroadcastChannel('acknowledged')
    for (let n = 1; n <= 100; n++) {
      await things.put({ id: 0, n })
      channel.postMessage(n)
    }
  })
  await expect.poll(() => reports[1]).toEqual({ stale: 0, isTight: true })
})

test('a full quota fails a write, and deleting and gc make room again', async () => {
  // Chromium remembers an origin's room, so the quota is set before it stores anything.
  const site = await startNginx(folder)
  onTestFinished(() => site.stop())
  const devtools = await context.newCDPSession(context.pages()[0])
  await devtools.send('Storage.overrideQuotaForOrigin', { origin: new URL(site.url).origin, quotaSize: 16 * 2 ** 20 })
  const page = await tab('quota', {}, site.url)
  const fill = () =>
    inPage(page, async () => {
      const before = await things.count()
      let failure: { code?: string; message?: string } = {}
      let id = (((await things.find({}, { sort: { id: -1 }, limit: 1 }).toArray())[0]?.id as number) ?? 0) + 1
      for (const count of [1000, 100, 10]) {
        try {
          for (; ; id += count) await things.putMany(lot(id, count))
        } catch (error) {
          failure = error as Error
        }
      }
      return { code: failure.code, message: failure.message, added: (await things.count()) - before }
    })
  const expectToFill = async (least: number) => {
    const { added, ...failure } = await fill()
    expect(failure).toEqual({ code: 'IO', message: expect.stringMatching(/quota for this site is full/) })
    expect(added).toBeGreaterThan(least)
  }
  await expectToFill(5000)
  await inPage(page, async () => {
    await things.delete(1)
    await things.deleteMany({ group: { $lt: 2 } })
    await db.gc()
  })
  await expectToFill(1000)
  await inPage(page, async () => {
    await db.dropCollection('things')
    await db.gc()
    Object.assign(window, { things: await db.collection('things', { primaryKey: ['id'] }) })
  })
  await expectToFill(5000)
  expect(await problemsIn(page)).toEqual([])
})

test('a worker shares a database with its page', async () => {
  const inWorker = async ({ open }: Library): Promise<unknown> => {
    const db = await open('worker', { durability: 'relaxed' })
    const things = await db.collection('things')
    await things.putMany(Array.from({ length: 3000 }, (_, i) => ({ id: i + 1, text: 'x'.repeat(500) })))
    await things.delete(1)
    await db.gc()
    return [await things.count(), String(db.root)]
  }
  const source = `self.window = self; import('./library.js').then(() => (${inWorker})(prollydb)).then(postMessage, (error) => postMessage(error.stack))`
  writeFileSync(join(folder, 'worker.js'), source)
  const page = await tab('worker')
  const [theirs, ours] = await inPage(page, async () => {
    await things.put({ id: 0 })
    const answer = await new Promise((resolve) => (new Worker('worker.js').onmessage = ({ data }) => resolve(data)))
    return [answer, [await things.count(), String(db.root)]]
  })
  expect([theirs, ours]).toEqual([ours, [3000, expect.any(String)]])
})
