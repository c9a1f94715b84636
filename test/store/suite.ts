/** The contract in src/store/store.ts, as tests that every writable store must pass. */
import { describe, expect, onTestFinished, test } from 'vitest'
import { equalBytes } from '../../src/base/bytes.js'
import { RAW } from '../../src/codec/digest.js'
import { type BlockSource, getIfHeld } from '../../src/store/block-source.js'
import type { SaveOptions, Store } from '../../src/store/store.js'
import { block, blocks, type TestBlock } from '../codec/car/fixtures.js'
import { counter, increment } from './counter.js'

export type Opener = (options?: { readOnly?: boolean }) => Store | Promise<Store>

export interface Backend {
  /** Makes a new, empty place for a store, and returns the way to open it. */
  create(): Opener | Promise<Opener>
  /** Whether opening the place again gives another handle on the same store. */
  shared: boolean
  sweeps: boolean
}

/** Commits `contents` on the latest state, with the first as the root. */
export async function write(store: Store, contents: TestBlock[], options?: SaveOptions): Promise<void> {
  const batch = store.begin()
  for (const { digest, bytes } of contents) batch.put(digest, bytes)
  expect(await batch.save(await store.snapshot(), { root: contents[0].digest }, options)).toBe(true)
  await batch.discard()
}

/** How many of `contents` the source holds. It must not give other bytes for any. */
export async function held(source: BlockSource, contents: TestBlock[]): Promise<number> {
  let count = 0
  for (const { digest, bytes } of contents) {
    const found = await getIfHeld(source, digest)
    if (!found) continue
    expect(equalBytes(found, bytes) && found.constructor === Uint8Array).toBe(true)
    count++
  }
  return count
}

