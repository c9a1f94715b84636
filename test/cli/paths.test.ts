import { existsSync, readdirSync, writeFileSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { localPath } from '../../src/base/node/local-path.js'
import { pathIn } from '../../src/cli/arguments/paths.js'
import { generateKeys, open, publish, readCarInfo, salvage, serve } from '../../src/node.js'
import { shop } from './support.js'

const URL_TEXT = 'git+ssh://me:hunter2@127.0.0.1/head.json'
const REFUSAL = /^(prollydb: )?git\+ssh:\/\/ is (?!.*hunter2)/

test('no command takes a URL for a path', async () => {
  const { cli, db } = await shop()
  writeFileSync(cli.path('key'), JSON.stringify(await generateKeys()), { mode: 0o600 })
  const commands = [
    'publish db URL --key-file key --packs',
    'export db URL',
    'backup db URL',
    'ingest new c key URL --key id',
    'ingest URL c key --key publicKey',
    'import new URL',
    'keygen URL',
    'find db parts --proof URL',
    'find db parts @URL',
    'explore key --out URL',
  ]
  await Promise.all(commands.map((command) => cli.fails(2, REFUSAL, command.replace('URL', URL_TEXT))))
  expect(readdirSync(cli.folder).sort()).toEqual(['db', 'key'])
  expect((await db.info()).commit).toBeUndefined()
})

test('nor does the library, and it commits nothing first', async () => {
  const { db, parts } = await shop()
  const { privateKey } = await generateKeys()
  const calls = [
    () => publish(db, URL_TEXT, { privateKey, packs: true }),
    () => db.export(URL_TEXT),
    () => db.backup(URL_TEXT),
    () => db.merge(URL_TEXT),
    () => db.attach(URL_TEXT),
    () => parts.ingest(URL_TEXT),
    () => open(URL_TEXT),
    () => salvage(URL_TEXT),
    () => readCarInfo(URL_TEXT),
    () => serve(db, { head: URL_TEXT }),
  ]
  for (const call of calls)
    await expect(call(), String(call)).rejects.toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringMatching(REFUSAL),
    })
  expect(existsSync('git+ssh:')).toBe(false)
  expect((await db.info()).commit).toBeUndefined()
})

test('a file: URL and a Windows drive are paths', async () => {
  const { cli, db } = await shop()
  const url = (name: string) => pathToFileURL(cli.path(name)).href
  await cli.ok('keygen', url('a key'))
  await cli.ok('publish db', url('a site/head.json'), '--key-file', url('a key'))
  await db.export(url('a.car'))
  await db.backup(url('a copy'))
  expect(readdirSync(cli.folder).sort()).toEqual(['a copy', 'a key', 'a site', 'a.car', 'db'])
  for (const path of ['C://data/db', 'C:\\data\\db', './s3://folder', 'a:b'])
    expect([localPath(path), pathIn(path, 'keygen')]).toEqual([path, path])
})

test("a site's head on disk is not a database, and the error says how to read it", async () => {
  const { cli, db } = await shop()
  const path = cli.path('head.json')
  writeFileSync(path, JSON.stringify({ root: String(db.root) }).padEnd(300))
  for (const call of [() => open(path), () => db.merge(path)])
    await expect(call()).rejects.toThrow(/is not a CAR file.*; to read a site, serve its folder/)
})
