import * as cbor from '@ipld/dag-cbor'
import { CID } from 'multiformats/cid'
import { create as multihash } from 'multiformats/hashes/digest'
import { describe, expect, test } from 'vitest'
import { storedNames } from '../../src/collection/define/indexes.js'
import { open, ProofError } from '../../src/node.js'
import { verify, verifyRecord } from '../../src/verify.js'
import { blockOf, expectEachIsNeeded, pack, unpack } from '../helpers/cars.js'
import { carOf, failure } from '../helpers/databases.js'
import { BROKEN_TREES, withEntries, withRoot } from '../helpers/forge.js'
import { bySort, matches, randomCollection } from '../helpers/model.js'
import { seeded } from '../helpers/seeded.js'

const planBlock = (index) => blockOf({ type: 'proof', version: 1, index })

/** Every block of a database, outgoing as a proof with the given plan. */
function asProof(car, index = []) {
  const { roots, blocks } = unpack(car)
  return { root: roots[0], proof: pack([roots[0], planBlock(index).cid], [planBlock(index), ...blocks]) }
}

test.each([1, 2, 3, 4, 5, 6, 7, 8])('random proofs verify, and no tampering passes (seed %i)', async (seed) => {
  const random = seeded(seed)
  const db = await open()
  const { make, docs, collection } = await randomCollection(db, random, 250)
  await (await db.collection('others')).put({ id: -1 })
  const trusted = { root: db.root, collection: 'things' }
  const keys = []
  for await (const { id } of collection.find().records()) keys.push(id)
  const absent = [blockOf({}).cid, 9999, [0, 9999]][collection.primaryKey.length]

  for (let round = 0; round < 12; round++) {
    const [filter, sort] = [make.filter(), make.sort()]
    const fold = random.chance(0.3)
    const options = { sort, fold, limit: random.pick([0, 1, 5, 20]), skip: random.pick([0, 0, 7]) }
    if (round % 2) options.after = (await collection.find(filter, { sort, fold, limit: 3 }).page()).next
    const key = random.chance(0.3) ? absent : random.pick(keys)
    const [question, answer] = [
      [{ get: key }, { doc: await collection.get(key) }],
      [{ filter, fold, count: true }, { count: docs.filter((doc) => matches(doc, filter, fold)).length }],
      [{ filter, ...options }, await collection.find(filter, options).page()],
      [{ filter, ...options }, await collection.find(filter, options).page()],
    ][random.below(4)]
    const proof = await collection.prove(question)
    const check = (bytes, overrides?) => verify(bytes, { ...trusted, ...question, ...overrides })
    expect(await check(proof)).toEqual(answer)

    const { roots, blocks } = unpack(proof)
    expect(new Set(blocks.map(({ cid }) => String(cid))).size).toBe(blocks.length)
    await expectEachIsNeeded(proof, random.shuffled(blocks).slice(0, 12), check)
    for (let i = 0; i < 12; i++) {
      const changed = proof.slice()
      changed[random.below(i < 4 ? 200 : proof.length)] ^= 1 + random.below(255)
      expect(await failure(check(changed))).toBeInstanceOf(ProofError)
      expect(await failure(check(proof.subarray(0, random.below(proof.length))))).toBeInstanceOf(ProofError)
    }
    expect((await failure(check(pack(roots, [])))).code).toBe('PROOF_INCOMPLETE')
    expect((await failure(check(pack(roots, blocks.slice(0, 1))))).code).toBe('PROOF_INCOMPLETE')
    expect((await failure(check(proof, { root: (await open()).root }))).code).toBe('PROOF_WRONG_ROOT')

    for (const other of [
      { filter: make.filter(), sort },
      { filter, sort, limit: 30 },
      { filter: {}, sort: {}, collection: 'others' },
    ]) {
      const result = await verify(proof, { ...trusted, ...other }).catch(
        (error) => void expect(error).toBeInstanceOf(ProofError),
      )
      if (result) expectTrueAnswer(result.docs, other.collection ? [{ id: -1 }] : docs, other)
    }
  }
})

function expectTrueAnswer(found, docs, { filter, sort, limit }) {
  const expected = docs
    .filter((doc) => matches(doc, filter))
    .sort(bySort(sort))
    .slice(0, limit)
  expect(new Set(found.map(({ id }) => id)).size).toBe(expected.length)
  expect(found.every((doc, i) => matches(doc, filter) && bySort(sort)(doc, expected[i]) === 0)).toBe(true)
}

