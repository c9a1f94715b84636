/** A server among clients that crowd it, vanish or forge history, and one whose own store is damaged. */
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test } from 'vitest'
import { type Database, open } from '../../src/node.js'
import { blockOf, unpack } from '../helpers/cars.js'
import { carOf } from '../helpers/databases.js'
import { blockstoreOf } from '../helpers/forge.js'
import { opened } from '../store/hosted/support.js'
import { counting, hub, idsIn, manyNotes, put, token } from '../replica/sync/client-support.js'
import { bearer, committed, push, refusalOf } from '../server/sync/server-support.js'

type Block = ReturnType<typeof blockOf>

async function copiesOf(url: string, count: number): Promise<Database[]> {
  const copies = await Promise.all(Array.from({ length: count }, () => opened()))
  for (const copy of copies) await copy.sync(url, { token })
  return copies
}

describe('the line of pushes', () => {
  test('lands a crowd with about two pushes each', async () => {
    const { db, url } = await hub()
    await put(db, { id: 'first' })
    const [copies, { routes, fetch }] = [await copiesOf(url, 12), counting()]
    await Promise.all(copies.map((copy, i) => put(copy, { id: `${i}` })))
    await Promise.all(copies.map((copy) => copy.sync(url, { token, fetch })))
    expect(await idsIn(db)).toHaveLength(13)
    expect(routes.length).toBeLessThanOrEqual(3 * 12 + 2)
  })

  test.each([200, 1200])('lands a client that is %i ms away among near ones', async (ms) => {
    const { db, url } = await hub()
    await put(db, { id: 'first' })
    const [[far, ...near], { routes, fetch }] = [await copiesOf(url, 3), counting()]
    let hasLanded = false
    const writing = near.map(async (copy, n) => {
      for (let i = 0; !hasLanded; i++) await put(copy, { id: `${n} ${i}` }).then(() => copy.sync(url, { token }))
    })
    await put(far, { id: 'far' })
    await far.sync(url, { token, fetch: (to, init) => sleep(ms).then(() => fetch(to, init)) })
    hasLanded = true
    await Promise.all(writing)
    expect(await idsIn(db)).toContain('far')
    expect(routes.length).toBeLessThanOrEqual(6)
  })

  /** A server, and a way to send it a stale push that asks for a place. */
  async function withStalePush(options = {}) {
    const { db, url } = await hub(options)
    await put(db, { id: 'a' })
    const { cid } = await db.commit()
    await put(db, { id: 'b' })
    await db.commit()
    const ask = async (headers = {}) => {
      const named = { 'prollydb-commit': String(cid), 'prollydb-ticket': 'new' }
      const response = await push(url, new Uint8Array(1), { ...named, ...headers })
      await response.arrayBuffer()
      return [response.status, response.headers.has('prollydb-ticket')]
    }
    return { db, url, ask }
  }

  test('moves on from a client that takes a ticket and vanishes', async () => {
    // A push that waited this long would outlast the test.
    const { db, url, ask } = await withStalePush({ timeout: 3_600_000 })
    const [copy] = await copiesOf(url, 1)
    expect(await ask(bearer(token))).toEqual([409, true])
    await put(copy, { id: 'c' })
    await copy.sync(url, { token, retries: 0 })
    expect(await idsIn(db)).toEqual(['a', 'b', 'c'])
  })

  test('has no place for a stranger', async () => {
    expect(await (await withStalePush()).ask(bearer('wrong'))).toEqual([401, false])
    expect(await (await withStalePush({ writeToken: undefined, authorize: () => false })).ask()).toEqual([409, false])
  })
})

describe.each(['push', 'merge'])("a block that a %s names as a commit's root", (way) => {
  /** The writer's CARs reach `db`. The block comes before or after the commit that names it. */
  async function forging(isBlockFirst: boolean, blockIn: (writer: Database) => Promise<[Block, () => Promise<void>]>) {
    const [{ db, url }, writer] = [await hub(), await opened()]
    const send = async (car: Uint8Array): Promise<void> => {
      if (way === 'merge') return void (await db.merge(car))
      const answer = await refusalOf(push(url, car, bearer(token)))
      if (!answer.startsWith('200')) throw new Error(answer)
    }
    await put(writer, ...manyNotes(300))
    await send(await carOf(writer))
    const [block, write] = await blockIn(writer)
    const sendBlock = async () => {
      await write()
      await send(committed(await carOf(writer), (await db.log())[0].cid, {}, [block]))
    }
    const sendCommit = async () => {
      const parents = [(await db.log())[0].cid]
      const naming = blockOf({ type: 'commit', version: 1, root: block.cid.bytes, parents, time: 1 })
      await send(committed(await carOf(writer), naming.cid, {}, [naming]))
    }
    await (isBlockFirst ? sendBlock : sendCommit)()
    return { db, url, sendSecond: isBlockFirst ? sendCommit : sendBlock }
  }

  async function expectUsable(db: Database, url: string): Promise<void> {
    const [copy] = await copiesOf(url, 1)
    await (await opened()).import(await carOf(db))
    expect(copy.root).toEqual(db.root)
    for (const each of [db, copy]) {
      await each.gc()
      expect((await each.check()).problems).toEqual([])
    }
  }

  test.each([false, true])('counts as pruned if it is a document (sent first: %s)', async (isBlockFirst) => {
    const note = { id: 'late' }
    const { db, url, sendSecond } = await forging(isBlockFirst, async (writer) => [
      blockOf(note),
      () => put(writer, note),
    ])
    await sendSecond()
    expect(await idsIn(db)).toContain('late')
    await expectUsable(db, url)
  })

  test.each([false, true])('is refused if it is part of a tree (sent first: %s)', async (isBlockFirst) => {
    const { db, url, sendSecond } = await forging(isBlockFirst, async (writer) => {
      const { roots, value } = unpack(await carOf(writer))
      const root = value(roots[0])
      root.branch[1].at(-1)[1] = blockOf('absent').cid
      const block = blockOf(root)
      return [block, () => put(writer, { id: 'link', text: block.cid as never })]
    })
    await expect(sendSecond()).rejects.toThrow(/missing|lacks|MISSING_BLOCK/)
    await expectUsable(db, url)
  })
})

test.each(['changed', 'lost'])("a push that meets a %s block of the server's own is a 500", async (damage) => {
  const [copy, errors] = [await opened(), [] as Error[]]
  await put(copy, ...manyNotes(1000))
  const whole = await carOf(copy)
  const location = await blockstoreOf(whole)
  const { blockstore } = location
  const { roots, value } = unpack(whole)
  const leaf = value(roots[0]).branch[1][1][1]
  await blockstore.delete(leaf)
  if (damage === 'changed') await blockstore.put(leaf, blockOf('other').bytes)
  const db = await open(location)
  onTestFinished(() => db.close())
  const { url } = await hub({ onError: (error) => errors.push(error as Error) }, db)
  await put(copy, ...manyNotes(1000, 30))
  expect(await refusalOf(push(url, committed(await carOf(copy), (await db.commit()).cid), bearer(token)))).toMatch(
    /^500 /,
  )
  expect(errors).toMatchObject([{ cause: { code: damage === 'lost' ? 'MISSING_BLOCK' : 'HASH_MISMATCH' } }])
})
