/** Syncs that are large, cut short, crowded, or run from the command line. */
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { type AddressInfo, connect, createServer } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { workplace } from '../helpers/cli.js'
import { scratchFolder } from '../helpers/databases.js'
import { opened, served } from '../store/hosted/support.js'
import {
  counting,
  hub,
  idsIn,
  manyNotes,
  notesOf,
  put,
  token,
  vote,
  votesIn,
  withCounter,
} from '../replica/sync/client-support.js'

/** Passes `limit` bytes, in both directions together, and then breaks every connection. */
async function cutAfter(limit: number, url: string): Promise<string> {
  const proxy = createServer((near) => {
    const far = connect(Number(new URL(url).port), '127.0.0.1')
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('error', () => {}).on('close', () => to.destroy())
      from.on('data', (chunk) => {
        if (chunk.length <= limit) to.write(chunk)
        else to.write(chunk.subarray(0, Math.max(limit, 0)), () => to.destroy())
        limit -= chunk.length
      })
    }
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void proxy.close())
  return `http://127.0.0.1:${(proxy.address() as AddressInfo).port}/`
}

test('a connection that breaks at any point leaves both sides whole, and counts nothing twice', async () => {
  const [{ db: server, url }, db] = [await hub(), await opened()]
  await (await notesOf(server)).setMergeRules({ votes: 'counter' })
  await put(server, { id: 'a', votes: 0 }, ...manyNotes(10))
  await db.sync(url, { token })
  let votes = 0
  for (let limit = 0, isDone = false; !isDone; limit += 173, votes += 2) {
    for (const each of [db, server]) await (await notesOf(each)).update('a', { $inc: { votes: 1 } })
    await db.sync(await cutAfter(limit, url), { token, retries: 0 }).then(
      () => (isDone = true),
      (error: unknown) => expect(error).toMatchObject({ code: 'NETWORK' }),
    )
    for (const each of [db, server]) expect((await each.check()).ok).toBe(true)
    await db.sync(url, { token })
  }
  expect(votes).toBeGreaterThan(30)
  for (const each of [db, server]) expect(await (await notesOf(each)).get('a')).toEqual({ id: 'a', votes })
})

test('a large push is streamed, in one request, and may take longer than the time-out', async () => {
  const [{ db: server, url }, db] = [await hub(), await opened(scratchFolder())]
  // Random text, so that it is large when compressed too.
  await put(db, ...manyNotes(8000).map(({ id }) => ({ id, text: randomBytes(500).toString('hex') })))
  const bodies: unknown[] = []
  const slow = (to: string, init: RequestInit) => {
    bodies.push(init.body)
    const delay = new TransformStream({ flush: () => new Promise((resolve) => setTimeout(resolve, 1200)) })
    return fetch(to, init.body instanceof ReadableStream ? { ...init, body: init.body.pipeThrough(delay) } : init)
  }
  await db.sync(url, { token, fetch: slow, timeout: 1000 })
  expect(bodies).toEqual([expect.any(String), expect.any(ReadableStream)])
  expect(server.root).toEqual(db.root)
})

test('a new handle with many commits of its own still pulls only the changes', async () => {
  const [{ db: server, url }, folder] = [await hub(), scratchFolder()]
  await put(server, ...manyNotes(5000))
  const before = await opened(folder)
  const first = await before.sync(url, { token })
  for (let i = 0; i < 300; i++) await before.commit(`commit ${i}`)
  await before.close()
  await put(server, { id: 'new' })
  const { routes, fetch } = counting()
  const { pulled } = await (await opened(folder)).sync(url, { token, fetch })
  expect(routes).toEqual(['pull', 'push'])
  expect(pulled.bytes).toBeLessThan(first.pulled.bytes / 10)
})

test('live clients that all write at once converge, two of them on one folder', async () => {
  const [{ db: server, url }, shared] = [await hub(), scratchFolder()]
  await (await notesOf(server)).setMergeRules({ votes: 'counter' })
  await put(server, { id: 'a', votes: 0 })
  const clients = await Promise.all([shared, shared, ...Array<undefined>(8)].map((folder) => opened(folder)))
  const links = clients.map((db) => db.sync(url, { token, live: true }))
  await Promise.all(links.map((link) => link.synced()))
  await Promise.all(
    clients.map(async (db, i) => {
      for (let n = 0; n < 5; n++) {
        await (await notesOf(db)).update('a', { $inc: { votes: 1 } })
        await put(db, { id: `${i}.${n}` })
        await new Promise((resolve) => setTimeout(resolve, 10 * i))
      }
    }),
  )
  await Promise.all(links.map((link) => link.synced()))
  expect(await (await notesOf(server)).get('a')).toEqual({ id: 'a', votes: 50 })
  expect(await idsIn(server)).toHaveLength(51)
  await expect.poll(() => clients.map((db) => db.root), { timeout: 20_000 }).toEqual(clients.map(() => server.root))
})

test('the command creates a copy, reports conflicts, and stays live until it is interrupted', async () => {
  const [{ db: server, url }, cli] = [await hub(), workplace()]
  writeFileSync(cli.path('token'), `${token}\n`, { mode: 0o600 })
  const sync = `sync copy.db ${url} --token-file token`
  await put(server, { id: 'a' })
  expect(await cli.run(sync)).toMatchObject({
    stdout: `${server.root}\n`,
    stderr: 'pulled: 1 added, 0 changed, 0 removed\n',
  })
  const copy = await opened(cli.path('copy.db'))
  await put(copy, { id: 'a', text: 'ours' })
  await cli.fails(1, /were not sent.*--direction pull/, `sync copy.db ${url}`)
  await put(server, { id: 'a', text: 'theirs' })
  for (const flags of ['', '--live'])
    expect(await cli.run(`${sync} ${flags}`)).toMatchObject({
      status: 3,
      stderr: expect.stringMatching(/conflict in "notes" at "a"/),
    })

  const live = cli.start(`${sync} --live --on-conflict ours`)
  await live.until('stderr', /1 conflict settled; pushed 2 commits\nin step/)
  await put(copy, { id: 'b' })
  await put(server, { id: 'c' })
  for (const db of [copy, server]) await expect.poll(() => idsIn(db), { timeout: 20_000 }).toEqual(['a', 'b', 'c'])
  live.child.kill('SIGINT')
  expect(await live.done).toMatchObject({ status: 0, stdout: `${server.root}\n` })
})

test('a sync counts each vote once when clients race, and when syncs on one handle overlap', async () => {
  const { db: server, url } = await hub({}, await withCounter(await opened()))
  const clients = await Promise.all([1, 2, 3, 4].map(() => opened()))
  const syncAll = () => Promise.all([...clients, ...clients].map((db) => db.sync(url, { token })))
  await syncAll()
  await Promise.all(clients.map(vote))
  await syncAll()
  await syncAll()
  expect(await Promise.all([server, ...clients].map(votesIn))).toEqual([4, 4, 4, 4, 4])
})

test('a sync follows a read-only server whose writes nobody commits', async () => {
  const folder = scratchFolder()
  const [writer, db] = [await withCounter(await opened(folder)), await opened()]
  const url = await served(await opened(folder, { readOnly: true }))
  for (const votes of [1, 2, 3]) {
    await vote(writer)
    await (votes === 2 ? (await notesOf(writer)).delete('1') : put(writer, { id: String(votes) }))
    expect((await db.sync(url)).root).toEqual(writer.root)
    expect(await votesIn(db)).toBe(votes)
  }
})
