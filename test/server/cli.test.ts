import { once } from 'node:events'
import { chmodSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { expect, test } from 'vitest'
import { generateKeys, publish } from '../../src/node.js'
import { workplace } from '../helpers/cli.js'
import { opened, putUser, served, user, usersDatabase } from '../store/hosted/support.js'

test('keygen, publish, serve and pull work together', async () => {
  const { path, ok, start } = workplace()
  const db = await usersDatabase(20, path('db'))
  const root = `${db.root}`
  const publicKey = await ok('keygen key')
  expect(statSync(path('key')).mode & 0o777).toBe(0o600)
  expect(await ok('publish db site/head.json --key-file key --car')).toBe(root)
  expect(readdirSync(path('site')).sort()).toEqual([expect.stringMatching(/\.car$/), 'head.files', 'head.json'])
  await putUser(db, user(20))

  const { child, done } = start('serve db --port 0 --head site/head.json --cors * --max-request-bytes 1K')
  const [url] = await once(createInterface({ input: child.stdout }), 'line')
  const { status, headers } = await fetch(`${url}query`, { method: 'POST', body: ' '.repeat(2000) })
  expect([status, headers.get('access-control-allow-origin')]).toEqual([413, '*'])
  expect(await ok(`pull copy ${url} --public-key ${publicKey}`)).toBe(root)
  child.kill('SIGINT')
  expect(await done).toMatchObject({ status: 0, stdout: `${url}\n` })
})

test('a key is never replaced, and is not used once others can read it', async () => {
  const { path, ok, fails } = workplace()
  await ok('keygen key')
  const keys = readFileSync(path('key'), 'utf8')
  await fails(1, /never replaced/, 'keygen key')
  expect(readFileSync(path('key'), 'utf8')).toBe(keys)
  chmodSync(path('key'), 0o644)
  await fails(1, /chmod 600/, 'publish db head.json --key-file key')
})

test('reading commands take a root or a public key, and can ask the server', async () => {
  const { path, ok, fails, start } = workplace()
  const [db, { publicKey, privateKey }] = [await usersDatabase(100), await generateKeys()]
  const head = path('head.json')
  await publish(db, head, { privateKey })
  const url = await served(db, { head })
  const watcher = start(`watch ${url} --public-key ${publicKey} --interval 20`)

  const find = `find ${url} users {"age":7} --fields id`
  expect(await ok(`${find} --root ${db.root}`)).toBe('{"id":7}\n{"id":57}')
  expect(await ok(`${find} --public-key ${publicKey} --ask-server`)).toBe('{"id":7}\n{"id":57}')
  expect(await ok(`count ${url} users --ask-server --proof count.car`)).toBe('100')
  expect(await ok(`verify count.car users --count --root ${db.root}`)).toBe('100')
  await Promise.all([
    fails(1, /has no document 100/, `get ${url} users 100 --ask-server`),
    fails(1, /older than 2/, `root ${url} --public-key ${publicKey} --min-sequence 2`),
    fails(1, /not signed with this key/, `pull copy ${url} --public-key ${(await generateKeys()).publicKey}`),
    fails(2, /use merge/, 'pull copy other.car'),
  ])
  expect(existsSync(path('copy'))).toBe(false)

  await watcher.until('stderr', /watching/)
  await putUser(db, user(100))
  await publish(db, head, { privateKey })
  await watcher.until('stdout', new RegExp(`"root":"${db.root}"`))
})

test('serve with a write token starts with no database, and prints no token', async () => {
  const { path, start, fails } = workplace()
  writeFileSync(path('write'), 'write-secret\n')
  writeFileSync(path('read'), 'read-secret\n')
  writeFileSync(path('empty'), '\n')
  const { child, done } = start('serve db --port 0 --write-token-file write --read-token-file read')
  const [url] = await once(createInterface({ input: child.stdout }), 'line')
  const copy = await usersDatabase(5)
  await expect(copy.sync(url, { token: 'read-secret' })).rejects.toMatchObject({ code: 'FORBIDDEN' })
  await copy.sync(url, { token: 'write-secret' })
  child.kill('SIGINT')
  expect(await done).toMatchObject({ status: 0, stderr: expect.not.stringContaining('secret') })
  expect((await opened(path('db'))).root).toEqual(copy.root)
  await Promise.all([
    fails(2, /one token/, 'serve db --port 0 --write-token-file empty'),
    fails(1, /^(?!.*secret).*no such token file/, 'serve db --port 0 --read-token-file read-secret'),
  ])
})
