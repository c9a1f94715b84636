import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { deflateSync } from 'node:zlib'
import * as cbor from '@ipld/dag-cbor'
import { beforeAll, describe, expect, test } from 'vitest'
import { TARGETS } from '../../scripts/fuzz/targets.js'
import { seeded as fuzzSeeded } from '../../scripts/power-cuts/random.js'
import { expandProof, open, ProllyError, queryRemote } from '../../src/node.js'
import { ProofCache, verify } from '../../src/verify.js'
import { blockOf, unpack } from '../helpers/cars.js'
import { workplace } from '../helpers/cli.js'
import { failure } from '../helpers/databases.js'
import { seeded } from '../helpers/seeded.js'
import { listening, served, traffic, user, usersDatabase } from '../store/hosted/support.js'

const QUESTIONS = [
  { get: 1234 },
  { get: -1 },
  { count: true, filter: { age: { $gt: 3, $lt: 30 } } },
  { filter: { age: 7 }, limit: 20 },
  { filter: { $or: [{ age: 7 }, { id: 9 }] } },
  { filter: { id: { $lt: 3 } }, sort: { name: -1 } },
]
/** Links, and bytes that the encoding gives a meaning, inside documents. */
const AWKWARD = [
  { id: 0, name: 'عربي', link: blockOf({}).cid, bytes: Uint8Array.of(0xd8, 0xd8, 1, 0xd8, 42, 0x58, 37, 0xd8) },
  { id: 1, name: 'links', ahead: blockOf(user(2)).cid, inside: cbor.encode(blockOf(user(2)).cid).slice(0, 40) },
]

let db, users, trusted
beforeAll(async () => {
  db = await open()
  users = await db.collection('users', { primaryKey: ['id'] })
  await users.createIndex(['age'])
  await users.putMany([...Array.from({ length: 4000 }, (_, id) => user(id)).slice(2), ...AWKWARD])
  trusted = { root: db.root, collection: 'users' }
  return () => db.close()
})

/** A compact proof written from the documentation. */
function written(body, { listed = [], version = 1, root = db.root.multihash.digest } = {}) {
  const header = [Buffer.of(0, 0x70, 0x63, version), root, Buffer.of(listed.length, 0, 0, 0)]
  return Buffer.concat([...header, ...listed, deflateSync(Buffer.from(body))])
}

describe('the compact encoding', () => {
  test.each(QUESTIONS)('is smaller, and rebuilds the very CAR: %j', async (question) => {
    const [car, compact] = [await users.prove(question), await users.prove(question, { compact: true })]
    expect(compact.length).toBeLessThan(0.65 * car.length)
    expect(Buffer.from(await expandProof(compact)).equals(car)).toBe(true)
    expect(await verify(compact, { ...trusted, ...question })).toEqual(await verify(car, { ...trusted, ...question }))
  })

  test('is read as documented', async () => {
    const [other, first] = [blockOf('other').cid, Buffer.of(0x41, 0xd8)]
    const body = [0x41, 0xd8, 0, 0xd8, 1, 0x82, 0xd8, 3, 0xd8, 2, 0xd8, 1]
    const { roots, blocks } = unpack(await expandProof(written(body, { listed: [other.multihash.digest] })))
    expect(roots.map(String)).toEqual([db.root, blocks[0].cid].map(String))
    expect(Buffer.from(blocks[1].cid.multihash.digest)).toEqual(createHash('sha256').update(first).digest())
    expect(cbor.decode(blocks[0].bytes).map(String)).toEqual([blocks[1].cid, other].map(String))
  })

  test('names what is wrong with it', async () => {
    for (const [proof, message] of [
      [Uint8Array.of(0), /neither a CAR nor/],
      [written([]), /cut short/],
      [written([1, 0xd8, 1, 2]), /cut short/],
      [written([1, 0xd8, 1]).subarray(0, -2), /damaged or cut short/],
      [written([0xd8, 2, 0xd8, 1]), /uses more digests/],
      [written([1, 0xd8, 1], { listed: [Buffer.alloc(32)] }), /lists more digests/],
      [written([0xd8, 3, 0xd8, 1]), /before its first block/],
      [written([0xd8, ...Array(9).fill(0x80)]), /too long/],
      [written(Buffer.alloc(17 * 2 ** 20)), /larger than the limit/],
    ]) {
      const error = await failure(verify(proof, { ...trusted, get: 1 }))
      expect([error.code, error.message]).toEqual(['PROOF_MALFORMED', expect.stringMatching(message)])
    }
    const codeOf = async (proof) => (await failure(verify(proof, { ...trusted, get: 1 }))).code
    expect(await codeOf(written([1, 0xd8, 1], { version: 2 }))).toBe('UNKNOWN_VERSION')
    expect(await codeOf(written([1, 0xd8, 1], { root: Buffer.alloc(32) }))).toBe('PROOF_WRONG_ROOT')
  })

  test('is charged for the blocks that it rebuilds', async () => {
    const { blocks } = unpack(await users.prove({ get: 5 }))
    const exact = { blocks: blocks.length, bytes: blocks.reduce((sum, { bytes }) => sum + bytes.length, 0) }
    const proof = await users.prove({ get: 5 }, { compact: true })
    const check = (budget) => verify(proof, { ...trusted, get: 5, budget })
    expect(await check(exact)).toEqual({ doc: user(5) })
    for (const unit of ['blocks', 'bytes'])
      expect((await failure(check({ [unit]: exact[unit] - 1 }))).code).toBe('LIMIT_EXCEEDED')
  })

  test('once altered, is refused or gives the same answer', async () => {
    const random = seeded(1)
    let refused = 0
    for (const question of QUESTIONS) {
      const proof = await users.prove(question, { compact: true })
      const answer = await verify(proof, { ...trusted, ...question })
      for (let round = 0; round < 20; round++) {
        const altered = proof.slice(0, round % 5 ? undefined : random.below(proof.length))
        altered[random.below(altered.length)] ^= 1 << random.below(8)
        const outcome = await verify(altered, { ...trusted, ...question }).catch((error) => error)
        if (outcome instanceof ProllyError) refused++
        else expect(outcome).toEqual(answer)
      }
    }
    expect(refused).toBeGreaterThan(110)
  })

  test('survives damage behind its compression', async () => {
    for (let seed = 1; seed <= 150; seed++) await expect(TARGETS.compact(fuzzSeeded(seed), '')).resolves.toBeUndefined()
  })
})

