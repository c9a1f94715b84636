/** What scripts/fixtures/format-3.js leaves in each store. Never regenerate its files to make a test pass. */
import { fileURLToPath } from 'node:url'
import { expect } from 'vitest'
import { all, deviceOf, serving } from '../db/connect/support.js'
import { collect } from '../helpers/databases.js'

export const fixture = (name) => fileURLToPath(new URL(`../fixtures/v3/${name}`, import.meta.url))
export const partsIn = async (db) => all(await db.collection('parts'))

/** The parts 0 to 59, with changed fields by id. Null takes a part out, and a further id adds one. */
export function partsWith(changes: Record<number, object | null>) {
  const ids = new Set([...Array(60).keys(), ...Object.keys(changes).map(Number)])
  return [...ids]
    .filter((id) => changes[id] !== null)
    .map((id) => ({ id, shop: id % 2, stock: 10, replaces: Math.max(0, id - 1), ...changes[id] }))
}

export const FIRST = { 1: { stock: 1 } }
export const THIRD = { 1: { stock: 3 }, 4: { replaces: 30 } }
export const MERGED = { 1: { stock: 3 }, 4: { replaces: 40 } }

export async function expectDataset(db) {
  const namesOf = (states) => states.map(({ name }) => name)
  expect([namesOf(await db.listTags()), namesOf(await db.listBranches())]).toEqual([['v1'], ['trial']])
  expect(await partsIn(db)).toEqual(partsWith({ ...MERGED, 59: null, 60: {} }))
  expect(await partsIn(await db.at('v1'))).toEqual(partsWith(FIRST))
  expect(await partsIn(await db.branch('trial'))).toEqual(partsWith({ ...MERGED, 2: null }))
  // The merge commit is dated the 4th, and only the log of moves knows that it was made on the 6th.
  expect(await partsIn(await db.at('2025-01-05'))).toEqual(partsWith(THIRD))
  expect(await collect(db.history('parts', 1))).toMatchObject(
    [3, 2, 1].map((stock) => ({ author: 'stores', after: { stock } })),
  )
  const parts = await db.collection('parts')
  expect(await parts.find({ shop: 0 }).explain()).toMatchObject({ index: ['shop'], returned: 31 })
  expect(await parts.getMergeRules()).toEqual({ stock: 'counter' })
  expect((await db.check()).problems).toEqual([])
}

/** The device has a rejection, and sold one part while the server sold two and deleted another. */
export async function expectConnected(server, device) {
  const inShop = (parts) => parts.filter(({ shop }) => shop === 1)
  const { photo } = await (await device.collection('parts')).get(1)
  expect(await partsIn(device)).toEqual(inShop(partsWith({ 1: { stock: 9, photo } })))
  expect(await partsIn(server)).toEqual(partsWith({ 1: { stock: 8 }, 5: null }))

  const rights = { user: 'till', read: { parts: { shop: 1 } }, write: () => true }
  const { link } = await deviceOf(await serving(server, { access: () => rights }), 'till', { db: device })
  expect((await link.rejections()).map(({ changes }) => changes)).toEqual([
    [{ collection: 'parts', id: 3, before: partsWith({})[3] }],
  ])
  const settled = partsWith({ 1: { stock: 7, photo }, 5: null })
  expect([await partsIn(server), await partsIn(device), await link.pending()]).toEqual([settled, inShop(settled), []])
  expect(String(Buffer.concat(await collect(server.cat(photo))))).toBe('attached bytes')
  for (const db of [server, device]) expect((await db.check()).problems).toEqual([])
}
