import { describe, expect, test } from 'vitest'
import { CID, type Database, type MergeSummary, open, type OpenOptions } from '../../../src/node.js'
import { carOf, checkedDatabase } from '../../helpers/databases.js'
import { getUser, indexedCarOf, listening, putUser, sendFile, served, traffic, user, usersDatabase } from './support.js'

async function pull(db: Database, url: string, options?: OpenOptions): Promise<MergeSummary> {
  const remote = await open(url, options)
  try {
    return await db.merge(remote)
  } finally {
    await remote.close()
  }
}

async function deleteUser(db: Database, id: number): Promise<void> {
  await (await db.collection('users')).delete(id)
}

describe.each([
  ['always', () => true],
  ['never', () => false],
  ['now and then', (round: number) => round % 2 === 1],
])('from a publisher that commits %s', (_, commits) => {
  test('a pull asks only for blocks that are missing, each once', async () => {
    const [source, copy] = [await usersDatabase(150), await checkedDatabase()]
    const url = await served(source)
    for (let round = 0; round < 3; round++) {
      if (commits(round)) await source.commit()
      const seen = traffic()
      const held: string[] = []
      const fetch = async (url: string, init: RequestInit): Promise<Response> => {
        const cid = /ipfs\/(\w+)/.exec(url)?.[1]
        if (cid && (await copy.blockstore.has(CID.parse(cid)))) held.push(cid)
        return seen.fetch(url, init)
      }
      const remote = await open(url, { fetch })
      // The remote reads its header and its latest commit for itself, knowing nothing of who will merge it.
      held.length = 0
      await copy.merge(remote)
      await remote.close()
      const blocks = seen.urls.filter((url) => url.includes('ipfs/'))
      expect(copy.root).toEqual(source.root)
      const [tip] = await source.log()
      expect(held.filter((cid) => cid !== tip?.cid.toString())).toEqual([])
      expect(new Set(blocks).size).toBe(blocks.length)
      if (round > 0) expect(blocks.length).toBeLessThan(12)
      await putUser(source, { ...user(100 + round), name: 'renamed' })
    }
  })

  test('deletions carry across pulls, and local changes stay', async () => {
    const [source, copy] = [await usersDatabase(20), await checkedDatabase()]
    const url = await served(source)
    if (commits(0)) await source.commit()
    await pull(copy, url)
    for (let round = 1; round < 6; round++) {
      await deleteUser(source, round)
      await putUser(source, user(100 + round))
      if (round > 1) await deleteUser(source, 100 + round - 1)
      if (commits(round)) await source.commit()
      await putUser(copy, user(200 + round))
      await deleteUser(copy, 10 + round)
      await Promise.all([source.gc(), copy.gc()])
      expect(await pull(copy, url)).toMatchObject({ kind: 'three-way', added: 1, removed: round > 1 ? 2 : 1 })
      expect(await Promise.all([round, 10 + round, 200 + round].map((id) => getUser(copy, id)))).toEqual([
        undefined,
        undefined,
        user(200 + round),
      ])
    }
    expect((await pull(copy, url)).kind).toBe('up-to-date')
  })

  test('a document that comes and goes, leaving an earlier root, goes here too', async () => {
    const [source, copy] = [await usersDatabase(5), await checkedDatabase()]
    const url = await served(source)
    for (let round = 0; round < 6; round++) {
      await (round % 2 === 0 ? putUser(source, user(9)) : deleteUser(source, 9))
      if (commits(round)) await source.commit()
      await pull(copy, url)
      expect(copy.root, `round ${round}`).toEqual(source.root)
    }
  })
})

test('uncommitted changes that the publisher takes back are taken back here', async () => {
  const [source, copy] = [await usersDatabase(5), await checkedDatabase()]
  const url = await served(source)
  await source.commit()
  await putUser(source, user(9))
  await pull(copy, url)
  await deleteUser(source, 9)
  await pull(copy, url)
  expect(copy.root).toEqual(source.root)
})

test('an older commit of the publisher undoes nothing', async () => {
  const [source, copy] = [await usersDatabase(5), await checkedDatabase()]
  const first = await source.commit()
  await putUser(source, user(8))
  await source.commit()
  await putUser(source, user(9))
  const url = await served(source)
  await pull(copy, url)
  const oldHead = JSON.stringify({ version: 1, root: `${first.root}`, commit: `${first.cid}` })
  const replaying = async (url: string, init: RequestInit): Promise<Response> =>
    url.endsWith('head.json') ? new Response(oldHead) : fetch(url, init)
  expect(await pull(copy, url, { fetch: replaying })).toMatchObject({ kind: 'up-to-date', root: source.root })
})

test('pulls of named roots, and of a hosted file, carry deletions', async () => {
  const [source, byRoot, byFile] = [await usersDatabase(20), await checkedDatabase(), await checkedDatabase()]
  const url = await served(source)
  let file: Uint8Array
  const hosted = `${await listening((request, response) => sendFile(request, response, file))}db.car`
  for (let round = 0; round < 3; round++) {
    await deleteUser(source, round)
    await pull(byRoot, url, { root: source.root })
    file = await indexedCarOf(source, false)
    await pull(byFile, hosted)
    expect([byRoot.root, byFile.root]).toEqual([source.root, source.root])
  }
})

test('a pull that fails midway changes nothing', async () => {
  const [source, copy] = [await usersDatabase(100), await usersDatabase(2)]
  const before = copy.root
  let requests = 0
  const failing = (url: string, init: RequestInit): Promise<Response> =>
    ++requests > 30 ? Promise.reject(new Error('offline')) : fetch(url, init)
  await expect(pull(copy, await served(source), { fetch: failing, retries: 0 })).rejects.toThrow(/offline/)
  expect([copy.root, await copy.log()]).toEqual([before, []])
})

test('a pull fetches documents several at a time', async () => {
  let [active, most] = [0, 0]
  const counting = (url: string, init: RequestInit): Promise<Response> => {
    most = Math.max(most, ++active)
    return fetch(url, init).finally(() => active--)
  }
  await pull(await checkedDatabase(), await served(await usersDatabase(50)), { fetch: counting })
  expect(most).toBeGreaterThan(1)
})

test('the history of a pull does not tell where it came from', async () => {
  const copy = await checkedDatabase()
  await pull(copy, await served(await usersDatabase(2)))
  expect(Buffer.from(await carOf(copy)).includes('127.0.0.1')).toBe(false)
})
