/** Publications that stop or overlap, and readers whose head is out of date. */
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { NODE_FILES } from '../../src/base/node/files.js'
import { temporaryBeside } from '../../src/base/node/heartbeat.js'
import { publish } from '../../src/node.js'
import { RECENT_LIMIT } from '../../src/server/publishing/versions.js'
import { lower } from '../db/connect/support.js'
import { checkedDatabase, collect, failure } from '../helpers/databases.js'
import { intercept, privateKey, publicKey, publisher, rowsOf } from './site-support.js'

async function rivalOf(db) {
  const rival = await checkedDatabase()
  await rival.import(db)
  await (await rival.collection('c')).put({ id: 'theirs' })
  return rival
}

/** Runs `work` after the call of this number, counted from 1, or before it. */
function atCall(method, number, when, work) {
  let calls = 0
  intercept(method, async (call, ...args) => {
    const isIt = ++calls === number
    if (isIt && when === 'before') await work(...args)
    const result = await call()
    if (isIt && when === 'after') await work(...args)
    return result
  })
}

describe('a whole CAR file', () => {
  test.each([{}, { packs: true }])('that no head came to name goes with the next publication, %j', async (next) => {
    const { c, site, put, holds } = await publisher(20)
    await put({ car: true })
    await c.put({ id: 'gone', text: 'UNFINISHED' })
    const before = readdirSync(site)
    atCall('swapHead', 1, 'before', () => Promise.reject(new Error('stopped')))
    await expect(put()).rejects.toThrow('stopped')
    // As a publisher that was killed while writing it leaves it.
    const car = readdirSync(site).find((name) => !before.includes(name))
    writeFileSync(temporaryBeside(join(site, car)), 'UNFINISHED')
    await c.delete('gone')
    await put(next)
    expect(holds('UNFINISHED')).toBe(false)
  })

  test('that is published again is not removed by the slower publisher who dropped it', async () => {
    const { db, c, put, read } = await publisher(20)
    const first = await db.at((await db.commit()).cid)
    await put({ car: true })
    await c.delete(0)
    atCall('remove', 1, 'before', () => put({}, first))
    await put({ keep: 1 })
    expect(await rowsOf(await read())).toHaveLength(20)
  })

  test('of a publisher who lost and tried again is not removed by the winner', async () => {
    const { db, put, read } = await publisher(20)
    await put({ car: true })
    const rival = await rivalOf(db)
    atCall('swapHead', 1, 'before', () => Promise.reject(new Error('stopped')))
    await expect(put({}, rival)).rejects.toThrow('stopped')
    atCall('remove', 1, 'before', () => put({}, rival))
    await put()
    expect(await rowsOf(await read())).toHaveLength(21)
  })

  test('stays while another head in the folder has it', async () => {
    const { db, c, site, put, read, holds } = await publisher(20)
    const putStable = (options) => publish(db, join(site, 'stable.json'), { privateKey, car: true, ...options })
    writeFileSync(join(site, 'other.json'), '{}')
    await c.put({ id: 'mark', text: 'SHARED' })
    const [{ root }] = [await put({ car: true }), await putStable({})]
    await c.delete('mark')
    await putStable({})
    await put({ keep: 1 })
    expect(await rowsOf(await read({ root }, {}, 'stable.json'))).toHaveLength(21)
    await putStable({ keep: 1 })
    expect(holds('SHARED')).toBe(false)
  })
})

test('a publisher that stalls just before it moves the head does not undo one that has passed it', async () => {
  const { db, c, put, read } = await publisher(20)
  await put({ packs: true })
  const rival = await rivalOf(db)
  await c.delete(0)
  onTestFinished(() => void vi.useRealTimers())
  atCall('readHead', 2, 'after', () => (vi.setSystemTime(Date.now() + 60_000), put({}, rival)))
  expect((await failure(put())).code).toBe('BUSY')
  expect(await rowsOf(await read())).toEqual(await rowsOf(rival))
})

