import * as dagJson from '@ipld/dag-json'
import { MemoryBlockstore } from 'blockstore-core/memory'
import { sha256 } from 'multiformats/hashes/sha2'
import { describe, expect, test } from 'vitest'
import { CID } from '../../../src/node.js'
import { blockOf, unpack } from '../../helpers/cars.js'
import { carOf, checkedDatabase } from '../../helpers/databases.js'

const DANGLING = blockOf({ never: 'held' }).cid

/** Stores a block that no collection holds, as a replaced document leaves one. */
async function loose(db, value) {
  const scratch = await db.collection('scratch')
  const cid = await scratch.put(value)
  await db.dropCollection('scratch')
  return cid
}

async function library() {
  const db = await checkedDatabase()
  const city = await loose(db, { name: 'Oslo', 'a/b': [1, 2] })
  const author = await loose(db, { name: 'Ann', city })
  const books = await db.collection('books', { primaryKey: ['id'] })
  await books.put({ id: 'first', authors: [author], lost: DANGLING, note: null })
  return { db, books, author, city }
}

describe('resolve', () => {
  test('goes through maps, lists and links, from a key or a CID', async () => {
    const { db, author, city } = await library()
    expect(await db.resolve('books/first/authors/0/city/name')).toBe('Oslo')
    expect(await db.resolve('books/first/authors/0/')).toEqual({ name: 'Ann', city })
    expect(await db.resolve('books/first/authors')).toEqual([author])
    expect(await db.resolve('books/first/note')).toBeNull()
    expect(await db.resolve(`${author}/city/a%2Fb/1`)).toBe(2)
    expect(await db.resolve(`/ipfs/${author}/name`)).toBe('Ann')
  })

  test('reads a key as a string, then as JSON', async () => {
    const db = await checkedDatabase()
    const one = await db.collection('one', { primaryKey: ['id'] })
    await one.putMany([{ id: 1 }, { id: 2 }, { id: '2' }, { id: '100%' }])
    await (await db.collection('two', { primaryKey: ['a', 'b'] })).put({ a: 'x', b: 1 })
    const cid = await (await db.collection('none')).put({ a: 3 })
    const paths = ['one/1/id', 'one/2/id', 'one/100%/id', 'two/["x",1]/b', `none/${cid}/a`]
    expect(await Promise.all(paths.map((path) => db.resolve(path)))).toEqual([1, '2', '100%', 1, 3])
  })

  test('stops at an attachment, unless the path starts there or goes on', async () => {
    const { db, books } = await library()
    const [small, large] = [await db.attach(Uint8Array.of(7)), await db.attach(new Uint8Array(2 ** 20 + 1))]
    await books.put({ id: 'files', small, large })
    expect(String(await db.resolve('books/files/large'))).toBe(String(large))
    expect(await db.resolve('books/files/large/Links/1/Tsize')).toBe(1)
    expect(await db.resolve(String(small))).toEqual(Uint8Array.of(7))
  })

  test("reads other tools' dag-json blocks, and refuses other codecs", async () => {
    const blockstore = new MemoryBlockstore()
    const bytes = dagJson.encode({ a: [true] })
    const [json, git, notCbor] = [dagJson.code, 0x78, 0x71].map((code) => CID.createV1(code, sha256.digest(bytes)))
    for (const cid of [json, git, notCbor]) await blockstore.put(cid, bytes)
    const db = await checkedDatabase({ blockstore })
    expect(await db.resolve(`${json}/a/0`)).toBe(true)
    await expect(db.resolve(`${git}/a`)).rejects.toMatchObject({ code: 'UNSUPPORTED' })
    await expect(db.resolve(`${notCbor}/a`)).rejects.toMatchObject({ code: 'CORRUPT' })
  })

  test.each([
    ['books/first/autors', 'NOT_FOUND', 'books/first has no field "autors"; did you mean "authors"?'],
    ['books/first/constructor', 'NOT_FOUND', 'has no field "constructor"'],
    ['books/first/authors/length', 'NOT_FOUND', 'books/first/authors is a list of 1, so it has no "length"'],
    ['books/first/id/0', 'NOT_FOUND', 'books/first/id is a string'],
    ['books/first/lost/never', 'NOT_FOUND', `does not hold block ${DANGLING}`],
    ['books/second', 'NOT_FOUND', '"books" has no document second'],
    ['boks/first', 'NOT_FOUND', 'there is no collection "boks"'],
    ['books', 'INVALID_ARGUMENT', 'a path starts with a CID, or with collection/key'],
    [undefined, 'INVALID_ARGUMENT', 'a path must be text'],
  ])('says why %s leads nowhere', async (path, code, message) => {
    const { db } = await library()
    await expect(db.resolve(path)).rejects.toMatchObject({ code, message: expect.stringContaining(message) })
  })

  test('keeps to its budget', async () => {
    const { db } = await library()
    const path = 'books/first/authors/0/city/name'
    await expect(db.resolve(path, { budget: { blocks: 2 } })).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' })
    expect(await db.resolve(path, { budget: { blocks: 3 } })).toBe('Oslo')
  })
})

describe('linked blocks', () => {
  test.each(['import', 'merge'])('travel by %s, and a dangling link is left alone', async (how) => {
    const { db } = await library()
    for (const other of [await carOf(db), await carOf(db, { format: 'indexed' }), db]) {
      const copy = await checkedDatabase()
      await copy[how](other)
      expect(await copy.resolve('books/first/authors/0/city/name')).toBe('Oslo')
      expect(await copy.blockstore.has(DANGLING)).toBe(false)
    }
  })

  test('travel in an incremental export', async () => {
    const { db, books } = await library()
    const copy = await checkedDatabase()
    await copy.import(await carOf(db))
    await books.put({ id: 'second', about: await loose(db, { topic: 'links' }) })
    await copy.merge(await carOf(db, { since: copy.root }))
    expect(await copy.resolve('books/second/about/topic')).toBe('links')
  })

  test('are kept by gc for as long as something links to them', async () => {
    const { db, books, city } = await library()
    const orphan = await loose(db, { orphan: true })
    await db.gc()
    expect([await db.blockstore.has(city), await db.blockstore.has(orphan)]).toEqual([true, false])
    await books.put({ id: 'first' })
    await db.gc()
    expect(await db.blockstore.has(city)).toBe(false)
  })

  test('are visited once, however many paths lead to them, and within the budget', async () => {
    const db = await checkedDatabase()
    let top = DANGLING
    for (let i = 0; i < 80; i++) top = await loose(db, { left: top, right: top })
    await (await db.collection('c')).put({ top })
    const car = await carOf(db)
    const cids = unpack(car).blocks.map(({ cid }) => String(cid))
    expect(new Set(cids).size).toBe(cids.length)
    expect(cids.length).toBeGreaterThan(80)
    await expect(carOf(db, { budget: { blocks: 50 } })).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' })
    const copy = await checkedDatabase()
    await expect(copy.merge(db, { budget: { blocks: 50 } })).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' })
    await copy.merge(car)
    expect((await copy.gc()).blocks).toBeGreaterThan(80)
  })
})
