import { describe, expect, test, vi } from 'vitest'
import { MergeConflictError, type SyncOptions } from '../../../src/node.js'
import { freePort } from '../../integration/free-port.js'
import { listening, opened, served } from '../../store/hosted/support.js'
import {
  counting,
  hub,
  idsIn,
  manyNotes,
  notesOf,
  put,
  reaching,
  token,
  vote,
  votesIn,
  withCounter,
} from './client-support.js'

describe('a sync', () => {
  test('takes one request each way, and carries only what the other side lacks', async () => {
    const [{ db: server, url }, ours, theirs] = [await hub(), await opened(), await opened()]
    const { routes, fetch } = counting()
    expect((await ours.sync(url, { token })).pushed.commits).toBe(0)
    await put(ours, ...manyNotes(500, 400))
    const { pushed } = await ours.sync(url, { token, fetch })
    expect(routes.splice(0)).toEqual(['pull', 'push'])
    expect((await theirs.sync(url, { token, fetch })).pulled.added).toBe(500)
    expect(routes.splice(0)).toEqual(['pull'])

    await (await notesOf(ours)).delete('note 7')
    await ours.sync(url, { token })
    await put(theirs, { id: 'new' })
    const both = await theirs.sync(url, { token, fetch })
    expect(routes).toEqual(['pull', 'push'])
    expect(both).toMatchObject({ root: server.root, pulled: { added: 0, removed: 1 }, pushed: { commits: 2 } })
    expect(both.pulled.bytes + both.pushed.bytes).toBeLessThan(pushed.bytes / 5)
    expect(await theirs.sync(url, { token })).toMatchObject({ pulled: { bytes: 0 }, pushed: { bytes: 0 } })
  })

  test("brings a newcomer's documents to a client that has edits of its own", async () => {
    const [{ url }, first, newcomer] = [await hub(), await opened(), await opened()]
    await put(first, { id: 'a' })
    await first.sync(url, { token })
    await put(newcomer, { id: 'b' })
    await newcomer.sync(url, { token })
    await put(first, { id: 'c' })
    expect(await first.sync(url, { token })).toMatchObject({ conflicts: 0, pulled: { added: 1 } })
    expect(await idsIn(first)).toEqual(['a', 'b', 'c'])
  })

  test('gets through once a document that made a push too large is deleted', async () => {
    const [{ db: server, url }, db] = [await hub({ maxPushBytes: 100_000 }), await opened()]
    await put(server, ...manyNotes(500, 400))
    await db.sync(url, { token })
    await put(db, { id: 'large', text: 'x'.repeat(200_000) }, { id: 'small' })
    await expect(db.sync(url, { token })).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' })
    await (await notesOf(db)).delete('large')
    expect((await db.sync(url, { token })).root).toEqual(server.root)
    expect(await idsIn(server)).toHaveLength(501)
  })

  test('joins separately started databases, and warns only if they have keys in common', async () => {
    const [{ url }, onWarning] = [await hub(), vi.fn()]
    const join = async (...ids: string[]) => {
      const db = await opened()
      await put(db, ...ids.map((id) => ({ id })))
      await db.sync(url, { token, onWarning })
      return idsIn(db)
    }
    expect([await join('a'), await join(), await join('b')]).toEqual([['a'], ['a'], ['a', 'b']])
    expect(onWarning).not.toHaveBeenCalled()
    expect(await join('a', 'c')).toEqual(['a', 'b', 'c'])
    expect(onWarning.mock.calls).toEqual([[expect.stringMatching(/some documents were on both/)]])
  })

  test('changes neither side on a conflict, until it has a policy', async () => {
    const [{ db: server, url }, db] = [await hub(), await opened()]
    await put(server, { id: 'a', text: 'theirs' })
    await put(db, { id: 'a', text: 'ours' })
    const roots = [db.root, server.root]
    await expect(db.sync(url, { token })).rejects.toThrow(MergeConflictError)
    expect([db.root, server.root]).toEqual(roots)
    expect(await db.sync(url, { token, onConflict: 'ours' })).toMatchObject({ conflicts: 1, root: roots[0] })
    expect(server.root).toEqual(roots[0])
  })

  test('never leaves changes unsent in silence', async () => {
    const [server, db] = [await opened(), await opened()]
    await put(server, { id: 'a' })
    const url = await served(server)
    await notesOf(db)
    expect((await db.sync(url)).root).toEqual(server.root)
    await put(db, { id: 'b' })
    await put(server, { id: 'c' })
    await expect(db.sync(url)).rejects.toMatchObject({
      code: 'FORBIDDEN',
      message: expect.stringMatching(/were not sent/),
    })
    expect(await idsIn(db)).toEqual(['a', 'b', 'c'])
    expect((await db.sync(url, { direction: 'pull' })).pushed.commits).toBe(0)
  })

  test('counts a vote once when the answer to its push is lost', async () => {
    const [{ db: server, url }, db] = [await hub({}, await withCounter(await opened())), await opened()]
    await db.sync(url, { token })
    for (const retries of [0, 1]) {
      let isLost = false
      const lossy: SyncOptions['fetch'] = async (to, init) => {
        const response = await fetch(to, init)
        if (!to.endsWith('push') || isLost) return response
        isLost = true
        await vote(server)
        throw new Error('the connection broke')
      }
      await vote(db)
      const sync = db.sync(url, { token, retries, fetch: lossy })
      await (retries ? sync : expect(sync).rejects.toMatchObject({ code: 'NETWORK' }))
      await db.sync(url, { token })
    }
    expect([await votesIn(db), await votesIn(server)]).toEqual([4, 4])
  })

  test.each(['client', 'server', 'both'])('goes on after history is pruned on: %s', async (side) => {
    const [{ db: server, url }, db] = [await hub({}, await withCounter(await opened())), await opened()]
    await db.sync(url, { token })
    for (const each of [db, server, db, server]) await vote(each).then(() => each.commit())
    if (side !== 'server') await db.gc({ keepCommits: 1 })
    if (side !== 'client') await server.gc({ keepCommits: 1 })
    if (side === 'both') return expect(db.sync(url, { token })).rejects.toMatchObject({ code: 'MISSING_BASE' })
    await db.sync(url, { token })
    expect([await votesIn(db), await votesIn(server)]).toEqual([4, 4])
  })

  test('gives a server that was restored from a backup what it has lost', async () => {
    const server = await hub({ port: await freePort() }, await withCounter(await opened()))
    const [db, backup] = [await opened(), await opened()]
    await backup.import(server.db)
    await db.sync(server.url, { token })
    await vote(db)
    await db.sync(server.url, { token })
    await server.stop()
    await vote(backup)
    await server.start(backup)
    await db.sync(server.url, { token })
    expect([await votesIn(db), await votesIn(backup)]).toEqual([2, 2])
  })

  test('keeps the token out of errors, and follows no redirect', async () => {
    const [db, elsewhere] = [await opened(), vi.fn()]
    const location = await listening(elsewhere)
    const moved = await listening((_, response) => response.writeHead(307, { location }).end())
    await expect(db.sync(moved, { token })).rejects.toThrow(/it redirects/)
    expect(elsewhere).not.toHaveBeenCalled()
    const echo = await listening(({ headers }, response) =>
      response.writeHead(401, { 'content-type': 'text/plain' }).end(`bad: ${headers.authorization}`),
    )
    for (const given of [token, `${token}\n`]) {
      const error = await db.sync(echo, { token: given }).catch((error: Error) => error.stack)
      expect(error).toMatch(/token/)
      expect(error).not.toContain(token)
    }
  })

  test('stops when its signal fires or the database closes', async () => {
    const [db, stop] = [await opened(), new AbortController()]
    const aborting = await listening(() => stop.abort())
    await expect(db.sync(aborting, { signal: stop.signal })).rejects.toMatchObject({ code: 'ABORTED' })
    await expect(db.sync(await listening(() => db.close()))).rejects.toMatchObject({ code: 'CLOSED' })
  })

  test('refuses bad arguments, and what is not a server', async () => {
    const [db, url] = [await opened(), await listening((_, response) => response.end('<html>'))]
    await expect(db.sync(url, { tokn: 'x' } as SyncOptions)).rejects.toThrow(/no option "tokn"/)
    expect(() => db.sync('shop.db', { live: true })).toThrow(/not a valid http/)
    await expect(db.sync(url)).rejects.toMatchObject({ code: 'UNSUPPORTED' })
  })
})