test('a publisher whose half-written file the winner has removed is told to try again', async () => {
  const { db, c, put } = await publisher(20)
  await put({ packs: true })
  const rival = await rivalOf(db)
  await c.delete(0)
  const { write } = NODE_FILES
  const writing = vi.spyOn(NODE_FILES, 'write').mockImplementationOnce((path, chunks) =>
    write(
      path,
      (async function* () {
        yield* chunks
        await put({}, rival)
      })(),
    ),
  )
  onTestFinished(() => writing.mockRestore())
  expect((await failure(put())).code).toBe('BUSY')
})

test('the list of earlier versions of a publisher who lost and tried again is not removed by the winner', async () => {
  lower(RECENT_LIMIT, { versions: 3 })
  const { db, c, put, read } = await publisher(20)
  for (const id of [0, 1, 2, 3]) await c.delete(id).then(() => put({ packs: true }))
  const rival = await rivalOf(db)
  await rival.createTag('first', { at: (await db.log()).at(-1).cid })
  atCall('swapHead', 1, 'before', () => Promise.reject(new Error('stopped')))
  await expect(put({}, rival)).rejects.toThrow('stopped')
  atCall('remove', 1, 'before', () => put({}, rival))
  await put()
  expect(await (await read()).versions()).toHaveLength(6)
})

test('packs are not removed because the catalog of a later whole CAR file is lost', async () => {
  const { c, site, put, read } = await publisher(20)
  const { root } = await put({ packs: true })
  await c.delete(0)
  await put({ car: true })
  const catalog = join(site, JSON.parse(readFileSync(join(site, 'head.json'), 'utf8')).catalog)
  const bytes = readFileSync(catalog)
  rmSync(catalog)
  await expect(put()).rejects.toThrow(/has lost/)
  writeFileSync(catalog, bytes)
  await put()
  expect(await rowsOf(await read({ root }))).toHaveLength(20)
})

describe('a reader with an older head', () => {
  const FORMS = [{ packs: true }, { car: true }]

  test.each(FORMS.flatMap((first) => FORMS.map((second) => [first, second])))(
    'reads a root that was published with %j, dropped, and published with %j',
    async (first, second) => {
      const { db, c, put, read } = await publisher(1000)
      const { root } = await put(first)
      const [reader, rows] = [await read({ root }), await rowsOf(db)]
      await c.updateMany({}, { town: 'none' })
      await put({ keep: 1 })
      await db.restore(root)
      await put(second)
      expect(await rowsOf(reader)).toEqual(rows)
    },
  )

  test.each(FORMS.flatMap((form) => [{ hasIndexPage: true }, { status: 403 }].map((host) => [form, host])))(
    'tells kept roots from dropped ones, with %j and a host of %j',
    async (form, host) => {
      const { db, c, put, read } = await publisher(1000)
      const { root: doomed } = await put(form)
      await c.delete(0)
      const { root } = await put()
      const [staying, losing] = [await read({ root }, host), await read({ root: doomed }, host)]
      const rows = await rowsOf(db)
      await c.delete(1)
      await put({ keep: 2 })
      expect(await rowsOf(staying)).toEqual(rows)
      expect((await failure(rowsOf(losing))).message).toMatch(/no longer published/)
    },
  )

  test('does not take a slow answer for a head that has gone back', async () => {
    const { c, put, read } = await publisher(1000)
    await put({ packs: true })
    let onHead
    const reader = await read({ publicKey }, { onAnswer: (url) => (url.endsWith('.json') ? onHead?.() : undefined) })
    const rows = (await reader.collection('c')).find()[Symbol.asyncIterator]()
    await rows.next()
    await c.delete(0)
    await put()
    let ending
    onHead = async () => {
      onHead = undefined
      await c.delete(1)
      await put({ keep: 2 })
      ending = failure(collect({ [Symbol.asyncIterator]: () => rows }))
      // It ends within this time only if it does not wait for its turn.
      await Promise.race([ending, new Promise((resolve) => setTimeout(resolve, 200))])
    }
    await reader.versions()
    expect((await ending).message).toMatch(/no longer published/)
  })
})

test('the commit of a dropped version is compared if its root is published again', async () => {
  const { db, c, put, read } = await publisher(20)
  const { cid, root } = await db.commit()
  await put({ packs: true })
  await c.delete(0)
  await put({ keep: 1 })
  await db.restore(root)
  await put()
  expect(await collect((await read()).diff(cid))).toEqual([])
})
