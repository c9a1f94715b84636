import { MemoryBlockstore } from 'blockstore-core'
import { expect, test } from 'vitest'
import { RAW, toCid } from '../../src/codec/digest.js'
import { type BlockstoreLike, BlockstoreStore } from '../../src/store/blockstore.js'
import { blocks } from '../codec/car/fixtures.js'
import { held, write } from './suite.js'

const [a, b] = blocks(2)

/** A blockstore of the older kind, which returns whole blocks and files them by CID. */
function oldBlockstore(contents = new Map<string, Uint8Array>()): BlockstoreLike {
  return {
    has: async (cid) => contents.has(cid.toString()),
    get: async (cid) =>
      contents.get(cid.toString()) ?? Promise.reject(Object.assign(new Error('absent'), { code: 'ERR_NOT_FOUND' })),
    put: async (cid, bytes) => contents.set(cid.toString(), bytes),
  }
}

test('works over an older blockstore, filing a block under each of its codecs', async () => {
  const contents = new Map<string, Uint8Array>()
  const store = new BlockstoreStore(oldBlockstore(contents))
  const batch = store.begin()
  batch.put(a.digest, a.bytes)
  batch.put(a.digest, a.bytes, RAW)
  await batch.save(store.snapshot(), { root: a.digest })
  expect([...contents.keys()]).toEqual([toCid(a.digest), toCid(a.digest, RAW)].map(String))

  const reopened = new BlockstoreStore(oldBlockstore(contents), a.digest).snapshot()
  expect(reopened.head).toEqual({ root: a.digest })
  expect(await reopened.get(a.digest, RAW)).toEqual(a.bytes)
  expect(await reopened.get(b.digest)).toBeUndefined()
})

test('joins a streamed block, and refuses a wrong or endless one', async () => {
  const blockstore = new MemoryBlockstore()
  await blockstore.put(toCid(a.digest), [a.bytes.subarray(0, 7), a.bytes.subarray(7)])
  await blockstore.put(toCid(b.digest), a.bytes)
  const snapshot = new BlockstoreStore(blockstore).snapshot()
  expect(await snapshot.get(a.digest)).toEqual(a.bytes)
  await expect(snapshot.get(b.digest)).rejects.toMatchObject({ code: 'HASH_MISMATCH' })

  function* endless(): Generator<Uint8Array> {
    for (const chunk = new Uint8Array(65536); ;) yield chunk
  }
  const flooded = new BlockstoreStore({ ...oldBlockstore(), get: endless }).snapshot()
  await expect(flooded.get(a.digest)).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' })
})

test('lets only `get` search the network, until the store closes', async () => {
  const store = new BlockstoreStore({
    ...oldBlockstore(),
    get: (cid, options) =>
      cid.equals(toCid(a.digest))
        ? a.bytes
        : new Promise((_, reject) => options?.signal?.addEventListener('abort', reject)),
  })
  expect(await store.snapshot().get(a.digest)).toEqual(a.bytes)
  expect(await store.snapshot().getIfHeld!(b.digest)).toBeUndefined()
  const searching = store.snapshot().get(b.digest)
  await store.close()
  await expect(searching).rejects.toMatchObject({ code: 'CLOSED' })
})

test('drains a large batch before its commit', async () => {
  const contents = new Map<string, Uint8Array>()
  const batch = new BlockstoreStore(oldBlockstore(contents)).begin()
  for (const { digest, bytes } of blocks(50, 100_000)) batch.put(digest, bytes)
  await batch.drain()
  expect(contents.size).toBe(50)
})

test('keeps the old head when a write fails, and stays usable', async () => {
  const blockstore = oldBlockstore()
  let puts = 0
  const store = new BlockstoreStore({
    ...blockstore,
    put: (cid, bytes) => (++puts === 20 ? Promise.reject(new Error('disk full')) : blockstore.put(cid, bytes)),
  })
  await write(store, [b])
  const contents = blocks(50)
  await expect(write(store, contents)).rejects.toMatchObject({
    code: 'IO',
    message: expect.stringMatching(/disk full/),
  })
  expect(store.snapshot().head).toEqual({ root: b.digest })
  await write(store, contents)
  expect(await held(store.snapshot(), contents)).toBe(50)
})

test('refuses what is no blockstore', () => {
  expect(() => new BlockstoreStore({} as BlockstoreLike)).toThrow('has, get and put')
})