describe('a link', () => {
  test('carries a write with one push and one pull, and is otherwise silent', async () => {
    const [{ url }, ours, theirs] = [await hub(), await opened(), await opened()]
    const [sender, receiver] = [counting(), counting()]
    await put(ours, { id: 'a' })
    await ours.sync(url, { token, live: true, fetch: sender.fetch }).synced()
    const link = theirs.sync(url, { token, live: true, fetch: receiver.fetch })
    expect(link.state).toBe('connecting')
    await reaching(link, 'synced')
    sender.routes.length = receiver.routes.length = 0
    await put(ours, { id: 'b' })
    await expect.poll(() => link.status.last?.root, { interval: 5, timeout: 30_000 }).toEqual(ours.root)
    expect([sender.routes, receiver.routes]).toEqual([['push'], ['pull']])
    expect(link.getSnapshot()).toBe(link.status)
    await theirs.close()
    await reaching(link, 'closed')
    await expect(link.synced()).rejects.toMatchObject({ code: 'CLOSED' })
  })

  test('moves a live query on another client', async () => {
    const [{ url }, ours, theirs] = [await hub(), await opened(), await opened()]
    await put(ours, { id: 'a', votes: 1 })
    for (const db of [ours, theirs]) await db.sync(url, { token, live: true }).synced()
    const edits = [
      [
        { id: 'b', votes: 1 },
        { id: 'c', votes: 0 },
      ],
      [{ id: 'a', votes: 0 }],
    ]
    const seen: string[] = []
    for await (const notes of (await notesOf(theirs)).find({ votes: 1 }).watch()) {
      seen.push(notes.map(({ id }) => id).join())
      if (edits.length === 0) break
      await put(ours, ...edits.shift()!)
    }
    expect(seen).toEqual(['a', 'a,b', 'b'])
  })

  test('catches up after the server has been away', async () => {
    const [server, db, stop] = [await hub({ port: await freePort() }), await opened(), new AbortController()]
    const link = db.sync(server.url, { token, live: true, retries: 0, signal: stop.signal })
    await link.synced()
    await server.stop()
    expect((await reaching(link, 'offline')).error).toMatchObject({ code: 'NETWORK' })
    await put(db, { id: 'a' })
    await put(server.db, { id: 'b' })
    await server.start()
    expect((await reaching(link, 'synced')).error).toBeUndefined()
    expect(await idsIn(server.db)).toEqual(['a', 'b'])
    stop.abort()
    await reaching(link, 'closed')
  })

  test('waits for a proxy that has lost its server for a while', async () => {
    const [{ url }, db] = [await hub(), await opened()]
    let send: NonNullable<SyncOptions['fetch']> = fetch
    const link = db.sync(url, { token, live: true, fetch: (to, init) => send(to, init) })
    await link.synced()
    send = async () => new Response('no route', { status: 404 })
    await put(db, { id: 'a' })
    await reaching(link, 'offline')
    send = fetch
    expect((await link.synced()).pushed.commits).toBe(1)
  })

  test('fails for good on a wrong token or a conflict, and warns if nobody listens', async () => {
    const [{ db: server, url }, db, onWarning] = [await hub(), await opened(), vi.fn()]
    await put(db, { id: 'a', text: 'ours' })
    const refused = db.sync(url, { token: 'not-the-right-token', live: true, onWarning })
    await expect(refused.synced()).rejects.toMatchObject({ code: 'FORBIDDEN' })
    expect(onWarning.mock.calls).toEqual([[expect.stringMatching(/^sync stopped/)]])
    await put(server, { id: 'a', text: 'theirs' })
    expect((await reaching(db.sync(url, { token, live: true }), 'failed')).error).toBeInstanceOf(MergeConflictError)
  })
})
