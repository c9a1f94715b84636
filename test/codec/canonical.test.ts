import fc from 'fast-check'
import { expect, test } from 'vitest'
import { ProllyError } from '../../src/base/errors.js'
import { MAX_DEPTH } from '../../src/base/limits.js'
import { countLinksIfCanonical, isCanonicalDocument } from '../../src/codec/cbor/canonical.js'
import { decodeDocument } from '../../src/codec/cbor/decode.js'
import { encode } from '../../src/codec/cbor/encode.js'
import { toCid } from '../../src/codec/digest.js'
import { linksInCbor } from '../../src/tree/walk/links.js'
import { anyDocument, anyValue, damaged } from '../helpers/values.js'
import { attempt, hex, unhex } from './support.js'

function expectAgreement(bytes) {
  const decodes = !(attempt(() => decodeDocument(bytes)) instanceof ProllyError)
  if (isCanonicalDocument(bytes) !== decodes) expect.fail(`the decoder says ${decodes} of ${hex(bytes)}`)
}

test('the check agrees with the decoder on values, whole and damaged', () => {
  const encoded = fc.oneof(anyDocument, anyValue).map((value) => encode(value))
  fc.assert(fc.property(fc.oneof(encoded, damaged(encoded)), expectAgreement), { numRuns: 1500 })
})

test('it counts the links that a walk finds', () => {
  const counts = new Set()
  const agrees = (document) => {
    const bytes = encode(document)
    counts.add(Math.min(countLinksIfCanonical(bytes), 1))
    expect(countLinksIfCanonical(bytes)).toBe(linksInCbor(bytes, () => true).length)
  }
  fc.assert(fc.property(anyDocument, agrees), { numRuns: 500 })
  expect(counts).toEqual(new Set([0, 1]))
})

test('it agrees on every prefix of a document, and on every change of one byte', () => {
  const link = toCid('x'.repeat(32))
  const bytes = encode({ a: [24, 256, -65536, 2 ** 32, 1.5], b: { é: null, zz: true }, c: Uint8Array.of(1), link })
  for (let at = 0; at < bytes.length; at++) {
    expectAgreement(bytes.subarray(0, at))
    for (let byte = 0; byte < 256; byte++) expectAgreement(bytes.with(at, byte))
  }
})

test('it agrees on floats that are whole or not finite, and at the limit of depth', () => {
  for (const float of ['3ff0', '8000', '7ff0', '7ff8', '4340', '433f'])
    expectAgreement(unhex(`a16161fb${float}000000000000`))
  for (const depth of [MAX_DEPTH - 1, MAX_DEPTH, MAX_DEPTH + 1]) {
    for (const opening of ['81', 'a16161']) expectAgreement(unhex(`a16161${opening.repeat(depth - 1)}01`))
  }
})
