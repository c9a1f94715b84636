/** Databases that the releases wrote in IndexedDB, from scripts/fixtures/browser.js. */
import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { decode } from '@ipld/dag-cbor'
import { CID } from 'multiformats/cid'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { open } from '../../../src/main.js'
import { Journal } from '../../../src/store/browser/journal.js'
import { useThresholds } from '../../engine/overlay/support.js'
import {
  connectTo,
  databaseOfRows,
  injectFaults,
  limitQuota,
  rowsOf,
  usageOf,
  wholeRoot,
} from '../../store/browser/support.js'

describe.each(['v1', 'v2'])('a database of the release with format %s', (format) => {
  const file = new URL(`../../fixtures/${format}/indexed-db.cbor.gz`, import.meta.url)
  const { version, stores, root, earlierRoot } = decode(new Uint8Array(gunzipSync(readFileSync(file))))

  const released = () => databaseOfRows({ version, stores })
  const countAt = async (db, revision) => (await (await db.at(revision)).collection('parts')).count()

  async function expectHistoryAndAttachment(db) {
    const log = await db.log()
    expect(log.map(({ message }) => message)).toEqual(['second', 'first'])
    expect([await countAt(db, log[0].root), await countAt(db, log[1].root)]).toEqual([120, 121])
    let text = ''
    for await (const bytes of db.cat((await (await db.collection('parts')).get('manual')).file))
      text += Buffer.from(bytes)
    expect(text).toBe('attached bytes')
    expect((await db.check()).problems).toEqual([])
  }

  test.each([false, true])('opens whole (read-only: %s)', async (readOnly) => {
    const db = await open(await released(), { readOnly })
    expect([String(db.root), await countAt(db, earlierRoot)]).toEqual([root, 119])
    expect(await (await db.collection('parts')).count({ size: 0 })).toBe(13)
    await expectHistoryAndAttachment(db)
  })

  test('takes writes, keeps its earlier roots until gc, and then has no rows of blocks', async () => {
    const name = await released()
    const [db, other] = [await open(name), await open(name)]
    const parts = await db.collection('parts')
    await parts.update(1, { size: 77 })
    await parts.delete(2)
    await parts.putMany(Array.from({ length: 300 }, (_, i) => ({ id: 2000 + i, size: 77 })))
    // Where there are Web Locks, a handle that has just read the rows keeps them until it closes or a second passes.
    const reader = await open(name)
    expect([await countAt(reader, earlierRoot), await countAt(reader, root)]).toEqual([119, 120])
    await reader.close()
    await db.gc()
    expect((await rowsOf(name)).blocks).toEqual([])
    await expect(db.at(earlierRoot)).rejects.toMatchObject({ code: 'NOT_FOUND' })
    expect(await (await other.collection('parts')).count({ size: 77 })).toBe(301)
    await expectHistoryAndAttachment(other)
    expect(await wholeRoot(name)).toBe(String(db.root))
  })

  test('opens with no room at all, refuses a write, and gives its dead blocks back', async () => {
    const name = await released()
    const quota = limitQuota(name, usageOf(name))
    const db = await open(name)
    await expectHistoryAndAttachment(db)
    await expect((await db.collection('parts')).put({ id: 1 })).rejects.toThrow(/quota/)
    await db.gc()
    expect(quota.refusals).toBeGreaterThan(1)
    expect((await rowsOf(name)).blocks.length).toBeLessThan(stores.blocks.length)
    await expectHistoryAndAttachment(db)
    expect(await wholeRoot(name)).toBe(root)
  })

  test('can be deleted from and collected with no room for a second copy', async () => {
    const name = await released()
    limitQuota(name, usageOf(name) * 1.3)
    const db = await open(name)
    await (await db.collection('parts')).delete(3)
    await db.gc()
    await expectHistoryAndAttachment(db)
    expect(await wholeRoot(name)).toBe(String(db.root))
  })

  test('keeps the rows that another tab has brought back while a gc in place was frozen', async () => {
    useThresholds({ journalRecords: 1 })
    const name = await released()
    const [ours, theirs] = [await open(name), await open(name)]
    const quota = limitQuota(name, usageOf(name))
    const { append } = Journal.prototype
    const spy = vi.spyOn(Journal.prototype, 'append').mockImplementation(async function (...args) {
      if (!args[2]?.stores.includes('blocks')) return append.apply(this, args)
      spy.mockRestore()
      quota.bytes = Infinity
      await theirs.restore(CID.parse(earlierRoot), { discard: true })
      for (const message of ['one', 'two', 'three']) await theirs.commit(message)
      return append.apply(this, args)
    })
    onTestFinished(() => spy.mockRestore())
    await ours.gc()
    expect([quota.bytes, await wholeRoot(name)]).toEqual([Infinity, earlierRoot])
  })

  test('is left as it was by an upgrade that aborts halfway', async () => {
    const name = await released()
    const before = await rowsOf(name)
    const { deleteObjectStore } = IDBDatabase.prototype
    const spy = vi.spyOn(IDBDatabase.prototype, 'deleteObjectStore').mockImplementation(function (store) {
      deleteObjectStore.call(this, store)
      throw new Error('the tab dies')
    })
    await expect(open(name)).rejects.toMatchObject({ code: 'IO' })
    spy.mockRestore()
    expect(await rowsOf(name)).toEqual(before)
    expect(await wholeRoot(name)).toBe(root)
  })

  test('is whole wherever its first gc is cut off', async () => {
    for (let cut = 1, isCut = true; isCut; cut++) {
      const name = await released()
      const db = await open(name)
      let writes = 0
      const stop = injectFaults(({ mode }) => (mode === 'readwrite' && ++writes >= cut ? 'DataError' : undefined))
      await db.gc().catch((error) => expect(error.code).toBe('IO'))
      await db.close()
      stop()
      isCut = writes >= cut
      const again = await open(name)
      await again.gc()
      await expectHistoryAndAttachment(again)
      expect([String(again.root), (await rowsOf(name)).blocks]).toEqual([root, []])
    }
  })

  test('is upgraded once an old tab has closed its connection, as the releases do', async () => {
    const name = await released()
    const old = await connectTo(name)
    old.onversionchange = () => old.close()
    expect(await Promise.all([wholeRoot(name), wholeRoot(name)])).toEqual([root, root])
    expect(() => old.transaction('blocks')).toThrow()
  })

  test('is BUSY while an old tab keeps its connection, and opens afterwards', async () => {
    const name = await released()
    const old = await connectTo(name)
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
    onTestFinished(() => void vi.useRealTimers())
    old.onversionchange = () => vi.advanceTimersByTime(10_000)
    await expect(open(name)).rejects.toMatchObject({ code: 'BUSY', message: expect.stringMatching(/close that tab/) })
    vi.useRealTimers()
    old.close()
    expect(await wholeRoot(name)).toBe(root)
  })
})
