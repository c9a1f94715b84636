/** Documents of few bytes that would take a great deal of memory once decoded. */
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { platform } from '../../../src/base/platform.js'
import { decode, decodeLenient } from '../../../src/codec/cbor/decode.js'
import { checkDecodable } from '../../../src/codec/cbor/footprint.js'
import { encodeJson } from '../../../src/codec/json/parse.js'
import { DAG_JSON, linksIn } from '../../../src/tree/walk/links.js'
import { Database } from '../../../src/db/database.js'
import { LimitError, open, parseJson } from '../../../src/node.js'
import { collect } from '../../helpers/databases.js'

/** An encoded list of one item, many times over. */
function repeated(hex, count) {
  const head = Buffer.of(0x9a, 0, 0, 0, 0)
  head.writeUInt32BE(count, 1)
  return Buffer.concat([head, Buffer.alloc((hex.length / 2) * count, hex, 'hex')])
}

/** Each `{"1000": 0}` takes 12 KB. */
const HEAVY = `[${'{"1000":0},'.repeat(20_000)}0]`
const heavy = encodeJson(HEAVY)

const setHeap = (mib) => vi.spyOn(platform, 'heapBytes').mockReturnValue(mib * 2 ** 20)
beforeEach(() => void setHeap(512))
afterEach(() => vi.restoreAllMocks())

describe('the limit on memory', () => {
  test('grows with the heap for reads, and not for writes', async () => {
    setHeap(4096)
    expect(() => checkDecodable(repeated('a0', 15e6))).not.toThrow()
    const rows = await (await open()).collection('rows')
    await expect(rows.put({ xs: Array(20_000).fill({ 1000: 0 }) })).rejects.toThrow(/192 MiB/)
  })

  test.each([
    ['maps', 'a0', 4e6],
    ['lists', '80', 4e6],
    ['byte strings', '40', 1e6],
    ['links', 'd82a450001550000', 3e5],
  ])('counts empty %s', (_, hex, count) => {
    expect(() => checkDecodable(repeated(hex, count))).toThrow(LimitError)
  })

  test('counts names that no two maps share', () => {
    const maps = repeated('a1645f5f5f5f00', 800_000)
    expect(() => checkDecodable(maps)).not.toThrow()
    for (let i = 0; i < 800_000; i++) maps.write(i.toString(36), 7 + 7 * i)
    expect(() => checkDecodable(maps)).toThrow(LimitError)
  })

  test('allows a document full of the shortest strings', () => {
    expect(() => checkDecodable(repeated('626162', 5_592_000))).not.toThrow()
  })

  test('holds for a value that is cut short inside its last head', () => {
    const cut = Buffer.concat([Buffer.of(0x82), heavy, Buffer.of(0x98)])
    expect(() => decode(cut)).toThrow(LimitError)
    expect(() => decodeLenient(cut)).toThrow(LimitError)
  })

  test('refuses JSON, and a write that could not be read back', async () => {
    expect(() => parseJson(HEAVY)).toThrow(/too many parts/)
    const rows = await (await open()).collection('rows', { primaryKey: ['id'] })
    await expect(rows.put({ id: 1, xs: Array(20_000).fill({ 1000: 0 }) })).rejects.toThrow(LimitError)
    const skipped = []
    const text = `{"id":1,"xs":[]}\n{"id":2,"xs":[]}\n{"id":3,"xs":${HEAVY}}\n{"id":4,"xs":[]}`
    await rows.ingest(Buffer.from(text), { onInvalid: (error) => skipped.push(error) })
    expect(skipped).toMatchObject([{ code: 'LIMIT_EXCEEDED', line: 3 }])
    expect(await rows.distinct('id')).toEqual([1, 2, 4])
  })

  test('is shared by the documents of a proof', async () => {
    const rows = await (await open()).collection('rows', { primaryKey: ['id'] })
    const xs = Array(15_000).fill({ 1000: 0 })
    await rows.putMany([1, 2].map((id) => ({ id, xs })))
    await expect(rows.prove({})).rejects.toThrow(/too many parts/)
  })

  test('does not hide the links of a dag-json block', async () => {
    const root = String((await open()).root)
    expect((await linksIn(DAG_JSON, Buffer.from(`[${HEAVY},{"/":"${root}"}]`))).map(String)).toEqual([root])
  })
})

test('a stored document past the limit is checked, exported, merged and deleted', async () => {
  // As the release of format 1 did, which had no such limit.
  const store = (db, fields) =>
    Database.queueOf(db).submit({
      kind: 'put',
      replace: true,
      collection: 'rows',
      document: encodeJson(`{"id":1,${fields},"xs":${HEAVY}}`),
    })
  const [ours, theirs] = [await open(), await open()]
  const rows = await ours.collection('rows', { primaryKey: ['id'] })
  await store(ours, '"a":0,"b":0,"c":0')
  await theirs.import(Buffer.concat(await collect(ours.exportStream())))
  await ours.merge(theirs)
  await store(ours, '"a":1,"b":0,"c":1')
  await store(theirs, '"a":0,"b":2,"c":2')
  await expect(rows.get(1)).rejects.toThrow(LimitError)
  expect(await ours.merge(theirs).catch((error) => error.conflicts[0].fields)).toContain('c')
  await ours.merge(theirs, { onConflict: 'theirs' })
  expect([await rows.distinct('b'), await rows.distinct('c')]).toEqual([[2], [2]])
  expect((await ours.check()).problems).toEqual([])
  expect(await rows.delete(1)).toBe(true)
})
