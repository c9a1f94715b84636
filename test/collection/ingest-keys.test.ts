import { describe, expect, it } from 'vitest'
import { Sorter } from '../../src/base/sorter.js'
import { loader } from './ingest-support.js'

const byId = { primaryKey: ['id'] }

describe('a key of another kind in JSON', () => {
  it.each([
    ['stored documents', ['{"id":1}'], ['{"id":"1"}'], /text in a, line 1, but numbers in the collection/],
    ['an earlier table', [], ['id,n\n1,2\n', '{"id":"1"}'], /text in b, line 1, but numbers in a/],
    ['earlier records', [], ['{"id":"1"}\n{"id":1}\n{"id":2}'], /numbers in a, line 2, but text in a/],
  ])('than in %s gets one warning', async (_, before, texts, warning) => {
    const { load, warnings } = await loader()
    for (const text of before) await load(text, byId)
    await load(texts, byId)
    expect(warnings).toEqual([expect.stringMatching(warning)])
  })

  it('is noticed in a nested part of a key', async () => {
    const { load, warnings } = await loader()
    await load('{"a":"x","b":{"c":1}}', { primaryKey: ['a', 'b.c'] })
    await load('{"a":"x","b":{"c":"1"}}')
    expect(warnings).toEqual([expect.stringContaining('the key "b.c" holds text')])
  })
})

describe('types for JSON', () => {
  it('convert top-level fields', async () => {
    const { load, docs, warnings } = await loader()
    const types = { id: 'string', n: 'number', on: 'dmy', ok: 'boolean', typo: 'string' }
    await load('{"id":1,"n":"1.250","on":"03/04/2021","ok":1}\n{"id":"2","n":"N/A","on":null}', { ...byId, types })
    expect(await docs()).toEqual([
      { id: '1', n: 1.25, on: '2021-04-03', ok: true },
      { id: '2', on: null },
    ])
    expect(warnings).toEqual([expect.stringContaining('no top-level field "typo"')])
  })

  it.each([
    ['"x"', 'number', 'is not a number'],
    ['[1]', 'string', 'is not a string'],
    ['"1,234"', 'number', 'several ways'],
    ['"03/04/2021"', 'date', 'several ways'],
  ])('refuse %s as a %s', async (value, kind, message) => {
    const { load } = await loader()
    await expect(load(`{"v":${value}}`, { format: 'json', types: { v: kind } })).rejects.toThrow(message)
  })

  it('keep one spelling for a field', async () => {
    const { load, docs } = await loader()
    const loadAs = (kind, ...values) =>
      load(values.map((v, id) => JSON.stringify({ id, v })).join('\n'), { ...byId, types: { v: kind } })
    await expect(loadAs('number', '1.234', '2.500,75')).rejects.toThrow(/line 2.*numbers before it/)
    await expect(loadAs('date', '03/25/2021', '25/04/2021')).rejects.toThrow(/line 2.*dates before it/)
    await loadAs('number', '2.500,75', '1.234')
    expect((await docs()).map(({ v }) => v)).toEqual([2500.75, 1234])
  })

  it('are the only option of tables that applies', async () => {
    const { load, warnings } = await loader()
    await load('{"id":1}', { ...byId, headerRow: 2 })
    expect(warnings).toEqual(['a is read as JSON, so { headerRow } does nothing for it'])
  })
})

describe('keys repeated within a load', () => {
  it.each([3, 5000])('get a warning among %i rows, unlike those that replace stored ones', async (count) => {
    const { load, warnings } = await loader()
    const text = `id,n\n${Array.from({ length: count }, (_, i) => `${i},1\n`).join('')}`
    await load(text, byId)
    await load(text)
    await load([text, text], { repeatedKeys: 'allow' })
    expect(warnings).toEqual([])
    await load(`${text}2,5\n2,6\n`)
    expect(warnings).toEqual([expect.stringMatching(`^2 of these ${count + 2} records repeat .* such as 2,`)])
  })

  it('can fail the load', async () => {
    const { load, docs } = await loader()
    const options = { ...byId, repeatedKeys: 'fail' }
    await load('{"id":1}', options)
    await expect(load(['{"id":1}{"id":2}', '{"id":2}'], options)).rejects.toMatchObject({
      code: 'DUPLICATE_KEY',
      ids: [2],
    })
    expect(await docs()).toEqual([{ id: 1 }])
  })

  it.each([0, 98])('are seen by a sort that spills, with key %i', (repeated) => {
    const seen: number[] = []
    const sorter = new Sorter(200, ({ bytes, keyStart }) => seen.push(bytes[keyStart]))
    for (const key of [...Array(100).keys(), repeated]) {
      sorter.beginKey().byte(key)
      sorter.beginValue()
      sorter.end()
    }
    for (const records = sorter.read(); records.next(););
    sorter.close()
    expect(seen).toEqual([repeated])
  })
})

it.each(['mongo', 'nedb'])('digits beyond 64 bits are a float from %s', async (format) => {
  const { load, docs } = await loader()
  const text = '{"_id":"a","v":[100000000000000000000,-123000000000000000000,9223372036854775807]}'
  await expect(load(text)).rejects.toThrow('beyond 64 bits')
  await load(text, { format })
  expect(await docs()).toEqual([{ _id: 'a', v: [1e20, -1.23e20, 2n ** 63n - 1n] }])
})
