import { readdirSync, writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { lines, ndjson, workplace } from '../helpers/cli.js'
import { rootOf } from '../helpers/databases.js'
import { PARTS, shop } from './support.js'

describe('ingest', () => {
  test('reads files and standard input as one load, and prints the root alone', async () => {
    const cli = workplace()
    writeFileSync(cli.path('a.gz'), gzipSync(ndjson([{ sku: 'a', kind: 'old' }, ...PARTS.slice(1)])))
    const input = `{"sku":"x",}\n${ndjson([PARTS[0]])}`
    const flags = '--key sku --index kind,price --index prise --skip-invalid'
    const { status, stdout, stderr } = await cli.pipe(input, `ingest db parts a.gz - ${flags}`)
    const root = await rootOf('parts', PARTS, { primaryKey: ['sku'], indexes: [['kind', 'price'], ['prise']] })
    expect([status, stdout]).toEqual([0, `${root}\n`])
    expect(lines(stderr)).toEqual([
      expect.stringMatching(/^skipped standard input, line 1: .*comma/),
      expect.stringMatching(/^warning: .*prise.*price/),
      expect.stringMatching(/^warning: 1 of these 5 records repeats the key.*"a".*--repeated-keys fail$/),
      'ingested 5 documents into "parts": 4 added, 1 replaced, 1 skipped',
    ])
  })

  test('warns of an empty input, which makes an empty collection', async () => {
    const { stdout, stderr } = await workplace().run('ingest db c --key id')
    expect([stdout.trim(), stderr]).toEqual([await rootOf('c', []), expect.stringMatching(/^warning: .*no documents/)])
  })

  test('takes a code page and a wrapper, and creates nothing without them', async () => {
    const cli = workplace()
    writeFileSync(cli.path('in.json'), '{"data":{"rows":[{"id":"caf\xe9"}]}}', 'latin1')
    await cli.fails(1, /line 1.*--encoding/, 'ingest db c in.json --key id --path data.rows')
    expect(readdirSync(cli.folder)).toEqual(['in.json'])
    const root = await cli.ok('ingest db c in.json --key id --path data.rows --encoding windows-1252')
    expect(root).toBe(await rootOf('c', [{ id: 'café' }]))
  })

  test('what find prints loads to the same root, and holds no raw control', async () => {
    const cli = workplace()
    const text = '{"id":"\\u001b[2J\\u009b\\u007f\\u202e","n":18446744073709551615,"b":{"/":{"bytes":"AQID"}},"a,b":1}'
    const { stdout: root } = await cli.pipe(text, 'ingest one c --key id --index a\\,b')
    const found = await cli.ok('find one c')
    expect(found).toMatch(/^[ -~]+$/)
    expect(await cli.pipe(found, 'ingest two c --key id --index a\\,b')).toMatchObject({ status: 0, stdout: root })
    expect(await cli.json('index list two c')).toEqual([{ fields: ['a,b'], unique: false }])
  })
})

test('update, delete and drop say how many, and print the new root', async () => {
  const { cli, db, parts } = await shop()
  const expectWrite = async (command: string, stderr: string) =>
    expect(await cli.run(command)).toMatchObject({ status: 0, stdout: `${db.root}\n`, stderr })
  const undo = () => `to undo it: prollydb restore db ${db.root} --discard\n`
  await expectWrite('update db parts {"kind":"nut"} {"price":9}', `updated 1 document\n${undo()}`)
  await expectWrite('delete db parts {"kind":"bolt"}', `deleted 3 documents\n${undo()}`)
  expect(await parts.find().toArray()).toEqual([{ ...PARTS[2], price: 9 }])
  await expectWrite('drop db parts', 'dropped "parts" and its 1 document\n')
  expect(await db.listCollections()).toEqual([])
})

test('indexes are created, listed and dropped', async () => {
  const { cli, root } = await shop()
  await cli.fails(1, /unique/, 'index create db parts kind --unique')
  await cli.ok('index create db parts price,kind --unique')
  expect(await cli.json('index list db parts')).toContainEqual({ fields: ['price', 'kind'], unique: true })
  expect(await cli.ok('index drop db parts price,kind')).toBe(root)
  await cli.fails(1, /no index price/, 'index drop db parts price')
})

test('a schema is set, enforced, printed and dropped', async () => {
  const { cli, root } = await shop()
  const schema = 'type Tags [String]\ntype Part struct {\n  sku String\n  kind String\n  price Float\n  tags Tags\n}\n'
  const set = await cli.pipe(Buffer.from(`\ufeff${schema}`, 'utf16le'), 'schema set db parts --type Part')
  expect(set.status, set.stderr).toBe(0)
  expect((await cli.run('schema get db parts')).stdout).toBe(schema)
  await cli.fails(1, /price/, 'update db parts {} {"price":"free"}')
  expect(await cli.ok('schema drop db parts')).toBe(root)
  await cli.fails(1, /no schema/, 'schema get db parts')
})

test('a file is attached, reached by a path, and read back whole or in part', async () => {
  const { cli } = await shop()
  const bytes = Buffer.alloc(2 ** 20 + 500).map((_, i) => i % 251)
  const link = (await cli.pipe(bytes, 'attach db')).stdout.trim()
  await cli.ok(`update db parts {"sku":"a"} {"drawing":{"/":"${link}"}}`)
  expect(await cli.json('resolve db parts/a/drawing')).toEqual([{ '/': link }])
  expect((await cli.run(`cat db ${link}`)).bytes.equals(bytes)).toBe(true)
  expect((await cli.run(`cat db ${link} --offset 1M --length 9`)).bytes).toEqual(bytes.subarray(2 ** 20, 2 ** 20 + 9))
})
