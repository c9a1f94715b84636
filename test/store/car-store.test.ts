import { mkdtempSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import fc from 'fast-check'
import { CID } from 'multiformats/cid'
import { create as multihash } from 'multiformats/hashes/digest'
import { describe, expect, onTestFinished, test } from 'vitest'
import { concatBytes, equalBytes } from '../../src/base/bytes.js'
import { ProllyError } from '../../src/base/errors.js'
import { DAG_CBOR, RAW, toCid } from '../../src/codec/digest.js'
import { encode } from '../../src/codec/cbor/encode.js'
import { openCar } from '../../src/store/car/store.js'
import { openFileRange } from '../../src/store/car/node/file-range.js'
import type { Snapshot } from '../../src/store/store.js'
import {
  block,
  blockOf,
  blocks,
  carOf,
  CountedFile,
  indexed,
  indexStart,
  type TestBlock,
} from '../codec/car/fixtures.js'

async function opened(car: Uint8Array, remote = true): Promise<{ file: CountedFile; snapshot: Snapshot }> {
  const file = new CountedFile(car, remote)
  return { file, snapshot: (await openCar(file)).snapshot() }
}

async function unreadable(snapshot: Snapshot, contents: TestBlock[]): Promise<number> {
  let count = 0
  for (const { digest, bytes } of contents) if (!equalBytes(await snapshot.get(digest), bytes)) count++
  return count
}

/** Replaces the 14 bytes that precede the number of buckets in our index. */
async function reindexed(v1: Uint8Array, prefix: string, skip = 14): Promise<Uint8Array> {
  const car = await indexed(v1)
  const at = indexStart(car)
  return concatBytes([car.subarray(0, at), Buffer.from(prefix, 'hex'), car.subarray(at + skip)])
}

const SHORT_BUCKET = `1c000000 1c00000000000000 ${'00'.repeat(28)}`
const FORMATS: [string, (v1: Uint8Array) => Uint8Array | Promise<Uint8Array>][] = [
  ['CARv1', (v1) => v1],
  ['MultihashIndexSorted', (v1) => indexed(v1)],
  ['IndexSorted', (v1) => reindexed(v1, '8008')],
  [
    'an index of several hashes and widths',
    (v1) => {
      const sha1 = `1100000000000000 01000000 ${SHORT_BUCKET}`
      return reindexed(v1, `8108 02000000 ${sha1} 1200000000000000 02000000 ${SHORT_BUCKET}`.replaceAll(' ', ''), 18)
    },
  ],
  ['an unknown index', (v1) => reindexed(v1, '8208')],
  ['CARv2 without an index', async (v1) => (await indexed(v1)).fill(0, 43, 51).subarray(0, 51 + v1.length)],
]

describe.each(FORMATS)('%s', (_, convert) => {
  const contents = [...blocks(2000), block('empty', 0), block('large', 100_000), ...blocks(300, 3000)]

  test.each([true, false])('gives every block and no other (remote: %s)', async (remote) => {
    const { snapshot } = await opened(await convert(carOf(contents)), remote)
    expect(snapshot.head).toEqual({ root: contents[0].digest })
    expect(await unreadable(snapshot, contents.toReversed())).toBe(0)
    const absent = ['\0'.repeat(32), '\xff'.repeat(32), ...blocks(50, 40, 'absent').map(({ digest }) => digest)]
    for (const digest of absent) expect(await snapshot.get(digest)).toBeUndefined()
  })

  test('is refused when cut inside its data, and the file is closed', async () => {
    const file = new CountedFile((await convert(carOf(contents))).subarray(0, 200_001))
    await expect(openCar(file)).rejects.toThrow('cut short at byte 200001')
    expect(file.closed).toBe(true)
  })
})

describe('the head', () => {
  const [root, commit, other] = blocks(3)
  const carWith = (second: unknown): Promise<Uint8Array> => {
    const history = blockOf(encode(second))
    return indexed(carOf([history, root, ...blocks(2000, 40, 'x')], [toCid(root.digest), toCid(history.digest)]))
  }
  const history = { type: 'history', version: 1, head: toCid(commit.digest) }

  test('has the commit of an export, for no extra request, unless another root is asked for', async () => {
    const car = await carWith(history)
    const { file, snapshot } = await opened(car)
    expect(snapshot.head).toEqual({ root: root.digest, commit: commit.digest })
    expect(await unreadable(snapshot, [root])).toBe(0)
    expect(file.requests).toBe(2)
    expect((await openCar(new CountedFile(car), root.digest)).snapshot().head).toEqual(snapshot.head)
    expect((await openCar(new CountedFile(car), other.digest)).snapshot().head).toEqual({ root: other.digest })
  })

  test('ignores a second root that is no history, and refuses a later history', async () => {
    expect((await opened(await carWith([1]))).snapshot.head).toEqual({ root: root.digest })
    await expect(opened(await carWith({ ...history, version: 2 }))).rejects.toMatchObject({ code: 'UNKNOWN_VERSION' })
  })

  test.each([
    [[CID.createV1(DAG_CBOR, multihash(0x12, new Uint8Array(20)))], 'import it'],
    [[toCid(root.digest, RAW)], 'not dag-cbor'],
    [[], 'no root'],
  ])('cannot be %s', async (roots, hint) => {
    await expect(opened(carOf([root], roots))).rejects.toMatchObject({
      code: 'NOT_A_DATABASE',
      message: expect.stringContaining(hint),
    })
  })
})

describe('over a network', async () => {
  const contents = blocks(40_000, 100)
  const car = await indexed(carOf(contents))
  const scattered = contents.filter((_, i) => i % 401 === 400)

  test('a cold lookup takes a few small reads', async () => {
    for (const wanted of scattered) {
      const { file, snapshot } = await opened(car)
      expect(await unreadable(snapshot, [wanted])).toBe(0)
      expect(file.requests).toBeLessThanOrEqual(6)
      expect(file.bytes).toBeLessThan(64 * 1024)
    }
  })

  test('a scan reads ahead, with or without prefetching', async () => {
    for (const prefetching of [false, true]) {
      const { file, snapshot } = await opened(car)
      for (let i = 0; i < contents.length; i += 100) {
        const page = contents.slice(i, i + 100)
        if (prefetching) await snapshot.roundTrips!.prefetch(page.map(({ digest }) => digest))
        expect(await unreadable(snapshot, page)).toBe(0)
      }
      expect(file.requests).toBeLessThan(30)
      expect(file.bytes).toBeLessThan(indexStart(car) * 1.05)
    }
  })

  test('a failed read is not remembered, and prefetched blocks need no further read', async () => {
    const { file, snapshot } = await opened(car)
    const digests = scattered.map(({ digest }) => digest)
    file.failing = true
    await snapshot.roundTrips!.prefetch(digests)
    await expect(snapshot.get(digests[0])).rejects.toThrow('offline')
    file.failing = false
    await snapshot.roundTrips!.prefetch(digests)
    file.failing = true
    expect(await unreadable(snapshot, scattered)).toBe(0)
  })

  test('digests that are not spread evenly cost no more than bisection', async () => {
    const claimed = contents.map(({ bytes }, i) => ({ digest: String(i).padStart(32, '0'), bytes }))
    const { file, snapshot } = await opened(await indexed(carOf(claimed)))
    await expect(snapshot.get(claimed[31_234].digest)).rejects.toMatchObject({ code: 'HASH_MISMATCH' })
    expect(file.requests).toBeLessThan(20)
  })
})

describe('damage', async () => {
  const contents = blocks(200, 400)
  const car = await indexed(carOf(contents))

  test('to one block spares the others', async () => {
    const damaged = car.slice()
    damaged[Buffer.from(car).indexOf(contents[150].bytes)] ^= 1
    damaged[Buffer.from(car).indexOf(contents[160].bytes) - 36] = 7
    const { snapshot } = await opened(damaged)
    await expect(async () => snapshot.get(contents[150].digest)).rejects.toMatchObject({ code: 'HASH_MISMATCH' })
    await expect(async () => snapshot.get(contents[160].digest)).rejects.toMatchObject({ code: 'CORRUPT' })
    expect(await unreadable(snapshot, contents.toSpliced(160, 1).toSpliced(150, 1))).toBe(0)
  })

  test('by a cut inside the index is found on opening', async () => {
    for (const length of [indexStart(car), indexStart(car) + 20, car.length - 1]) {
      await expect(opened(car.subarray(0, length))).rejects.toThrow(`cut short at byte ${length}`)
    }
  })

  test('to the headers or the index gives the right block, none, or a typed error', async () => {
    const start = indexStart(car)
    const ranges = [fc.nat(110), fc.integer({ min: start, max: start + 30 }), fc.nat(7999).map((i) => start + 30 + i)]
    const edits = fc.array(fc.tuple(fc.oneof(...ranges), fc.nat(255)), { minLength: 1, maxLength: 4 })
    const property = fc.asyncProperty(edits, async (edits) => {
      const damaged = car.slice()
      for (const [at, value] of edits) damaged[at] = value
      try {
        const { snapshot } = await opened(damaged, false)
        for (const { digest, bytes } of contents.slice(150).reverse()) {
          expect(equalBytes((await snapshot.get(digest)) ?? bytes, bytes)).toBe(true)
        }
      } catch (error) {
        if (!(error instanceof ProllyError)) throw error
      }
    })
    await fc.assert(property, { seed: 20260101, numRuns: 400 })
  })
})

test('a local file is read synchronously, and cannot be written', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'prollydb-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const path = join(folder, 'a.car')
  expect(() => openFileRange(path)).toThrow(expect.objectContaining({ code: 'NOT_FOUND' }))
  expect(() => openFileRange(folder)).toThrow('not a regular file')

  const contents = blocks(3000)
  writeFileSync(path, await indexed(carOf(contents)))
  const store = await openCar(openFileRange(path))
  expect(store.snapshot().get(contents[2000].digest)).toEqual(contents[2000].bytes)
  expect(() => store.begin()).toThrow(expect.objectContaining({ code: 'READ_ONLY' }))
  truncateSync(path, 100)
  expect(() => store.snapshot().get(contents[1000].digest)).toThrow('cut short')
  await store.close()
  expect(() => store.snapshot().get(contents[2900].digest)).toThrow(expect.objectContaining({ code: 'CLOSED' }))
})
