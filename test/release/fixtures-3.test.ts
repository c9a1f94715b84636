/** What format 3 adds, from scripts/fixtures/format-3.js. Never regenerate these files to make a test pass. */
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { open } from '../../src/node.js'
import { verify } from '../../src/verify.js'
import { deviceOf, serving } from '../db/connect/support.js'
import { checkedDatabase, collect, scratchFolder } from '../helpers/databases.js'
import { listening, opened, sendFile } from '../store/hosted/support.js'

const fixture = (name) => fileURLToPath(new URL(`../fixtures/v3/${name}`, import.meta.url))
const { publicKey, roots, question } = JSON.parse(readFileSync(fixture('expected.json'), 'utf8'))
const stockIn = async (db) => (await (await db.collection('parts')).get(1)).stock

function copyOf(name) {
  const path = join(scratchFolder(), name)
  cpSync(fixture(name), path, { recursive: true })
  return checkedDatabase(path)
}

test('a folder keeps its tag, its branch and its authors, also through gc', async () => {
  const db = await copyOf('dataset')
  await db.gc()
  expect([String(db.root), await stockIn(await db.at('v1'))]).toEqual([roots[2], 1])
  expect(await (await (await db.branch('trial')).collection('parts')).count()).toBe(59)
  expect(await collect(db.history('parts', 1))).toMatchObject(
    [3, 2, 1].map((stock) => ({ author: 'stores', after: { stock } })),
  )
})

test('an export brings its tag', async () => {
  const db = await checkedDatabase()
  await db.import(fixture('tagged.car'))
  expect([await stockIn(db), await stockIn(await db.at('v1'))]).toEqual([3, 1])
})

test('a site gives its latest and its tagged version, and knows the one that it dropped', async () => {
  const host = await listening((request, response) =>
    sendFile(request, response, readFileSync(fixture(`site${request.url}`))),
  )
  const url = new URL('head.json', host).href
  const latest = await opened(url, { publicKey })
  expect((await latest.check()).problems).toEqual([])
  expect([await stockIn(latest), await stockIn(await opened(url, { root: roots[0] }))]).toEqual([3, 1])
  await expect(open(url, { root: roots[1] })).rejects.toThrow('no longer published')
})

test('the proof of a lookup verifies', async () => {
  const claim = { root: roots[2], collection: 'parts', ...question }
  expect(await verify(readFileSync(fixture('proof-lookup.car')), claim)).toMatchObject({
    docs: [{ id: 2, earlier: { id: 1, stock: 3 } }],
  })
})

test('a device keeps its rejection, and its pending write counts once on its server', async () => {
  const rights = { user: 'till', read: { parts: { shop: 1 } }, write: () => true }
  const hub = await serving(await copyOf('server'), { access: () => rights })
  const { db, link } = await deviceOf(hub, 'till', { db: await copyOf('device') })
  expect(await link.rejections()).toMatchObject([{ changes: [{ id: 3 }] }])
  expect([await stockIn(hub.db), await stockIn(db), await (await db.collection('parts')).count()]).toEqual([7, 7, 30])
})
