import { createPublicKey, verify as verifySignature } from 'node:crypto'
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as cbor from '@ipld/dag-cbor'
import { describe, expect, test } from 'vitest'
import { generateKeys, open, publish, type PublishedHead, queryRemote, serve } from '../../src/node.js'
import { publicKeyOf } from '../../src/store/hosted/keys.js'
import { collect, scratchFolder } from '../helpers/databases.js'
import {
  getUser,
  listening,
  opened,
  putUser,
  sendFile,
  served,
  traffic,
  user,
  usersDatabase,
} from '../store/hosted/support.js'

const { publicKey, privateKey } = await generateKeys()
const other = await generateKeys()

function hostFolder(folder: string): Promise<string> {
  return listening((request, response) => {
    const path = join(folder, request.url!)
    if (existsSync(path)) sendFile(request, response, readFileSync(path))
    else response.writeHead(404).end()
  })
}

async function publisher(count = 20) {
  const [db, folder] = [await usersDatabase(count), scratchFolder()]
  const path = join(folder, 'head.json')
  const release = (options = {}): Promise<PublishedHead> => publish(db, path, { privateKey, ...options })
  return { db, folder, path, release }
}

describe.each(['a server', 'a static folder'])('a reader of %s', (kind) => {
  async function site() {
    const { db, folder, path, release } = await publisher()
    const next = (): Promise<PublishedHead> => release({ car: kind !== 'a server' })
    await next()
    return { db, path, next, url: await (kind === 'a server' ? served(db, { head: path }) : hostFolder(folder)) }
  }

  test('gets each published root and nothing unpublished', async () => {
    const { db, next, url } = await site()
    const heard: PublishedHead[] = []
    const reader = await opened(url, { publicKey, onHead: (head) => heard.push(head) })
    const watch = reader.watch({ interval: 5 })
    const published = [{ root: db.root, sequence: 1 }]
    for (let id = 100; id < 106; id++) {
      await putUser(db, user(id))
      expect(await getUser(reader, id)).toBeUndefined()
      published.push(await next())
      const { value } = await watch.next()
      expect(await collect(value!.changes)).toEqual([{ type: 'added', collection: 'users', id, after: user(id) }])
      expect(await getUser(reader, id)).toEqual(user(id))
    }
    await watch.return()
    expect(heard).toEqual(published)
    expect(heard[6]).toEqual({ root: db.root, sequence: 7, previous: heard[5].root })
  })

  test('refuses an older head, and carries on when the newer is back', async () => {
    const { db, path, next, url } = await site()
    const old = readFileSync(path)
    await putUser(db, user(100))
    await next()
    const current = readFileSync(path)
    const reader = await opened(url, { publicKey })
    writeFileSync(path, old)
    await expect(getUser(reader, 100)).rejects.toMatchObject({ name: 'ProofError', code: 'STALE_HEAD' })
    await expect(reader.watch().next()).rejects.toMatchObject({ code: 'STALE_HEAD' })
    await expect(open(url, { publicKey, minSequence: 2 })).rejects.toMatchObject({ code: 'STALE_HEAD' })
    writeFileSync(path, current)
    expect(await getUser(reader, 100)).toEqual(user(100))
  })

  test('pulls, deletions included', async () => {
    const { db, next, url } = await site()
    const [reader, copy] = [await opened(url, { publicKey }), await opened()]
    await copy.merge(reader)
    await (await db.collection('users')).delete(3)
    await next()
    expect(await copy.merge(reader)).toMatchObject({ kind: 'three-way', removed: 1, root: db.root })
  })

  test('may name a root instead, or trust the host', async () => {
    const { db, url } = await site()
    for (const options of [{ root: db.root }, {}]) expect(await getUser(await opened(url, options), 3)).toEqual(user(3))
  })
})

describe('a head is refused', () => {
  test('if any field was altered or removed, or another key signed it', async () => {
    const { db, folder, path, release } = await publisher()
    await release()
    await putUser(db, user(100))
    await release({ car: true })
    const url = await hostFolder(folder)
    await expect(open(url, { publicKey: other.publicKey })).rejects.toMatchObject({ code: 'BAD_SIGNATURE' })
    const head = JSON.parse(readFileSync(path, 'utf8'))
    const alterations = [
      { root: head.previous },
      { commit: head.root },
      { sequence: 3 },
      { previous: head.root },
      { blocks: 'other.car' },
      { signature: '0'.repeat(128) },
      { signature: 'xyz' },
      ...['commit', 'sequence', 'previous', 'blocks', 'signature'].map((name) => ({ [name]: undefined })),
    ]
    for (const alteration of alterations) {
      writeFileSync(path, JSON.stringify({ ...head, ...alteration }))
      await expect(open(url, { publicKey })).rejects.toMatchObject({ code: 'BAD_SIGNATURE' })
    }
    const malformed = [
      '',
      'null',
      '<html>',
      ...[{ root: 5 }, { sequence: 1.5 }].map((bad) => JSON.stringify({ ...head, ...bad })),
    ]
    for (const text of malformed) {
      writeFileSync(path, text)
      await expect(open(url, { publicKey })).rejects.toMatchObject({ code: 'NOT_A_DATABASE' })
    }
    writeFileSync(path, JSON.stringify({ ...head, version: 2 }))
    await expect(open(url, { publicKey })).rejects.toMatchObject({ code: 'UNKNOWN_VERSION' })
  })

  test('if the server signs nothing', async () => {
    const url = await served(await usersDatabase(1))
    await expect(open(url, { publicKey })).rejects.toThrow(/is not signed/)
    await expect(queryRemote(url, { collection: 'users', publicKey })).rejects.toThrow(/is not signed/)
  })

  test('if it is a second one with the same sequence', async () => {
    const { db, path, release } = await publisher()
    await release()
    const reader = await opened(await served(db, { head: path }), { publicKey })
    rmSync(path)
    await putUser(db, user(100))
    await release()
    await expect(getUser(reader, 1)).rejects.toMatchObject({ code: 'STALE_HEAD' })
    await release({ sequence: 10 })
    expect(await getUser(reader, 100)).toEqual(user(100))
  })

  test('if it leads to another origin and no key vouches for that', async () => {
    const { db, folder, release } = await publisher()
    await release({ blocks: await served(db) })
    const url = `${await hostFolder(folder)}head.json`
    expect(await getUser(await opened(url, { publicKey }), 3)).toEqual(user(3))
    await expect(open(url)).rejects.toThrow(/leads to/)
  })
})

