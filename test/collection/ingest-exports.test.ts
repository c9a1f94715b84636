import { describe, expect, test } from 'vitest'
import { ndjson } from '../helpers/cli.js'
import { rootOf } from '../helpers/databases.js'
import { seeded } from '../helpers/seeded.js'
import { loader } from './ingest-support.js'

const OID = '55f14312c7447c3da7051b26'
const UUID_BYTES = Uint8Array.from({ length: 16 }, (_, i) => i * 17)

describe('mongo', () => {
  const mongo = { format: 'mongo' }

  test('gives each wrapper its plain value, at any depth', async () => {
    const cases: [unknown, unknown][] = [
      [{ $oid: OID.toUpperCase() }, OID],
      [{ $date: '2012-11-20T21:02:25.5+0100' }, '2012-11-20T20:02:25.500Z'],
      [{ $date: '0001-01-01T00:00:00-05:30' }, '0001-01-01T05:30:00.000Z'],
      [{ $date: '2020-02-29' }, '2020-02-29T00:00:00.000Z'],
      [{ $date: { $numberLong: '-1000' } }, '1969-12-31T23:59:59.000Z'],
      [{ $date: 1353441745001 }, '2012-11-20T20:02:25.001Z'],
      [{ $date: { $numberLong: '253402300800000' } }, '+010000-01-01T00:00:00.000Z'],
      [{ $date: { $numberLong: '9223372036854775807' } }, 2n ** 63n - 1n],
      [{ $numberInt: '-3' }, -3],
      [{ $numberLong: '9007199254740993' }, 2n ** 53n + 1n],
      [{ $numberDouble: '-0.0' }, 0],
      [{ $numberDouble: '1.5E+300' }, 1.5e300],
      [{ $numberDouble: '-Infinity' }, '-Infinity'],
      [{ $numberDecimal: 'NaN' }, 'NaN'],
      [{ $numberDecimal: '19.990' }, 19.99],
      [{ $numberDecimal: '-9007199254740993.0' }, -(2n ** 53n) - 1n],
      [{ $numberDecimal: '0.10000000000000000001' }, '0.10000000000000000001'],
      [{ $numberDecimal: '1E-6000' }, '1E-6000'],
      [{ $binary: { base64: 'AQID', subType: '00' } }, Uint8Array.of(1, 2, 3)],
      [{ $binary: '', $type: '0' }, Uint8Array.of()],
      [{ $uuid: '00112233-4455-6677-8899-aabbccddeeff' }, UUID_BYTES],
      [{ $timestamp: { t: 4294967295, i: 1 } }, { t: 4294967295, i: 1 }],
      [{ $regularExpression: { pattern: 'a', options: 'i' } }, { pattern: 'a', options: 'i' }],
      [
        { $regex: 'a', $options: '' },
        { pattern: 'a', options: '' },
      ],
      [{ $regex: 'a' }, { $regex: 'a' }],
      [{ $type: { $numberInt: '2' } }, { $type: 2 }],
      [{ $undefined: true }, null],
      [{ $symbol: 's' }, 's'],
      [
        { $code: 'f()', $scope: { n: { $numberInt: '1' } } },
        { code: 'f()', scope: { n: 1 } },
      ],
      [{ $minKey: 1 }, { $minKey: 1 }],
      [
        { $ref: 'users', $id: { $oid: OID } },
        { $ref: 'users', $id: OID },
      ],
      [{ $dbPointer: { $ref: 'users', $id: { $oid: OID } } }, { $ref: 'users', $id: OID }],
    ]
    const { load, docs, warnings } = await loader()
    await load(ndjson(cases.map(([v], _id) => ({ _id, in: [{ v }] }))), mongo)
    expect(await docs()).toEqual(cases.map(([, v], _id) => ({ _id, in: [{ v }] })))
    expect(warnings).toEqual([/9999/, /remote/, /NaN/, /decimal/].map((pattern) => expect.stringMatching(pattern)))
  })

  test('leaves the rest of a document as JSON input has it', async () => {
    const link = 'bafyreigdmqpykrgxyaxtlafqpqhzrb7qy2rh75nldvfd4kok6gl47quzvy'
    const rest = `"n":18446744073709551615,"f":1e19,"l":{"/":"${link}"},"m":{"\\u002f":"${link}"}`
    const [wrapped, plain] = [await loader(), await loader()]
    await wrapped.load(`{"_id":{"$oid":"${OID}"},"__proto__":{"$numberInt":"1"},${rest}}`, mongo)
    await plain.load(`{"_id":"${OID}","__proto__":1,${rest}}`, { primaryKey: ['_id'] })
    expect(`${wrapped.db.root}`).toBe(`${plain.db.root}`)
  })

  test('a malformed wrapper is a bad record, with its line and field', async () => {
    const bad = [
      { $oid: 'abc' },
      { $oid: OID, extra: 1 },
      { $date: '2021-02-30T00:00:00Z' },
      { $date: null },
      { $numberInt: '2147483648' },
      { $numberLong: '1.5' },
      { $numberDouble: '' },
      { $numberDouble: '1e999' },
      { $numberDecimal: '1,5' },
      { $binary: { base64: '!', subType: '00' } },
      { $timestamp: { t: -1, i: 0 } },
    ]
    const { load } = await loader()
    const messages: string[] = []
    const text = ndjson([...bad, 1].map((v, _id) => ({ _id, a: [v] })))
    await load(text, { ...mongo, onInvalid: ({ message }: Error) => messages.push(message) })
    expect(messages).toEqual(
      bad.map((_, i) => expect.stringContaining(`a, line ${i + 1}: field "a.0" holds a malformed`)),
    )
  })

  test('keeps the key that is given, or that the collection has', async () => {
    const { load, docs } = await loader()
    await load('{"_id":1,"k":1}', { ...mongo, primaryKey: ['k'] })
    await load('{"_id":2,"k":1}', mongo)
    expect(await docs()).toEqual([{ _id: 2, k: 1 }])
  })
})

