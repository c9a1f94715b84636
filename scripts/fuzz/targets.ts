/** What is fuzzed. A target makes one input from its seed, and rejects if that ends in anything but a ProllyError. */
import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { deflateSync, gzipSync, inflateSync } from 'node:zlib'
import { parseCar } from '../../src/codec/car/frame.js'
import { isCanonicalDocument } from '../../src/codec/cbor/canonical.js'
import { decodeDocument, decodeLenient } from '../../src/codec/cbor/decode.js'
import { decodeStored } from '../../src/codec/cbor/decode-stored.js'
import { encode } from '../../src/codec/cbor/encode.js'
import { footprintOf } from '../../src/codec/cbor/footprint.js'
import {
  type Database,
  type IngestOptions,
  open,
  parseJson,
  stringifyJson,
  verify,
  verifyRecord,
} from '../../src/node.js'
import { encodeProof } from '../../src/proof/encoding.js'
import { linksInCbor } from '../../src/tree/walk/links.js'
import type { Random } from '../power-cuts/random.js'
import { CONNECT_TARGETS } from './connect.js'
import { BINARY_TOKENS, mutateBlock, mutateBytes, mutateCbor, TEXT_TOKENS } from './mutate.js'
import { assertSound, attempt, drain, type Target } from './target.js'

const fixture = (name: string): Buffer => readFileSync(new URL(`../../test/fixtures/v1/${name}`, import.meta.url))

const PROOFS = parseJson(fixture('proofs.json').toString()) as {
  file: string
  root: string
  collection: string
  question: Record<string, never>
}[]

const RECORDS = [
  String.raw`{"id":1,"name":"caf\u00e9 \ud83d\ude00 é\n","tags":[1,-2.5e3,null,true,[],{}],"big":18446744073709551615}`,
  `{"id":2,"link":{"/":"${PROOFS[0].root}"},"bytes":{"/":{"bytes":"AQID"}},"in":{"b":1,"a":{"__proto__":0}}}`,
  ...[3, 4, 5, 6].map((id) => `{"id":${id},"name":"part ${id}","tags":["a","b"]}`),
]

const TEXTS: [string, IngestOptions][] = [
  [RECORDS.join('\n'), {}],
  [`[\n${RECORDS.join(',\n')}\n]`, {}],
  [RECORDS.map((record) => JSON.stringify(JSON.parse(record), null, 2)).join('\r\n'), {}],
  [`{"meta":{"n":[6,"]"]},"data":{"rows":[${RECORDS.join()}]},"end":true}`, { path: 'data.rows' }],
]

async function using(db: Database | undefined, work: (db: Database) => Promise<unknown>): Promise<void> {
  try {
    if (db) await work(db)
  } finally {
    await db?.close()
  }
}

async function ingestText(random: Random, text: string, options: IngestOptions): Promise<void> {
  let bytes = mutateBytes(random, Buffer.from(text, random.chance(0.1) ? 'utf16le' : 'utf8'), TEXT_TOKENS)
  if (random.chance(0.1))
    bytes = random.chance(0.5) ? gzipSync(bytes) : mutateBytes(random, gzipSync(bytes), BINARY_TOKENS)
  const onInvalid = random.chance(0.5) ? (): void => {} : undefined
  await using(await open(undefined, { onWarning: () => {} }), async (db) => {
    const rows = await db.collection('rows', { primaryKey: ['id'] })
    await rows.createIndex(['tags[]'])
    await attempt(() => rows.ingest(inChunks(bytes, random.pick([7, 100, 65536])), { ...options, onInvalid }))
    await assertSound(db)
  })
}

async function* inChunks(bytes: Uint8Array, size: number): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += size) yield await Promise.resolve(bytes.subarray(at, at + size))
}

function damaged(random: Random, car: Uint8Array): Uint8Array {
  return random.chance(0.75) ? mutateBlock(random, car) : mutateBytes(random, car, BINARY_TOKENS)
}

function damagedDatabase(random: Random): Uint8Array {
  if (random.chance(0.25)) return mutateBytes(random, fixture('indexed.car'), BINARY_TOKENS)
  return damaged(random, fixture(random.pick(['first.car', 'full.car'])))
}