export function storeSuite(name: string, backend: Backend): void {
  const place = async (): Promise<(options?: { readOnly?: boolean }) => Promise<Store>> => {
    const open = await backend.create()
    return async (options) => {
      const store = await open(options)
      onTestFinished(() => store.close())
      return store
    }
  }
  const fresh = async (): Promise<Store> => (await place())()
  const [a, b, c] = blocks(3)
  /** More than any store buffers. */
  const many = blocks(90, 100_000, 'many')

  describe(`${name} store`, () => {
    test('starts without a head or blocks', async () => {
      const store = await fresh()
      const snapshot = await store.snapshot()
      expect(snapshot.head).toBeUndefined()
      expect(await snapshot.get(a.digest)).toBeUndefined()
      expect([store.readOnly, store.canSweep]).toEqual([false, backend.sweeps])
    })

    test('shows the blocks and the whole head on commit, and keeps earlier snapshots as they were', async () => {
      const store = await fresh()
      await write(store, [a])
      const before = await store.snapshot()
      const batch = store.begin()
      batch.put(b.digest, b.bytes)
      expect([await held(batch, [a]), await held(batch, [b])]).toEqual([0, 1])
      expect(await store.snapshot()).toBe(before)
      expect(await held(before, [b])).toBe(0)

      const head = { root: b.digest, commit: a.digest, pins: c.digest }
      expect(await batch.save(before, head)).toBe(true)
      await batch.discard()
      const after = await store.snapshot()
      expect(after.head).toEqual(head)
      expect(after.version).toBeGreaterThan(before.version)
      expect(await held(after, [a, b])).toBe(2)
      expect(before.head).toEqual({ root: a.digest })
      expect((await store.size?.()) ?? Infinity).toBeGreaterThanOrEqual(a.bytes.length + b.bytes.length)
    })

    test('copies what it is given, and takes empty, large, repeated and raw blocks', async () => {
      const store = await fresh()
      const contents = [a, a, block('empty', 0), block('large', 5_000_000)]
      const batch = store.begin()
      for (const { digest, bytes } of contents) {
        const scratch = bytes.slice()
        batch.put(digest, scratch)
        scratch.fill(0)
      }
      batch.put(b.digest, b.bytes, RAW)
      await batch.save(await store.snapshot(), { root: a.digest })
      await batch.discard()
      await write(store, [a])
      const snapshot = await store.snapshot()
      await snapshot.roundTrips?.prefetch([c, ...contents].map(({ digest }) => digest))
      expect(await held(snapshot, [c, ...contents])).toBe(4)
      expect(await snapshot.get(b.digest, RAW)).toEqual(b.bytes)
    })

    test('moves the head alone', async () => {
      const store = await fresh()
      await write(store, [a, b])
      const batch = store.begin()
      expect(await batch.save(await store.snapshot(), { root: b.digest })).toBe(true)
      await batch.discard()
      expect((await store.snapshot()).head).toEqual({ root: b.digest })
    })

    test.each([
      ['small', [b]],
      ['drained', many],
    ])('refuses a stale base, then takes the same %s batch with more blocks', async (_, contents) => {
      const store = await fresh()
      const stale = await store.snapshot()
      const batch = store.begin()
      for (const { digest, bytes } of contents) {
        batch.put(digest, bytes)
        await batch.drain()
      }
      await write(store, [a])
      expect(await batch.save(stale, { root: c.digest })).toBe(false)
      expect((await store.snapshot()).head).toEqual({ root: a.digest })
      expect(await held(batch, [c, ...contents])).toBe(contents.length)

      batch.put(c.digest, c.bytes)
      expect(await batch.save(await store.snapshot(), { root: c.digest })).toBe(true)
      await batch.discard()
      expect(await held(await store.snapshot(), [a, c, ...contents])).toBe(contents.length + 2)
    })

    test('treats a base as stale even if the head has come back to it', async () => {
      const store = await fresh()
      await write(store, [a])
      const stale = await store.snapshot()
      await write(store, [b])
      await write(store, [a])
      const batch = store.begin()
      expect(await batch.save(stale, { root: b.digest })).toBe(false)
      await batch.discard()
    })

    test('keeps nothing of a discarded batch', async () => {
      const store = await fresh()
      const batch = store.begin()
      batch.put(b.digest, b.bytes)
      await batch.discard()
      await batch.discard()
      await write(store, [a])
      expect(await held(await store.snapshot(), [b])).toBe(0)
    })

    test('loses no update among writers that race', async () => {
      const open = await place()
      const first = await open()
      const stores = [first, first, backend.shared ? await open() : first]
      await Promise.all(
        stores.map(async (store) => {
          for (let i = 0; i < 8; i++) await increment(store)
        }),
      )
      expect(await counter(await first.snapshot())).toBe(24)
    })

    if (backend.sweeps) {
      test('sweeps what the batch lacks, while earlier snapshots stay readable', async () => {
        const store = await fresh()
        await write(store, [a, b])
        const before = await store.snapshot()
        await write(store, [a, c], { sweep: true })
        await write(store, [a, c], { sweep: true })
        expect(await held(before, [a, b])).toBe(2)
        const after = await store.snapshot()
        expect([await held(after, [a, c]), await held(after, [b])]).toEqual([2, 0])
        await write(store, [b])
        expect(await held(await store.snapshot(), [a, b, c])).toBe(3)
      })

      test('sweeps nothing from a stale base', async () => {
        const store = await fresh()
        await write(store, [a])
        const stale = await store.snapshot()
        await write(store, [b])
        const batch = store.begin()
        batch.put(a.digest, a.bytes)
        expect(await batch.save(stale, { root: a.digest }, { sweep: true })).toBe(false)
        await batch.discard()
        expect(await held(await store.snapshot(), [a, b])).toBe(2)
      })

      test('spares a batch under way from a sweep, even its blocks that the store had', async () => {
        const open = await place()
        const store = await open()
        await write(store, [a, b, many[0]])
        const batch = store.begin()
        for (const { digest, bytes } of many) {
          batch.put(digest, bytes)
          await batch.drain()
        }
        expect(await held(batch, [a, b])).toBe(0)
        await write(backend.shared ? await open() : store, [a], { sweep: true })
        expect(await batch.save(await store.snapshot(), { root: a.digest })).toBe(true)
        await batch.discard()
        expect(await held(await store.snapshot(), many)).toBe(many.length)
      })
    }

    if (backend.shared) {
      test('shows a read-only handle each commit, and outlasts its writer', async () => {
        const open = await place()
        const writer = await open()
        await write(writer, [a])
        const reader = await open({ readOnly: true })
        const before = await reader.snapshot()
        expect(() => reader.begin()).toThrow(expect.objectContaining({ code: 'READ_ONLY' }))
        await write(writer, [b], { sweep: true })
        await writer.close()
        for (const store of [reader, await open()]) {
          const snapshot = await store.snapshot()
          expect(snapshot.head).toEqual({ root: b.digest })
          expect(await held(snapshot, [b])).toBe(1)
        }
        expect(await held(before, [a])).toBe(1)
      })

      test('commits during its own turn, and hands the turn on', async () => {
        const open = await place()
        const stores = [await open(), await open()]
        await increment(stores[0])
        for (const store of stores) {
          const end = await store.takeTurn?.()
          await increment(store)
          await end?.()
        }
        expect(await counter(await stores[0].snapshot())).toBe(3)
      })
    }
  })
}
