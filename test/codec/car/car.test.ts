import { CarBufferReader, CarIndexer, CarWriter } from '@ipld/car'
import * as dagCbor from '@ipld/dag-cbor'
import fc from 'fast-check'
import { CID } from 'multiformats/cid'
import { create as multihash } from 'multiformats/hashes/digest'
import { describe, expect, test } from 'vitest'
import { ByteWriter, concatBytes } from '../../../src/base/bytes.js'
import { ProllyError } from '../../../src/base/errors.js'
import type { ByteSource } from '../../../src/base/source.js'
import { Task } from '../../../src/base/task.js'
import { type CarBlock, parseCar, writeCarBlock, writeCarHeader, writeVarint } from '../../../src/codec/car/frame.js'
import { indexedCar } from '../../../src/codec/car/indexed.js'
import { readCar } from '../../../src/codec/car/read.js'
import { digestIn, toCid } from '../../../src/codec/digest.js'
import { block, blocks, carOf, chunked, indexed, indexStart } from './fixtures.js'

const seed = 20260101

interface Contents {
  roots: string[]
  blocks: unknown[]
}

const hex = (bytes: Uint8Array): string => Buffer.from(bytes).toString('hex')
const summary = ({ cid, codec, digest, bytes }: CarBlock): unknown => [hex(cid), codec, digest, hex(bytes)]

async function streamed(source: ByteSource, task = new Task()): Promise<Contents> {
  const car = await readCar(source, task, 'x.car')
  const found: unknown[] = []
  for await (const batch of car.batches) found.push(...batch.map(summary))
  return { roots: car.roots.map(String), blocks: found }
}

function parsed(bytes: Uint8Array): Contents {
  const car = parseCar(bytes)
  return { roots: car.roots.map(String), blocks: [...car.blocks].map(summary) }
}

function stockRead(bytes: Uint8Array): Contents {
  const car = CarBufferReader.fromBytes(bytes)
  return {
    roots: car.getRoots().map(String),
    blocks: car.blocks().map(({ cid, bytes }) => [hex(cid.bytes), cid.code, digestIn(cid), hex(bytes)]),
  }
}

async function stockWrite(roots: CID[], contents: { cid: CID; bytes: Uint8Array }[]): Promise<Uint8Array> {
  const { writer, out } = CarWriter.create(roots)
  const parts: Uint8Array[] = []
  const reading = (async () => {
    for await (const part of out) parts.push(part)
  })()
  for (const entry of contents) await writer.put(entry)
  await writer.close()
  await reading
  return concatBytes(parts)
}

function varint(value: number): Uint8Array {
  const out = new ByteWriter()
  writeVarint(out, value)
  return out.view()
}

function headerOf(value: unknown): Uint8Array {
  const bytes = dagCbor.encode(value)
  return concatBytes([varint(bytes.length), bytes])
}

/** `start`, and then a source that never sends another byte. */
async function* stalling(start: Uint8Array): AsyncGenerator<Uint8Array> {
  yield start
  await new Promise(() => {})
}

const bytesOf = (length: number): fc.Arbitrary<Uint8Array> => fc.uint8Array({ minLength: length, maxLength: length })
const anyCid: fc.Arbitrary<CID> = fc.oneof(
  bytesOf(32).map((digest) => CID.createV0(multihash(0x12, digest))),
  fc
    .tuple(
      fc.constantFrom(0x71, 0x55, 0x0129),
      fc.constantFrom(0x12, 0x00, 0xb220),
      fc.oneof(bytesOf(32), bytesOf(20), bytesOf(0)),
    )
    .map(([codec, hash, digest]) => CID.createV1(codec, multihash(hash, digest))),
)
const anyCar = fc.tuple(
  fc.array(anyCid, { maxLength: 4 }),
  fc.array(fc.record({ cid: anyCid, bytes: fc.uint8Array({ maxLength: 200, size: 'max' }) }), { maxLength: 5 }),
)