describe('nedb', () => {
  const nedb = { format: 'nedb' }

  test('replays a file as a Map does', async () => {
    const random = seeded(5)
    const model = new Map<string, object>()
    const log = Array.from({ length: 600 }, (_, n) => {
      const _id = `k${random.below(80)}`
      if (random.chance(0.3)) return (model.delete(_id), { $$deleted: true, _id })
      model.set(_id, { _id, at: [new Date(n).toISOString()] })
      return { _id, at: [{ $$date: n }] }
    })
    const { db, load } = await loader()
    const summary = await load(ndjson(log), nedb)
    expect(summary).toEqual({ documents: model.size, added: model.size, replaced: 0, skipped: 0 })
    expect(`${db.root}`).toBe(await rootOf('c', [...model.values()], { primaryKey: ['_id'] }))
  })

  test('replays by _id under any key, and deletes nothing that came from elsewhere', async () => {
    const { load, docs } = await loader()
    await load('{"_id":"x","k":0}', { primaryKey: ['k'] })
    await load(ndjson([{ _id: 'a' }, { _id: 'a', k: 1 }, { _id: 'a', k: 2 }, { _id: 'x', $$deleted: true }]), nedb)
    expect(await docs()).toEqual([
      { _id: 'x', k: 0 },
      { _id: 'a', k: 2 },
    ])
    await expect(load('{"_id":"b","k":3}\n{"k":4}', nedb)).rejects.toThrow(/line 2: .*_id/)
  })

  test('tells of the indexes that stand and that the collection lacks', async () => {
    const { load, warnings } = await loader()
    const created = ['gone', 'had', 'mail'].map((fieldName) => ({
      $$indexCreated: { fieldName, unique: fieldName === 'mail' },
    }))
    await load(ndjson([...created, { $$indexRemoved: 'gone' }]), { ...nedb, indexes: [['had']] })
    expect(warnings).toEqual([expect.stringMatching(/unique index on mail/)])
  })
})

test.each([
  [
    'mongo',
    [
      { id: 1, a: [{ $date: 0 }] },
      { id: 2, a: { $oid: OID } },
    ],
  ],
  ['nedb', [...Array.from({ length: 300 }, (_, id) => ({ id })), { id: 300, $$deleted: true }]],
  ['nedb', [{ id: 1, _id: 'Ab3dEf6hIj9lMn0p' }]],
  [undefined, [{ id: 1, _id: '00f067aa0ba902b7' }]],
  [undefined, [{ id: 1, price: { $gt: '$5' }, text: '$date' }]],
])('without the format, %s loads as it stands, with one note', async (format, records) => {
  const { load, docs, warnings } = await loader()
  await load(ndjson(records), { primaryKey: ['id'] })
  expect(await docs()).toEqual(records)
  expect(warnings).toEqual(format ? [expect.stringContaining(`{ format: "${format}" }`)] : [])
})
