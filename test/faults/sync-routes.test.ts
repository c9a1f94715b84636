/** The slower tests of the routes of sync: large pulls, and pushes that race or are forged. */
import { readdirSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { blockOf, pack, unpack } from '../helpers/cars.js'
import { carOf, scratchFolder } from '../helpers/databases.js'
import { BROKEN_TREES, withRoot } from '../helpers/forge.js'
import { opened, putUser, served, user, usersDatabase } from '../store/hosted/support.js'
import {
  bytesOf,
  commitOf,
  committed,
  copyOf,
  pair,
  pull,
  push,
  pushUntilTaken,
  refusalOf,
  swapped,
  WRITE_TOKEN,
} from '../server/sync/server-support.js'

const writeToken = WRITE_TOKEN

describe('a pull', () => {
  test('carries only what the client lacks, and ignores commits that the server does not know', async () => {
    const db = await usersDatabase(500)
    const url = await served(db)
    const first = await pull(url)
    const [whole, copy] = [await bytesOf(first), await opened()]
    await copy.merge(whole)
    expect([first.headers.get('prollydb-can-push'), (await pull(url, [commitOf(first)])).status]).toEqual(['0', 204])
    await putUser(db, user(500))
    const delta = await bytesOf(await pull(url, [blockOf(1).cid, blockOf(user(1)).cid, commitOf(first)]))
    expect(delta.length).toBeLessThan(whole.length / 3)
    expect(await copy.merge(delta)).toMatchObject({ root: db.root, added: 1 })
  })

  test('from a read-only handle commits nothing, and no counter takes a change twice', async () => {
    const folder = scratchFolder()
    const db = await opened(folder)
    const totals = await db.collection('totals', { primaryKey: ['id'] })
    await totals.setMergeRules({ n: 'counter' })
    await totals.put({ id: 1, n: 0 })
    await db.commit()
    const [url, copy] = [await served(await opened(folder, { readOnly: true })), await opened()]
    for (const n of [1, 2, 3]) {
      await totals.put({ id: 1, n })
      await copy.sync(url)
      expect(await (await copy.collection('totals')).get(1)).toEqual({ id: 1, n })
    }
    expect(await db.log()).toHaveLength(1)
  })
})

describe('a push', () => {
  test('that races others loses no edit', async () => {
    const { db, url, base } = await pair({ writeToken, maxPushes: 2, maxPulls: 1 })
    const racers = [5, 6, 7, 8].map(async (id) => {
      const copy = await copyOf(url)
      await putUser(copy, user(id))
      return copy
    })
    await Promise.all((await Promise.all(racers)).map((copy) => pushUntilTaken(copy, url, `${base.cid}`)))
    expect(db.root).toEqual((await usersDatabase(9)).root)
  })

  test('that is forged is refused, and leaves nothing behind', async () => {
    const folder = scratchFolder()
    const { db, url, base, copy, car } = await pair({ writeToken }, folder)
    const [whole, files] = [await carOf(copy), readdirSync(folder, { recursive: true })]
    const { roots, blocks } = unpack(car)
    const added = blockOf(user(5))
    const others = blocks.filter(({ cid }) => !cid.equals(added.cid))
    const onBase = (forged: Uint8Array) => committed(forged, base.cid)
    const large = await carOf(await usersDatabase(200))
    const forgeries: [Uint8Array, RegExp][] = [
      [new Uint8Array(100).fill(7), /CORRUPT|NOT_A_DATABASE/],
      [car.subarray(0, -9), /CORRUPT/],
      [pack(roots, [...others, { ...added, bytes: blockOf(user(6)).bytes }]), /HASH_MISMATCH/],
      [pack(roots, others), /MISSING_BLOCK/],
      [pack([roots[0]], blocks), /no history/],
      [committed(whole, blockOf(1).cid), /MISSING_BLOCK/],
      [committed(whole, base.cid, { depth: 9 }), /misstates its depth/],
      [committed(whole, base.cid, { root: base.root.bytes }), /not of its root/],
      [onBase(swapped(whole, user(5), { ...user(5), age: 40 })), /indexes or summaries do not match/],
      [onBase(swapped(whole, user(5), user(6))), /key/],
      ...BROKEN_TREES.map(([, change]): [Uint8Array, RegExp] => [onBase(withRoot(large, change)), /CORRUPT/]),
    ]
    for (const [forged, reason] of forgeries) {
      const refusal = await refusalOf(push(url, forged))
      expect(refusal).toMatch(reason)
      expect(refusal).toMatch(/^422 /)
    }
    expect([await db.log(), db.root, await db.blockstore.has(added.cid)]).toEqual([[base], base.root, false])
    expect(readdirSync(folder, { recursive: true })).toEqual(files)
    expect((await push(url, onBase(whole))).status).toBe(200)
  })
})