describe('reading', () => {
  test('finds what @ipld/car wrote, however the stream is cut up', async () => {
    const property = fc.asyncProperty(anyCar, fc.integer({ min: 1, max: 300 }), async ([roots, contents], size) => {
      const car = await stockWrite(roots, contents)
      expect(await streamed(chunked(car, size))).toEqual(stockRead(car))
      expect(parsed(car)).toEqual(stockRead(car))
    })
    await fc.assert(property, { seed })
  })

  test('of a damaged file agrees with @ipld/car or fails with a typed error', async () => {
    const v1 = carOf(blocks(3, 6))
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 })
    const outcomes = { read: 0, refused: 0 }
    const property = fc.asyncProperty(fc.constantFrom(v1, await indexed(v1)), edits, async (original, edits) => {
      const car = original.slice()
      for (const [at, value] of edits) car[at % car.length] = value
      for (const read of [() => streamed(chunked(car, 64)), async () => parsed(car)]) {
        const found = await read().catch((error: unknown) => void expect(error).toBeInstanceOf(ProllyError))
        if (found) expect(found).toEqual(stockRead(car))
        outcomes[found ? 'read' : 'refused']++
      }
    })
    await fc.assert(property, { seed, numRuns: 1500 })
    expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(300)
  })

  test('bounds a batch, and joins a block that is larger than one', async () => {
    const large = block('large', 300_000)
    const car = await readCar(carOf([...blocks(5000), large]), new Task())
    let count = 0
    for await (const batch of car.batches) {
      expect(batch.length).toBeLessThan(1000)
      if ((count += batch.length) === 5001) expect(hex(batch.at(-1)!.bytes)).toBe(hex(large.bytes))
    }
    expect(count).toBe(5001)
  })

  test('skips the padding of a CARv2, and an index of an unknown type', async () => {
    const v1 = carOf(blocks(3))
    const header = Buffer.from((await indexed(v1)).subarray(0, 51))
    header.writeBigUInt64LE(60n, 27)
    header.writeBigUInt64LE(BigInt(70 + v1.length), 43)
    const car = concatBytes([header, new Uint8Array(9), v1, new Uint8Array(10), Uint8Array.of(1, 0, 0)])
    expect(await streamed(chunked(car, 7))).toEqual(stockRead(v1))
  })

  test('names the offset wherever a CARv2 is cut', async () => {
    const car = await indexed(carOf(blocks(3)))
    for (let length = 0; length < car.length; length++) {
      await expect(streamed(car.subarray(0, length))).rejects.toMatchObject({
        code: 'CORRUPT',
        message: `x.car is cut short at byte ${length}`,
      })
    }
  })

  test('notices a cut CARv1 except between sections', async () => {
    const contents = blocks(3, 100)
    const car = carOf(contents)
    const whole = [0, 1, 2].map((count) => carOf(contents.slice(0, count), [toCid(contents[0].digest)]).length)
    for (let length = 0; length < car.length; length++) {
      if (whole.includes(length)) continue
      await expect(streamed(car.subarray(0, length))).rejects.toThrow(`cut short at byte ${length}`)
      expect(() => parsed(car.subarray(0, length))).toThrow(`cut short at byte ${length}`)
    }
  })

  const empty = carOf([], [])
  test.each([
    ['JSON', Buffer.from('{"a":1}\n'), 'NOT_A_DATABASE', 'not a CAR file'],
    ['gzip', Uint8Array.of(0x1f, 0x8b, 8), 'NOT_A_DATABASE', 'at byte 0'],
    ['zeros', new Uint8Array(4), 'NOT_A_DATABASE', 'at byte 0'],
    ['a header without roots', headerOf({ version: 1 }), 'NOT_A_DATABASE', 'at byte 0'],
    ['a root that is no CID', headerOf({ version: 1, roots: [1] }), 'NOT_A_DATABASE', 'at byte 0'],
    ['a later version', headerOf({ version: 3 }), 'UNKNOWN_VERSION', 'version 3'],
    ['a huge header', concatBytes([varint(2 ** 30), Uint8Array.of(0xa2)]), 'LIMIT_EXCEEDED', '1 MiB'],
    ['a huge section', concatBytes([empty, varint(2 ** 40)]), 'LIMIT_EXCEEDED', `at byte ${empty.length}`],
    ['an endless length', concatBytes([empty, new Uint8Array(9).fill(255)]), 'CORRUPT', `at byte ${empty.length}`],
    ['an empty section', concatBytes([empty, varint(0)]), 'CORRUPT', `at byte ${empty.length}`],
    ['a section without a CID', concatBytes([empty, Uint8Array.of(2, 1, 0x71)]), 'CORRUPT', 'a CID'],
  ])('refuses %s without waiting for more', async (_, bytes, code, message) => {
    await expect(streamed(stalling(bytes))).rejects.toMatchObject({ code, message: expect.stringContaining(message) })
    expect(() => parsed(bytes)).toThrow(message)
  })

  test('releases the source on close, and stops on abort', async () => {
    const released = new Promise<boolean>((resolve) => {
      async function* source(): AsyncGenerator<Uint8Array> {
        try {
          yield* chunked(carOf(blocks(100)), 100)
        } finally {
          resolve(true)
        }
      }
      void readCar(source(), new Task()).then((car) => car.close())
    })
    expect(await released).toBe(true)

    const controller = new AbortController()
    const reading = streamed(stalling(carOf(blocks(1))), new Task({ signal: controller.signal }))
    setImmediate(() => controller.abort())
    await expect(reading).rejects.toMatchObject({ code: 'ABORTED' })
  })
})

