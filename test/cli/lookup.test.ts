import { writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { shop } from './support.js'

test('find and verify take lookups, and filters and updates from files', async () => {
  const { cli, db, parts } = await shop()
  await (await db.collection('kinds', { primaryKey: ['name'] })).put({ name: 'nut', shelf: 4 })
  writeFileSync(cli.path('filter.json'), '\ufeff{"sku": {"$in": ["b", "c"]}}\r\n', 'utf16le')
  const alike = '{"alike":{"from":"parts","localField":"kind","foreignField":"kind","sort":{"price":-1},"limit":1}}'
  const question = `parts @filter.json --lookup about=kinds:kind --lookup ${alike} --fields sku,about.shelf,alike.0.sku --format csv`
  const table = 'sku,about.shelf,alike.0.sku\nb,,a\nc,4,c'
  expect(await cli.ok(`find db ${question}`)).toBe(table)
  await cli.ok(`find db ${question} --proof proof.car`)
  expect(await cli.ok(`verify proof.car ${question} --root ${db.root}`)).toBe(table)

  await cli.pipe('{"$inc": {"price": 10}}', 'update db parts @filter.json @-')
  expect(await parts.count({ price: { $gt: 10 } })).toBe(2)
  await cli.fails(2, /NAME=COLLECTION:FIELD/, 'find db parts --lookup kinds:kind')
  await cli.fails(1, /no file absent\.json/, 'delete db parts @absent.json')
  writeFileSync(cli.path('empty.json'), '')
  await cli.fails(2, /FILTER in empty\.json/, 'delete db parts @empty.json')
})

test('a lookup that --fields does not name has a column, as it has a field in JSON', async () => {
  const { cli, db } = await shop()
  await (await db.collection('kinds', { primaryKey: ['name'] })).put({ name: 'nut' })
  const question =
    'parts {"sku":"c"} --lookup a.b=kinds:kind --lookup about=kinds:kind --fields about.name,sku --format tsv'
  const [found, proved] = await Promise.all([
    cli.ok(`find db ${question}`),
    cli.ok(`find db ${question} --proof p.car`),
  ])
  expect(found).toMatch(/^about\.name\tsku\ta\.b\nnut\tc\t.*name.*nut.*$/)
  expect([proved, await cli.ok(`verify p.car ${question} --root ${db.root}`)]).toEqual([found, found])
})
