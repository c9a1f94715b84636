import * as cbor from '@ipld/dag-cbor'
import { describe, expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { blockOf, pack, unpack } from '../../helpers/cars.js'
import { checkedDatabase, failure, rootOf } from '../../helpers/databases.js'
import { carUnder, definition, filed, goBlock, goFile, HEADER, key, metadata, node } from './support.js'

const ONE_AS_FLOAT = '\xfb\x3f\xf0\0\0\0\0\0\0'

async function imported(file, options?) {
  const db = await checkedDatabase()
  await db.import(file, options)
  return db
}

const rootAfter = async (pairs, options?) => String((await imported(goFile(pairs), options)).root)

describe('a Go file', () => {
  const docs = [
    { id: 2, age: 30 },
    { id: 1, age: 40 },
  ]
  const pairs = docs.map((doc) => filed('c', [doc.id], doc))

  test('gives the native root, whatever its key order and index entries', async () => {
    const stale = [key('\0c\0i\0', cbor.encode(['age']), '\0', cbor.encode([99, key('x')])), key('x')]
    const all = [definition('c', ['age']), ...pairs, stale, metadata('c', ['id']), HEADER]
    const expected = await rootOf('c', docs, { indexes: [['age']] })
    expect(await rootAfter(all)).toBe(expected)
    expect(await rootAfter(all.toReversed())).toBe(expected)
  })

  test("may spell its metadata as Go's README does", async () => {
    const header = [HEADER[0], { type: 'database', version: 1 }]
    expect(await rootAfter([...pairs, header])).toBe(await rootOf('c', docs))
  })

  test('has literal field names', async () => {
    const doc = { 'a.b': 1, 'c[]': [2] }
    const all = [definition('c', ['c[]']), filed('c', [1], doc), HEADER, metadata('c', ['a.b'])]
    expect(await rootAfter(all)).toBe(await rootOf('c', [doc], { primaryKey: ['a\\.b'], indexes: [['c\\[]']] }))
  })

  test('may hold 1.0, and maps in source order', async () => {
    const id = `\xa2\x61z${ONE_AS_FLOAT}\x61a\x02`
    const all = [filed('c', key(`\x81${id}`), key(`\xa1\x62id${id}`)), HEADER]
    expect(await rootAfter(all)).toBe(await rootOf('c', [{ id: { a: 2, z: 1 } }]))
  })

  test('merges into other contents, with the blocks that it links to under full hashes', async () => {
    const linked = blockOf({ a: 'linked' })
    const db = await checkedDatabase()
    await (await db.collection('c', { primaryKey: ['id'] })).putMany(docs)
    const file = goFile([filed('c', [3], { id: 3, to: linked.cid }), filed('d', undefined, { x: 1 }), HEADER], [linked])
    expect(await db.merge(file)).toMatchObject({ kind: 'union', added: 2 })
    expect(await db.resolve('c/3/to/a')).toBe('linked')
    expect(await (await db.collection('d', { primaryKey: [] })).find().toArray()).toEqual([{ x: 1 }])
  })

  test('is warned of once, with a count, if it has linked blocks that cannot be kept', async () => {
    const inner = goBlock({ b: 1 })
    const outer = goBlock({ next: inner.cid })
    const linking = [outer, outer, goBlock('absent')].map(({ cid }, id) => filed('c', [id], { id, to: [cid] }))
    const file = goFile([...linking, HEADER], [outer, inner, goBlock('unlinked')])
    const [ofOpen, ofCall]: string[][] = [[], []]
    const db = await open(undefined, { onWarning: (message) => ofOpen.push(message) })
    await db.import(file)
    await db.merge(file, { onWarning: (message) => ofCall.push(message) })
    const other = await open(undefined, { onWarning: (message) => ofOpen.push(message) })
    await other.merge(goFile([linking[2], metadata('c', ['id']), HEADER]))
    expect(ofOpen).toEqual([expect.stringMatching(`left out 2 blocks .*20-byte.*${outer.cid} in "c"`)])
    expect(ofCall).toEqual(ofOpen)
  })
})

describe('an unrecorded key', () => {
  const twin = { id: 1, rank: 1 }
  const doubtful = [filed('c', [1], twin), HEADER]

  test('is inferred once some document rules out the other fields', async () => {
    const docs = [
      { a: 1, b: 1, c: 1 },
      { a: 1, b: 2, c: 3 },
    ]
    const pairs = docs.map((doc) => filed('c', [doc.c, doc.a], doc))
    expect(await rootAfter([...pairs, HEADER])).toBe(await rootOf('c', docs, { primaryKey: ['c', 'a'] }))
  })

  test('is asked for by name when in doubt', async () => {
    await expect(rootAfter(doubtful)).rejects.toThrow(/key of "c", and it could be id or rank; .*primaryKeys: \{"c":/)
    await expect(rootAfter([definition('c', ['a']), HEADER])).rejects.toThrow(/documents do not show it/)
    await expect(rootAfter([filed('c', undefined, { id: 2 }), ...doubtful])).rejects.toThrow(/do not show it/)
    expect(await rootAfter(doubtful, { primaryKeys: { c: ['id'] } })).toBe(await rootOf('c', [twin]))
    expect(await rootAfter(doubtful, { primaryKeys: ['id'] })).toBe(await rootOf('c', [twin]))
  })

  test('is checked when given', async () => {
    const pairs = [filed('c', [1], { id: 1, age: 2 }), HEADER]
    const codeWith = async (primaryKeys, more = []) =>
      (await failure(rootAfter([...pairs, ...more], { primaryKeys }))).code
    expect(await codeWith({ c: ['age'] })).toBe('KEY_MISMATCH')
    expect(await codeWith({ c: ['age'] }, [metadata('c', ['id'])])).toBe('KEY_MISMATCH')
    expect(await codeWith({ c: ['name'] })).toBe('MISSING_KEY')
    expect(await codeWith({ d: ['id'] })).toBe('INVALID_ARGUMENT')
    expect(await codeWith('id')).toBe('INVALID_ARGUMENT')
  })
})

test('documents whose keys are equal only here are refused, or taken without a key', async () => {
  const float = filed('c', key(`\x81${ONE_AS_FLOAT}`), key(`\xa2\x61a\x02\x62id${ONE_AS_FLOAT}`))
  const pairs = [filed('c', [1], { id: 1 }), float, HEADER, metadata('c', ['id'])]
  await expect(rootAfter(pairs)).rejects.toMatchObject({
    code: 'DUPLICATE_KEY',
    collection: 'c',
    ids: [1],
    fields: ['id'],
  })
  const others = [filed('b', [0], { id: 0 }), filed('c', [0], { id: 0 }), filed('c', [2], { id: 2 })]
  await expect(rootAfter([...others, ...pairs])).rejects.toMatchObject({ collection: 'c', ids: [1] })
  const expected = await rootOf('c', [{ id: 1 }, { id: 1, a: 2 }], { primaryKey: [] })
  expect(await rootAfter(pairs, { primaryKeys: { c: [] } })).toBe(expected)
})

describe('nothing is kept of', () => {
  const doc = filed('c', [1], { id: 1 })
  const sound = [doc, HEADER, metadata('c', ['id'])]
  const { roots, blocks } = unpack(goFile(sound))
  const leaf = node(true, sound)
  const shared = node(false, [
    [HEADER[0], leaf.cid],
    [HEADER[0], leaf.cid],
  ])
  const other = goBlock({ a: 1 })

  test.each([
    ['a plain tree', goFile([[key('a'), key('b')]]), 'NOT_A_DATABASE', /plain Go prolly tree/],
    ['something else', pack([other.cid], [other]), 'NOT_A_DATABASE', /not the root/],
    ['a later version', goFile([[HEADER[0], { Format: 'database', Version: 2 }]]), 'UNKNOWN_VERSION', /version 2/],
    ['a changed block', pack(roots, [{ ...blocks[0], bytes: other.bytes }]), 'HASH_MISMATCH', /does not match/],
    ['a missing document', pack(roots, blocks.slice(1)), 'MISSING_BLOCK', /is missing/],
    ['a cut file', goFile(sound).subarray(0, -1), 'CORRUPT', /cut short/],
    ['a malformed node', carUnder(goBlock([true, [key('a')], [], []])), 'CORRUPT', /malformed/],
    ['a shared node', carUnder(shared, [leaf, doc[2]]), 'CORRUPT', /twice/],
    ['a stray key', goFile([[key('a'), 1], HEADER]), 'CORRUPT', /no known kind/],
    ['a bad index', goFile([definition('c', [1]), ...sound]), 'CORRUPT', /list of names/],
    ['a document that is no map', goFile([filed('c', [2], [2]), ...sound]), 'CORRUPT', /not a map/],
    ['a misfiled document', goFile([filed('c', [2], { id: 3 }), ...sound]), 'CORRUPT', /under the key \(id\)/],
    ['a null key', goFile([filed('c', [null], { id: null }), ...sound]), 'MISSING_KEY', /without a key/],
  ])('%s', async (_, file, code, message) => {
    const db = await checkedDatabase()
    await expect(db.import(file)).rejects.toMatchObject({ code, message: expect.stringMatching(message) })
    expect(await db.listCollections()).toEqual([])
  })

  test('a file that is over the budget, or whose keys multiply one document past it', async () => {
    const big = { text: 'x'.repeat(10_000) }
    const pairs = Array.from({ length: 50 }, (_, i) => filed('c', key(`id${i}`), big))
    const file = carUnder(node(true, [...pairs, HEADER]), [goBlock(big)])
    for (const bytes of [5000, 100_000]) {
      await expect(imported(file, { budget: { bytes } })).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' })
    }
  })
})
