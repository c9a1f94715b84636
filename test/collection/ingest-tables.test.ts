import { expect, test } from 'vitest'
import { lines, workplace } from '../helpers/cli.js'
import { rootOf } from '../helpers/databases.js'
import { loader } from './ingest-support.js'

test('a key and an index find their columns, in this load and the next', async () => {
  const { db, load, warnings } = await loader()
  const options = { primaryKey: ['id'], indexes: [[' unit.price']] }
  await load('ID,Unit.Price\n1,5\n', options)
  expect(warnings).toEqual([expect.stringMatching(/"id".*"ID"/), expect.stringContaining('Unit\\.Price')])
  await load('ID,Unit.Price\n2,6\n', options)
  await load('Id,unit.price\n3,7\n', options)
  const docs = [1, 2, 3].map((ID) => ({ ID, 'Unit.Price': ID + 4 }))
  expect(`${db.root}`).toBe(await rootOf('c', docs, { primaryKey: ['ID'], indexes: [['Unit\\.Price']] as never }))
  await expect(load('{"id":4}', options)).rejects.toMatchObject({ code: 'KEY_MISMATCH' })
})

test('a key that fits no column, or two, is refused', async () => {
  const { load } = await loader()
  await expect(load('a,b\n1,2\n', { primaryKey: ['id'] })).rejects.toThrow(/no column "id".*"a", "b"/)
  await expect(load('ID,Id\n1,2\n', { primaryKey: ['id'] })).rejects.toThrow(/"ID" or "Id"/)
})

test('warns of a column whose kind differs from an earlier file, or from the collection', async () => {
  const { load, warnings } = await loader()
  await load(['id,zip\n1,00501\n', 'id,zip\n2,10001\n'], { primaryKey: ['id'] })
  expect(warnings).toEqual([expect.stringMatching(/"zip" holds numbers in b but text in a.*types: \{"zip":"string"/)])
  const second = await loader()
  await second.load('{"id":1,"zip":"00501","at":"2020-01-01"}', { primaryKey: ['id'] })
  await second.load('id,zip,at\n2,10001,2021-03-25\n', { types: { zip: 'string' } })
  expect(second.warnings).toEqual([])
  await second.load('id,zip\n3,10001\n')
  expect(second.warnings).toEqual([expect.stringMatching(/text in the collection "c".*types: \{"zip":"string"/)])
})

test('only delimited input adds tables to the summary, and takes their options', async () => {
  const { load } = await loader()
  expect(await load('{"a":1}')).not.toHaveProperty('tables')
  const { tables } = await load('a\tb\n1\tx,y\n', { format: 'tsv' })
  expect(tables).toMatchObject([{ file: 'a', delimiter: '\t', columns: [{ kind: 'number' }, { kind: 'string' }] }])
  await expect(load('{}', { format: 'mongo', header: false })).rejects.toThrow(/for CSV/)
  await expect(load('{}', { format: 'mango' })).rejects.toThrow(/did you mean "mongo"/)
})

test('the command passes its flags on, and says what it read', async () => {
  const flags = '--delimiter tab --header-row 2 --type a:b:string --row-key n'
  const { stdout, stderr } = await workplace().pipe('x\ty\na:b\tc\n1\t2\n', `ingest db c ${flags}`)
  expect(stdout.trim()).toBe(await rootOf('c', [{ n: 1, 'a:b': '1', c: 2 }], { primaryKey: ['n'] }))
  expect(lines(stderr).slice(0, 2)).toEqual([
    expect.stringMatching(/tab-separated.*line 2/),
    '  a:b: string, c: number',
  ])
})

test('warns of a column that an earlier file spelt in another letter case', async () => {
  const { load, warnings } = await loader()
  await load(['id,Name,n,N\n1,Ann,1,2\n', 'id,name\n2,Bob\n'], { primaryKey: ['id'] })
  expect(warnings).toEqual([expect.stringMatching(/"name" in b is a new field beside "Name" in a/)])
})