describe('a cache', () => {
  test.each([true, false])('lets a proof leave blocks out (compact: %s)', async (compact) => {
    const cache = new ProofCache()
    const whole = await users.prove({ get: 3000 }, { compact, held: cache.held() })
    await verify(await users.prove({ get: 10 }), { ...trusted, get: 10, cache })
    const partial = await users.prove({ get: 3000 }, { compact, held: cache.held() })
    expect(partial.length).toBeLessThan(whole.length - 1000)
    expect((await failure(verify(partial, { ...trusted, get: 3000 }))).code).toBe('PROOF_INCOMPLETE')
    expect(await verify(partial, { ...trusted, get: 3000, cache })).toEqual({ doc: user(3000) })
  })

  test('stays bounded, and keeps the top of the tree', async () => {
    const cache = new ProofCache()
    for (let id = 2; id < 4000; id += 25) {
      const proof = await users.prove({ get: id }, { held: cache.held() })
      expect(await verify(proof, { ...trusted, get: id, cache })).toEqual({ doc: user(id) })
    }
    await verify(await users.prove({ limit: 500 }), { ...trusted, limit: 500, cache })
    const names = Buffer.from(cache.held(), 'base64')
    expect(names.length).toBe(128 * 8)
    expect(names.includes(db.root.multihash.digest.subarray(0, 8))).toBe(true)
  })

  test('and the options that go with it are checked', async () => {
    for (const options of [{ compact: 1 }, { held: 7 }, { held: '!' }, { held: 'AAAA' }, { held: 'A'.repeat(3200) }])
      expect((await failure(users.prove({ get: 1 }, options))).code).toBe('INVALID_ARGUMENT')
    const proof = await users.prove({ get: 1 })
    expect((await failure(verify(proof, { ...trusted, get: 1, cache: new Map() }))).message).toMatch(/ProofCache/)
  })
})

describe('queryRemote', () => {
  test('receives less and less, follows a change, and returns a proof that stands alone', async () => {
    const db = await usersDatabase(1500)
    const [url, cache, users] = [await served(db), new ProofCache(), await db.collection('users')]
    const ask = async (get) => {
      const seen = traffic()
      const { doc, proof } = await queryRemote(url, { collection: 'users', get, cache, fetch: seen.fetch })
      expect(Buffer.from(proof).equals(await users.prove({ get }))).toBe(true)
      return { doc, share: seen.bytes / proof.length }
    }
    expect((await ask(5)).share).toBeLessThan(0.65)
    expect((await ask(6)).share).toBeLessThan(0.1)
    await users.put({ ...user(6), name: 'changed' })
    expect((await ask(6)).doc.name).toBe('changed')
    const ids = Array.from({ length: 12 }, (_, i) => 100 * i)
    expect((await Promise.all(ids.map(ask))).map(({ doc }) => doc)).toEqual(ids.map(user))
  })

  test('works with a server of the release of format 1, which gets the body that it knows', async () => {
    const [bodies, cache, car] = [[], new ProofCache(), await users.prove({ get: 5 })]
    const url = await listening(async (request, response) => {
      bodies.push(JSON.parse(Buffer.concat(await request.toArray())))
      response.end(car)
    })
    for (let i = 0; i < 2; i++) expect((await queryRemote(url, { ...trusted, get: 5, cache })).doc).toEqual(user(5))
    expect(bodies).toEqual(Array(2).fill({ collection: 'users', root: String(db.root), get: 5 }))
  })

  test('has a server that sends a CAR unless asked otherwise', async () => {
    const url = await served(db)
    const post = (accept, search = '') =>
      fetch(`${url}query${search}`, { method: 'POST', body: '{"collection":"users","get":5}', headers: { accept } })
    for (const accept of ['*/*', 'application/vnd.ipld.car; version=1', 'application/vnd.prollydb.compact-proof;q=0'])
      expect(new Uint8Array(await (await post(accept)).arrayBuffer())).toEqual(await users.prove({ get: 5 }))
    expect((await post('*/*', '?held=no')).status).toBe(400)
  })
})

test('the command line writes and verifies a compact proof', async () => {
  const { path, ok, fails } = workplace()
  const db = await usersDatabase(20, path('db'))
  await Promise.all([ok('get db users 7 --proof one --compact'), fails(2, /needs --proof/, 'get db users 7 --compact')])
  expect([...readFileSync(path('one')).subarray(0, 4)]).toEqual([0, 0x70, 0x63, 1])
  expect(await ok(`verify one users --root ${db.root} --get 7 --format csv`)).toMatch(/^id,.*\r?\n7,/)
})