test('concurrent reads share looks at the head', async () => {
  const { db, path, release } = await publisher()
  await release()
  const seen = traffic()
  const users = await (
    await opened(await served(db, { head: path }), { publicKey, fetch: seen.fetch })
  ).collection('users')
  seen.urls.length = 0
  await Promise.all(Array.from({ length: 20 }, (_, id) => users.get(id)))
  expect(seen.urls.filter((url) => url.endsWith('head.json'))).toHaveLength(1)
})

test('a query is answered under the signed head in one request', async () => {
  const { db, path, release } = await publisher()
  const { root } = await release({ blocks: 'é/' })
  await putUser(db, user(100))
  const [url, seen] = [await served(db, { head: path }), traffic()]
  const question = { collection: 'users', count: true, publicKey, fetch: seen.fetch } as const
  expect(await queryRemote(url, question)).toMatchObject({ count: 20, root })
  expect(seen.urls).toHaveLength(1)
  await expect(queryRemote(url, { ...question, minSequence: 2 })).rejects.toMatchObject({ code: 'STALE_HEAD' })
  await expect(queryRemote(url, { ...question, publicKey: other.publicKey })).rejects.toMatchObject({
    code: 'BAD_SIGNATURE',
  })
})

test('a server never falls back from its head file to the current root', async () => {
  const { db, path, release } = await publisher()
  await expect(serve(db, { head: path })).rejects.toThrow(/publish it first/)
  await release()
  await expect(serve(await usersDatabase(1), { head: path })).rejects.toThrow(/lacks the root/)
  const url = await served(db, { head: path })
  rmSync(path)
  expect((await fetch(`${url}head.json`)).status).toBe(500)
})

describe('publish', () => {
  test('signs what the documentation says', async () => {
    const { path, release } = await publisher()
    await release()
    const { signature, ...statement } = JSON.parse(readFileSync(path, 'utf8'))
    const x = Buffer.from(publicKey, 'hex').toString('base64url')
    const key = createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } })
    const message = Buffer.concat([Buffer.from('prollydb head\n'), cbor.encode(statement)])
    expect(verifySignature(null, message, key, Buffer.from(signature, 'hex'))).toBe(true)
  })

  test('keeps the root through gc', async () => {
    const { db, path, release } = await publisher()
    await release()
    await (await db.collection('users')).deleteMany({})
    await db.gc()
    expect(await getUser(await opened(await served(db, { head: path }), { publicKey }), 3)).toEqual(user(3))
  })

  test('leaves deleted documents out of the CAR', async () => {
    const { db, folder, release } = await publisher()
    await db.commit()
    await (await db.collection('users')).delete(13)
    await release({ car: true })
    const car = readFileSync(
      join(
        folder,
        readdirSync(folder).find((name) => name.endsWith('.car'))!,
      ),
    )
    expect([car.includes('user 12'), car.includes('user 13')]).toEqual([true, false])
  })

  test('works from a read-only database with uncommitted changes', async () => {
    const { db, path } = await publisher()
    await db.commit()
    await putUser(db, user(100))
    await publish(await db.at(db.root), path, { privateKey })
    const copy = await opened()
    await copy.merge(await opened(await served(db, { head: path }), { publicKey }))
    expect(copy.root).toEqual(db.root)
  })

  test('replaces nothing but an earlier head of its own key', async () => {
    const { path, release } = await publisher()
    await release({ sequence: 5 })
    await expect(release({ sequence: 5 })).rejects.toThrow(/above 5/)
    await expect(release({ privateKey: other.privateKey })).rejects.toThrow(/not signed with this key/)
    await expect(release({ car: true, blocks: 'db.car' })).rejects.toThrow(/not both/)
    await expect(release({ blocks: 'file:///db.car' })).rejects.toThrow(/HTTP URL/)
    writeFileSync(path, '{"name":"a package"}')
    await expect(release()).rejects.toThrow(/not the head/)
    expect(readFileSync(path, 'utf8')).toBe('{"name":"a package"}')
  })
})

test('the two keys cannot be mixed up, and no error repeats one', async () => {
  const { db, release } = await publisher(1)
  expect(await publicKeyOf(`${privateKey}\n`)).toBe(publicKey)
  await expect(release({ privateKey: publicKey })).rejects.toThrow(/the private key must be/)
  await expect(open(await served(db), { publicKey: privateKey })).rejects.toThrow(/digits, and this is a private key$/)
  await expect(open(await served(db), { publicKey, root: db.root })).rejects.toThrow(/not both/)
})