test.each([21, 22, 23, 24])('whichever index a proof names, the answer is the true one (seed %i)', async (seed) => {
  const db = await open()
  const { make, docs, collection } = await randomCollection(db, seeded(seed), 60)
  await collection.createIndex(['c', 'tags[]'])
  const car = await carOf(db)
  for (const { fields, fold } of [{ fields: [], fold: false }, ...(await collection.listIndexes())]) {
    const { root, proof } = asProof(car, fields.length > 0 ? storedNames(fields, { fold }) : [])
    for (let round = 0; round < 15; round++) {
      const query = { filter: make.filter(), sort: make.sort() }
      expectTrueAnswer((await verify(proof, { root, collection: 'things', ...query })).docs, docs, query)
      const { count } = await verify(proof, { root, collection: 'things', filter: query.filter, count: true })
      expect(count).toBe(docs.filter((doc) => matches(doc, query.filter)).length)
    }
  }
})

describe('a database of 150 parts', async () => {
  const db = await open()
  const parts = await db.collection('parts', { primaryKey: ['id'] })
  await parts.createIndex(['size'])
  await parts.putMany(Array.from({ length: 150 }, (_, id) => ({ id, size: id % 10 })))
  const car = await carOf(db)
  const trusted = { root: db.root, collection: 'parts' }
  const verifyAll = (forged, index?, query?) => {
    const { root, proof } = asProof(forged, index)
    return verify(proof, { root, collection: 'parts', ...query })
  }

  test('a plan with an index that does not exist is refused, not taken for an empty one', async () => {
    expect((await failure(verifyAll(car, ['colour'], { filter: { colour: 'red' } }))).code).toBe('PROOF_BAD_PLAN')
  })

  test.each(BROKEN_TREES)('a root over %s proves nothing', async (_, change, message) => {
    const error = await failure(verifyAll(withRoot(car, change)))
    expect(error).toMatchObject({ code: 'PROOF_BAD_BLOCK', message: expect.stringMatching(message) })
  })

  test('a document under another key, or an index entry that its document does not yield, is refused', async () => {
    const relink = (doc) =>
      withEntries(car, (pairs) => pairs.with(1, [pairs[1][0], blockOf(doc).cid]), { extra: [blockOf(doc)] })
    expect((await failure(verifyAll(relink({ id: 7, size: 0 })))).message).toMatch(/not its own/)
    expect((await failure(verifyAll(relink({ id: 0, size: 5 }), ['size'], { filter: { size: 0 } }))).message).toMatch(
      /wrong entry/,
    )
  })

  test('a shortened hash is not accepted', async () => {
    const { roots, blocks } = unpack(await parts.prove({ get: 1 }))
    const { cid, bytes } = blocks.pop()
    const short = { cid: CID.createV1(cid.code, multihash(0x12, cid.multihash.digest.slice(0, 20))), bytes }
    expect((await failure(verify(pack(roots, [...blocks, short]), { ...trusted, get: 1 }))).message).toMatch(
      /full SHA-256/,
    )
  })

  test('the budget bounds the proof, and the caller can raise it', async () => {
    const proof = await parts.prove({})
    expect((await failure(verify(proof, { ...trusted, budget: { blocks: 100 } }))).message).toMatch(
      /budget of 100 blocks/,
    )
    expect((await failure(verify(proof, { ...trusted, budget: { bytes: 100 } }))).message).toMatch(
      /budget of 100 bytes/,
    )
    expect((await verify(proof, { ...trusted, budget: { blocks: 200 } })).docs).toHaveLength(150)
  })

  test('a misspelt option is refused rather than ignored', async () => {
    expect((await failure(verify(await parts.prove({}), { ...trusted, filtre: {} }))).message).toMatch(
      /did you mean "filter"/,
    )
  })

  test('an inclusion path leads from the root to the document, by the stock decoder', async () => {
    const { key, root, steps } = await parts.inclusionPath(77)
    const { value } = unpack(car)
    let link = root
    let entry
    for (const { node, index } of steps) {
      expect(node).toEqual(link)
      entry = (value(node).leaf ?? value(node).branch[1])[index]
      link = entry[1]
    }
    expect([root, steps.length, entry[0], value(link)]).toEqual([db.root, 2, key, { id: 77, size: 7 }])
    expect((await failure(parts.inclusionPath(999))).code).toBe('NOT_FOUND')
  })

  test('a record travels with its proof as one dag-cbor value', async () => {
    const record = await parts.proveRecord(77)
    const value = cbor.decode(record)
    expect(value).toMatchObject({ key: 77, doc: { id: 77, size: 7 }, path: await parts.inclusionPath(77) })
    expect(await verifyRecord(record, trusted)).toEqual({ doc: { id: 77, size: 7 } })
    for (const change of [{ doc: { id: 77, size: 8 } }, { key: 78 }, { proof: new Uint8Array(0) }]) {
      expect(await failure(verifyRecord(cbor.encode({ ...value, ...change }), trusted))).toBeInstanceOf(ProofError)
    }
  })
})
