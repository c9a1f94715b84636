import { readFileSync, writeFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { parsed } from '../helpers/cli.js'
import { shop } from './support.js'

const ACCESS = `export default ({ headers }) => {
  const kind = headers.authorization?.replace('Bearer ', '')
  return ['bolt', 'nut'].includes(kind) && { user: kind, read: { parts: { kind } }, write: ({ after }) => after?.price > 0 }
}`

test('a device gets its scope, hands over its rejections, keeps to its user, and can leave', async () => {
  const { cli, parts } = await shop()
  writeFileSync(cli.path('access.mjs'), ACCESS)
  for (const token of ['bolt', 'nut', 'stranger']) writeFileSync(cli.path(token), token, { mode: 0o600 })
  const server = cli.start('serve db --port 0 --access access.mjs')
  await server.until('stdout', /http/)
  const url = server.seen().stdout.trim()
  const connect = (token) => `connect app ${url} --once --token-file ${token}`

  await cli.fails(1, /does not know this user/, connect('stranger'))
  await cli.ok(connect('bolt'))
  expect((await cli.run('update app parts {"sku":"a"} {"price":0}')).stderr).not.toMatch(/restore/)
  expect(await cli.ok('info app')).toMatch(/1 unsent write/)
  await cli.ok('update app parts {"sku":"b"} {"price":9}')
  const { stderr } = await cli.run(`${connect('bolt')} --rejections out.ndjson`)
  expect(stderr).toMatch(/the write to "a" in "parts" was rejected/)
  expect(parsed(readFileSync(cli.path('out.ndjson'), 'utf8'))).toMatchObject([{ changes: [{ after: { price: 0 } }] }])
  const bolts = await parts.find({ kind: 'bolt' }, { sort: { sku: 1 } }).toArray()
  expect([await cli.json('find app parts'), bolts.map(({ price }) => price)]).toEqual([bolts, [3, 9, 2]])

  await cli.fails(1, /belongs to another user/, connect('nut'))
  await cli.fails(1, /disconnect/, 'drop app parts')
  await cli.ok('disconnect app')
  await cli.ok('drop app parts')
})

test('serve refuses a module that gives no function', async () => {
  const { cli } = await shop()
  writeFileSync(cli.path('access.mjs'), 'export const other = 1')
  await cli.fails(2, /must export a function/, 'serve db --port 0 --access access.mjs')
})
