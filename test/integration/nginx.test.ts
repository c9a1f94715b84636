import { mkdtempSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { type CID, generateKeys, open, publish } from '../../src/node.js'
import { getUser, opened, putUser, user, type User, usersDatabase } from '../store/hosted/support.js'
import { startNginx } from './nginx.js'

const COUNT = 100_000
const folder = mkdtempSync(join(tmpdir(), 'prollydb-site-'))
let nginx: Awaited<ReturnType<typeof startNginx>>
let root: CID

beforeAll(async () => {
  const db = await open()
  const users = await db.collection<User>('users', { primaryKey: ['id'] })
  await users.createIndex(['age'])
  await users.putMany(Array.from({ length: COUNT }, (_, id) => user(id)))
  root = (await db.export(join(folder, 'users.car'), { format: 'indexed' })).root
  nginx = await startNginx(folder)
})
afterAll(async () => {
  await nginx?.stop()
  rmSync(folder, { recursive: true })
})

test.each(['', 'gzip/'])('a cold get from /%s takes at most 30 requests and 256 KB', async (path) => {
  for (const id of [0, 31_337, COUNT - 1, COUNT]) {
    await nginx.traffic()
    const found = await getUser(await opened(`${nginx.url}${path}users.car`, { root }), id)
    expect(found).toEqual(id < COUNT ? user(id) : undefined)
    const { requests, bytes } = await nginx.traffic()
    expect(requests).toBeLessThanOrEqual(30)
    expect(bytes).toBeLessThanOrEqual(256_000)
  }
})

test('an indexed find and a count read little, and a scan reads in large steps', async () => {
  const users = await (await opened(`${nginx.url}users.car`, { root })).collection<User>('users')
  await nginx.traffic()
  expect(await users.find({ age: 7 }, { limit: 3 }).toArray()).toEqual([7, 57, 107].map(user))
  expect(await users.count({ age: { $lt: 10 } })).toBe(COUNT / 5)
  expect((await nginx.traffic()).bytes).toBeLessThan(statSync(join(folder, 'users.car')).size / 20)
  expect(await users.find({ name: 'user 99999' }).toArray()).toEqual([user(99_999)])
  expect((await nginx.traffic()).requests).toBeLessThan(200)
})

test('with ranges switched off, the file is downloaded once', async () => {
  const db = await opened(`${nginx.url}whole/users.car`, { root })
  await nginx.traffic()
  expect(await getUser(db, 31_337)).toEqual(user(31_337))
  expect((await nginx.traffic()).requests).toBe(0)
  await expect(open(`${nginx.url}whole/users.car`, { maxDownload: 1e6 })).rejects.toThrow(/ignores Range/)
})

test('a reader outlives an export over its file, unless that leaves its root out', async () => {
  const [db, path, url] = [await usersDatabase(10_000), join(folder, 'moving.car'), `${nginx.url}moving.car`]
  await db.export(path, { format: 'indexed' })
  const [first, second] = [await opened(url), await opened(url)]
  await (await db.collection('users')).deleteMany({ id: { $gte: 5000 } })
  await db.export(path, { format: 'indexed' })
  expect(await getUser(first, 7777)).toEqual(user(7777))
  await db.export(path, { format: 'indexed', history: false })
  await expect(getUser(second, 7777)).rejects.toThrow(/was replaced/)
})

test('a published folder is followed by its public key', async () => {
  const [db, { publicKey, privateKey }] = [await usersDatabase(100), await generateKeys()]
  const release = (): Promise<unknown> => publish(db, join(folder, 'feed', 'head.json'), { privateKey, car: true })
  await release()
  const reader = await opened(`${nginx.url}feed/`, { publicKey })
  await putUser(db, user(100))
  await release()
  expect(await getUser(reader, 100)).toEqual(user(100))
})
