import { createHash } from 'node:crypto'
import { createReadStream, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as dagPb from '@ipld/dag-pb'
import { MemoryBlockstore } from 'blockstore-core/memory'
import { UnixFS } from 'ipfs-unixfs'
import { exporter } from 'ipfs-unixfs-exporter'
import { importBytes, importDirectory } from 'ipfs-unixfs-importer'
import { fixedSize } from 'ipfs-unixfs-importer/chunker'
import { balanced, trickle } from 'ipfs-unixfs-importer/layout'
import { sha256 } from 'multiformats/hashes/sha2'
import { describe, expect, test, vi } from 'vitest'
import { CID } from '../../../src/node.js'
import { chunked } from '../../codec/car/fixtures.js'
import { pack, unpack } from '../../helpers/cars.js'
import { carOf, checkedDatabase, collect, scratchFolder } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'

const MIB = 2 ** 20
const FILE = new Uint8Array(createHash('shake256', { outputLength: 2.5 * MIB }).digest())

const joined = async (chunks) => Buffer.concat(await collect(chunks))
const holdsFile = async (db, link) => (await joined(db.cat(link))).equals(FILE)

async function withFile(location?) {
  const db = await checkedDatabase(location)
  const link = await db.attach(FILE)
  const files = await db.collection('files', { primaryKey: ['id'] })
  await files.put({ id: 1, link })
  return { db, link, files }
}

describe('attach', () => {
  test('gives fixed CIDs, however the bytes arrive, and leaves the root alone', async () => {
    const db = await checkedDatabase()
    const { root } = db
    const path = join(scratchFolder(), 'file')
    writeFileSync(path, FILE)
    for (const source of [() => FILE, () => path, () => createReadStream(path), () => chunked(FILE, 70001)]) {
      expect(String(await db.attach(source()))).toBe('bafybeicdljbkkzpwh53z7cgjlrctlwiwaqdi3nmqe7gzdibfp7tv3fasvu')
    }
    for (const bytes of [new Uint8Array(), Buffer.from('hello world'), FILE.subarray(0, MIB)]) {
      const link = await db.attach(bytes)
      expect(String(link)).toBe(String(CID.createV1(0x55, sha256.digest(bytes))))
      expect((await joined(db.cat(link))).equals(bytes)).toBe(true)
    }
    expect(db.root).toEqual(root)
  })

  test('keeps nothing of a source that fails or is aborted', async () => {
    const db = await checkedDatabase()
    const controller = new AbortController()
    async function* source(then) {
      yield FILE
      await then()
    }
    await expect(db.attach(source(() => Promise.reject(new Error('unplugged'))))).rejects.toThrow(
      /cannot read.*unplugged/,
    )
    const stalled = source(() => new Promise(() => controller.abort()))
    await expect(db.attach(stalled, { signal: controller.signal })).rejects.toMatchObject({ code: 'ABORTED' })
    expect(await db.blockstore.has(CID.createV1(0x55, sha256.digest(FILE.subarray(0, MIB))))).toBe(false)
    const missing = join(scratchFolder(), 'missing')
    await expect(db.attach(missing)).rejects.toMatchObject({ code: 'NOT_FOUND' })
    await expect(db.attach(createReadStream(missing))).rejects.toMatchObject({ code: 'IO' })
    await expect(db.attach(7)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' })
    await expect((await db.at(db.root)).attach(FILE)).rejects.toMatchObject({ code: 'READ_ONLY' })
  })

  test.each(['memory', 'disk'])('in %s, outlives a gc during the upload and before it is linked', async (store) => {
    const db = await checkedDatabase(store === 'disk' ? join(scratchFolder(), 'db') : undefined)
    await db.collection('files')
    async function* source() {
      yield FILE.subarray(0, 2 * MIB + 1)
      await db.gc({ attachmentGrace: 0 })
      yield FILE.subarray(2 * MIB + 1)
    }
    const link = await db.attach(source())
    await db.gc()
    expect(await holdsFile(db, link)).toBe(true)
    await db.gc({ attachmentGrace: 0 })
    await expect(holdsFile(db, link)).rejects.toMatchObject({ code: 'NOT_FOUND' })
  })
})

describe('a linked attachment', () => {
  test('survives export, merge and gc, and the stock exporter reads it from the CAR', async () => {
    const folder = scratchFolder()
    const { db, link } = await withFile(join(folder, 'a'))
    await db.export(join(folder, 'a.car'))
    expect(await holdsFile(await checkedDatabase(join(folder, 'a.car')), link)).toBe(true)
    const copy = await checkedDatabase(join(folder, 'b'))
    await (await copy.collection('other')).put({ a: 1 })
    await copy.merge(join(folder, 'a.car'))
    await copy.gc({ attachmentGrace: 0, keepCommits: 1 })
    expect(await holdsFile(copy, link)).toBe(true)

    const stock = new MemoryBlockstore()
    for (const { cid, bytes } of unpack(await carOf(copy)).blocks) await stock.put(cid, bytes)
    for (const blocks of [stock, copy.blockstore]) {
      expect((await joined((await exporter(link, blocks)).content())).equals(FILE)).toBe(true)
    }
  })

  test('with a part missing fails the merge, even if a document links to that part too', async () => {
    const { db, link, files } = await withFile()
    const part = await db.resolve(`${link}/Links/1/Hash`)
    for (const doc of [{ id: 0 }, { id: 0, part }]) {
      await files.put(doc)
      const { roots, blocks } = unpack(await carOf(db, { history: false }))
      const car = pack(
        roots,
        blocks.filter(({ cid }) => !cid.equals(part)),
      )
      await expect((await checkedDatabase()).merge(car)).rejects.toMatchObject({ code: 'MISSING_BLOCK' })
    }
  })
})

describe('cat', () => {
  test('reads any range of files in other layouts too', async () => {
    const blockstore = new MemoryBlockstore()
    const db = await checkedDatabase({ blockstore })
    const bytes = Buffer.from(FILE.subarray(0, 500))
    const { below } = seeded(2)
    for (const options of [
      { layout: balanced({ maxChildrenPerNode: 3 }) },
      { layout: trickle({ maxChildrenPerNode: 3 }), rawLeaves: false },
    ]) {
      const { cid } = await importBytes(bytes, blockstore, { chunker: fixedSize({ chunkSize: 10 }), ...options })
      for (let i = 0; i < 50; i++) {
        const [offset, length] = [below(520), i % 10 === 0 ? undefined : below(60)]
        const expected = bytes.subarray(offset, offset + (length ?? 500))
        expect(await joined(db.cat(String(cid), { offset, length }))).toEqual(expected)
      }
    }
  })

  test('reads only the blocks that its reader has asked for', async () => {
    const blockstore = new MemoryBlockstore()
    const { db, link } = await withFile({ blockstore })
    const get = vi.spyOn(blockstore, 'get')
    const chunks = db.cat(link)
    await chunks.next()
    for (let turn = 0; turn < 20; turn++) await new Promise(setImmediate)
    expect(get).toHaveBeenCalledTimes(2)
    get.mockClear()
    expect(await joined(db.cat(link, { offset: 2 * MIB, length: 3 }))).toEqual(
      Buffer.from(FILE.subarray(2 * MIB, 2 * MIB + 3)),
    )
    expect(get).toHaveBeenCalledTimes(2)
  })

  test("yields chunks that are the caller's to change", async () => {
    const { db, link } = await withFile()
    for await (const chunk of db.cat(link)) chunk.fill(0)
    expect(await holdsFile(db, link)).toBe(true)
  })

  test('refuses wrong arguments at the call, and heeds its signal and budget', async () => {
    const { db, link } = await withFile()
    for (const options of [{ offset: -1 }, { length: 0.5 }, { start: 1 }]) {
      expect(() => db.cat(link, options)).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }))
    }
    expect(() => db.cat('photo.jpg')).toThrow('must be a CID')
    await expect(collect(db.cat(link, { budget: { bytes: MIB } }))).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' })
    const controller = new AbortController()
    const chunks = db.cat(link, { signal: controller.signal })
    await chunks.next()
    controller.abort()
    await expect(chunks.next()).rejects.toMatchObject({ code: 'ABORTED' })
  })

  test('refuses what is not a file, and a file that misstates its sizes', async () => {
    const blockstore = new MemoryBlockstore()
    const db = await checkedDatabase({ blockstore })
    const leaf = await db.attach(Uint8Array.of(1, 2))
    const folder = await importDirectory({ path: 'folder' }, blockstore)
    for (const cid of [db.root, folder.cid]) await expect(collect(db.cat(cid))).rejects.toThrow('is not a file')
    const bytes = dagPb.encode({
      Data: new UnixFS({ type: 'file', blockSizes: [3n] }).marshal(),
      Links: [{ Hash: leaf }],
    })
    const liar = await blockstore.put(CID.createV1(dagPb.code, sha256.digest(bytes)), bytes)
    await expect(collect(db.cat(liar))).rejects.toMatchObject({ code: 'CORRUPT' })
  })
})
