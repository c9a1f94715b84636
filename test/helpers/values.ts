/** Arbitrary values of the data model, biased towards the edges of their encodings. */
import fc from 'fast-check'
import { CID } from 'multiformats/cid'
import { create as createMultihash } from 'multiformats/hashes/digest'
import { type Doc, setField, type Value } from '../../src/codec/value.js'

/** Makes a map in which `__proto__` is an ordinary field. */
export function mapOf(entries: Iterable<readonly [string, Value]>): Doc {
  const map: Doc = {}
  for (const [name, value] of entries) setField(map, name, value)
  return map
}

/** An integer as it is read back: a number while that is exact. */
function narrowed(integer: bigint): number | bigint {
  return Number.isSafeInteger(Number(integer)) ? Number(integer) : integer
}

const nearEdge = fc
  .tuple(
    fc.constantFrom(0n, 24n, 2n ** 8n, 2n ** 16n, 2n ** 32n, 2n ** 53n, 2n ** 63n),
    fc.bigInt(-2n, 2n),
    fc.boolean(),
  )
  .map(([edge, offset, negative]) => (negative ? -edge : edge) + offset)

export const anyInteger: fc.Arbitrary<number | bigint> = fc
  .oneof(fc.bigInt(-30n, 300n), nearEdge, fc.bigInt(-(2n ** 64n), 2n ** 64n - 1n))
  .map(narrowed)

/** Finite doubles. Never -0, which is stored as 0. */
export const anyFloat: fc.Arbitrary<number> = fc
  .oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.integer().map((hundredths) => hundredths / 100),
    nearEdge.map(Number),
  )
  .map((float) => float + 0)

export const anyString: fc.Arbitrary<string> = fc.oneof(
  { weight: 4, arbitrary: fc.string({ maxLength: 30, size: 'max' }) },
  { weight: 2, arbitrary: fc.string({ unit: 'binary' }) },
  { weight: 2, arbitrary: fc.string({ unit: fc.constantFrom(...'ab\0\x01\n"\\é\ufeff\ufffd\uffff😀') }) },
  { weight: 1, arbitrary: fc.constantFrom(23, 24, 255, 256, 257).map((length) => 'x'.repeat(length)) },
)

export const anyName: fc.Arbitrary<string> = fc.oneof(
  fc.constantFrom('a', 'b', 'ab', 'é', '', '0', '10', '/', 'bytes', '__proto__', 'constructor', 'toJSON', 'a.b', '$eq'),
  anyString,
)

const sha256 = fc.uint8Array({ minLength: 32, maxLength: 32 }).map((digest) => createMultihash(0x12, digest))

export const anyLink: fc.Arbitrary<CID> = fc.oneof(
  fc.tuple(fc.constantFrom(0x55, 0x70, 0x71, 0x129), sha256).map(([codec, hash]) => CID.createV1(codec, hash)),
  sha256.map((hash) => CID.createV0(hash)),
  fc.uint8Array().map((bytes) => CID.createV1(0x55, createMultihash(0, bytes))),
)

export const anyScalar: fc.Arbitrary<Value> = fc.oneof(
  fc.constantFrom(null, true, false),
  anyInteger,
  anyFloat,
  anyString,
  fc.uint8Array(),
  anyLink,
)

/** Maps that look like dag-json's links and bytes, exactly or nearly. */
export const anyLookalike: fc.Arbitrary<Doc> = fc.oneof(
  anyLink.map((link): Doc => ({ '/': link.toString() })),
  anyLink.map((link): Doc => ({ '/': link.toString(), a: 1 })),
  fc.oneof(fc.base64String(), anyScalar).map((bytes): Doc => ({ '/': { bytes } })),
  anyScalar.map((inner): Doc => ({ '/': inner })),
  fc.constant<Doc>({ '/': 1, bytes: 1 }),
)

function mapsOf(value: fc.Arbitrary<Value>, maxLength: number): fc.Arbitrary<Doc> {
  return fc.array(fc.tuple(anyName, value), { maxLength }).map(mapOf)
}

function nested(depth: number): fc.Arbitrary<Value> {
  if (depth === 0) return anyScalar
  const inner = nested(depth - 1)
  return fc.oneof(
    { weight: 5, arbitrary: anyScalar },
    { weight: 1, arbitrary: anyLookalike },
    { weight: 2, arbitrary: fc.array(inner, { maxLength: 4 }) },
    { weight: 2, arbitrary: mapsOf(inner, 4) },
  )
}

/** Any storable value, in the form in which it is read back. */
export const anyValue: fc.Arbitrary<Value> = nested(3)

export const anyDocument: fc.Arbitrary<Doc> = mapsOf(nested(2), 8)

/** `bytes` after a few random insertions, deletions and overwrites, with new bytes drawn from `byte`. */
export function damaged(bytes: fc.Arbitrary<Uint8Array>, byte = fc.nat(255)): fc.Arbitrary<Uint8Array> {
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.array(byte, { maxLength: 2 }))
  return fc.tuple(bytes, fc.array(edit, { minLength: 1, maxLength: 3 })).map(([original, edits]) => {
    const result = [...original]
    for (const [at, removed, added] of edits) result.splice(at % (result.length + 1), removed, ...added)
    return Uint8Array.from(result)
  })
}