describe('writing', () => {
  test('gives the bytes of @ipld/car', async () => {
    const contents = [0, 91, 92, 20_000].flatMap((size) =>
      [0x71, 0x55, 0x0129].map((codec) => ({ ...block(size, size), codec })),
    )
    const withCids = contents.map(({ digest, codec, bytes }) => ({ cid: toCid(digest, codec), bytes }))
    const roots = withCids.slice(0, 4).map(({ cid }) => cid)
    const out = new ByteWriter()
    writeCarHeader(out, roots)
    for (const { digest, codec, bytes } of contents) writeCarBlock(out, digest, codec, bytes)
    expect(hex(out.view())).toBe(hex(await stockWrite(roots, withCids)))
  })

  test.each([undefined, 4096])('indexes each block once, in order (sorting in %s bytes)', async (sortBytes) => {
    const contents = blocks(8000)
    const v1 = carOf([...contents, contents[5]])
    const car = await indexed(v1, sortBytes)
    expect(hex(car.subarray(51, indexStart(car)))).toBe(hex(v1))
    expect(CarBufferReader.fromBytes(car).blocks()).toHaveLength(8001)

    const entries = new Map<string, string>()
    for await (const { cid, offset } of await CarIndexer.fromBytes(v1)) {
      const field = Buffer.alloc(8)
      field.writeBigUInt64LE(BigInt(offset))
      entries.set(hex(cid.multihash.digest), hex(field))
    }
    // The type; one hash function, SHA-256; one bucket, 40 bytes wide and 320,000 long.
    const header = ['8108', '01000000', '1200000000000000', '01000000', '28000000', '00e2040000000000']
    const expected = [...header, ...[...entries].map((entry) => entry.join('')).sort()]
    expect(hex(car.subarray(indexStart(car)))).toBe(expected.join(''))
  })

  test('indexes a CAR without blocks', async () => {
    expect(await streamed(await indexed(carOf([], [])))).toEqual({ roots: [], blocks: [] })
  })

  test('refuses to index a CAR that changes between the passes', async () => {
    let count = 1
    const index = async (): Promise<void> => {
      for await (const part of indexedCar(() => chunked(carOf(blocks(count++)), 100))) void part
    }
    await expect(index()).rejects.toThrow('changed its size')
  })
})
