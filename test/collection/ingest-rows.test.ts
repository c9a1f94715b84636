import { expect, test } from 'vitest'
import { ndjson } from '../helpers/cli.js'
import { rootOf } from '../helpers/databases.js'
import { loader } from './ingest-support.js'

const row = { rowKey: 'row' }

test('says how many equal rows collapsed', async () => {
  const { load, warnings } = await loader()
  await load('{"a":1}\n{"a":1}\n{"a":1}\n{"a":2}')
  expect(warnings).toEqual([expect.stringMatching(/2 of these 4 .*rowKey/)])
})

test('numbers records across files, and a skipped one keeps its number', async () => {
  const { load, docs } = await loader()
  await load(['{"a":1}\n{oops\n{"a":1}', '{}'], { ...row, onInvalid: () => {} })
  expect(await docs()).toEqual([{ row: 1, a: 1 }, { row: 3, a: 1 }, { row: 4 }])
})

test('puts the number in its canonical place, and a later load goes on from the highest', async () => {
  const names = ['a', 'rov', 'rox', 'é!', 'z'.repeat(30), ...Array.from({ length: 20 }, (_, i) => `f${i}`)]
  const records = Array.from({ length: 2600 }, (_, i) =>
    Object.fromEntries(names.slice(0, i % 26).map((name) => [name, [1]])),
  )
  const { db, load, warnings } = await loader()
  for (const part of [records.slice(0, 2590), records.slice(2590, 2595), records.slice(2595)])
    await load(ndjson(part), row)
  const numbered = records.map((record, i) => ({ ...record, row: i + 1 }))
  expect(`${db.root}`).toBe(await rootOf('c', numbered, { primaryKey: ['row'] }))
  expect(warnings).toEqual([expect.stringContaining('row 2591 on'), expect.stringContaining('row 2596 on')])
})

test('of two loads that took the same numbers, the later fails', async () => {
  const { db, load, docs } = await loader()
  async function* overtaken() {
    await load('{"a":1}', row)
    yield '{"a":2}'
  }
  await expect(db.ingest('c', overtaken(), row)).rejects.toMatchObject({ code: 'BUSY' })
  expect(await docs()).toEqual([{ row: 1, a: 1 }])
})

test('refuses a row key that clashes with a field or a key', async () => {
  const { load } = await loader()
  await expect(load('{}\n{"row":7}', { ...row, onInvalid: () => {} })).rejects.toThrow(/line 2: .*"row" already/)
  await expect(load('{}', { ...row, primaryKey: ['id'] })).rejects.toThrow(/primaryKey/)
  await load('{"row":"x"}', { primaryKey: ['row'] })
  await expect(load('{}', row)).rejects.toThrow(/not row numbers/)
  await expect(load('{}', { rowKey: 'n' })).rejects.toMatchObject({ code: 'KEY_MISMATCH' })
})

test('input with no good record fails, and creates nothing', async () => {
  const { db, load } = await loader()
  await expect(load('{oops\n{oops\n', { onInvalid: () => {} })).rejects.toThrow(/every record is bad \(2 skipped\)/)
  expect(await db.listCollections()).toEqual([])
})