/** The codes of a compact proof's body, with some that are too large or too long. */
const COMPACT_TOKENS = 'd8 d800 d801 d802 d803 d87f d8ffffffff7f d8808080808000'
  .split(' ')
  .map((hex) => Buffer.from(hex, 'hex'))

/** Mostly damages the body and compresses it again, which takes the damage past the checksum. */
function damagedCompact(random: Random, proof: Uint8Array): Uint8Array {
  if (random.chance(0.25)) return mutateBytes(random, proof, BINARY_TOKENS)
  const bodyAt = 40 + 32 * Buffer.from(proof).readUint32LE(36)
  const body = mutateBytes(random, inflateSync(proof.subarray(bodyAt)), COMPACT_TOKENS)
  return Buffer.concat([proof.subarray(0, bodyAt), deflateSync(body)])
}

export const TARGETS: Record<string, Target> = {
  async json(random) {
    const text = Buffer.from(mutateBytes(random, Buffer.from(random.pick(RECORDS)), TEXT_TOKENS)).toString()
    const value = await attempt(() => parseJson(text))
    if (value === undefined) return
    assert.doesNotThrow(() => JSON.parse(text))
    assert.deepEqual(encode(parseJson(stringifyJson(value))), encode(value))
  },

  async cbor(random) {
    const bytes = new Uint8Array(mutateCbor(random, encode(parseJson(random.pick(RECORDS)))))
    assert(footprintOf(bytes) >= 0)
    linksInCbor(bytes)
    await attempt(() => decodeLenient(bytes))
    const doc = await attempt(() => decodeDocument(bytes))
    assert.equal(isCanonicalDocument(bytes), doc !== undefined)
    for (const decoded of doc ? [doc, decodeStored(bytes)] : [])
      assert.deepEqual(new Uint8Array(encode(decoded)), bytes)
  },

  ingest: (random) => ingestText(random, ...random.pick(TEXTS)),

  async import(random) {
    await using(await open(), async (db) => {
      const empty = String(db.root)
      if (await attempt(() => db.import(damagedDatabase(random)))) await attempt(() => db.check())
      else assert.equal(String(db.root), empty)
    })
  },

  async merge(random) {
    await using(await open(), async (db) => {
      await db.import(fixture('first.car'))
      await (await db.collection('parts')).put({ id: random.below(120), name: 'ours' })
      const before = String(db.root)
      const car = damaged(random, fixture(random.pick(['since-first.car', 'full.car'])))
      const onConflict = random.pick(['fail', 'theirs', 'converge'] as const)
      if (await attempt(() => db.merge(car, { onConflict }))) await attempt(() => db.check())
      else assert.equal(String(db.root), before)
    })
  },

  async open(random, folder) {
    const path = join(folder, 'input.car')
    writeFileSync(path, damagedDatabase(random))
    await using(await attempt(() => open(path, { onWarning: () => {} })), async (db) => {
      const parts = await attempt(() => db.collection('parts'))
      await attempt(() => parts?.get(42))
      await attempt(() => parts?.distinct('size'))
      await attempt(() => parts?.find(random.pick(PROOFS).question.filter).toArray())
      await attempt(() => parts?.prove(random.pick(PROOFS).question))
      await attempt(() => db.info())
      await attempt(() => db.check())
      await attempt(() => drain(db.exportStream()))
      for (const { cid } of (await attempt(() => db.log())) ?? []) await attempt(() => drain(db.diff(cid)))
    })
  },

  async compact(random) {
    const { file, root, collection, question } = random.pick(PROOFS)
    const options = { root, collection, budget: { blocks: 1000, bytes: 2 ** 20 }, ...question }
    const proof = await encodeProof(fixture(file), { compact: true, held: new Set() })
    const answer = await attempt(() => verify(damagedCompact(random, proof), options))
    if (answer) assert.deepEqual(answer, await verify(fixture(file), options))
  },

  async verify(random) {
    const { file, root, collection, question } = random.pick(PROOFS)
    const proof = damaged(random, fixture(file))
    // Trusting the root that the proof claims takes the damage past the hashes.
    const claimed = (await attempt(() => parseCar(proof).roots[0])) ?? root
    await attempt(() => verify(proof, { root: claimed, collection, ...question }))
    await attempt(() => verifyRecord(mutateCbor(random, fixture('record.cbor')), { root, collection }))
  },

  ...CONNECT_TARGETS,
}
