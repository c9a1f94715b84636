import * as stock from '@ipld/dag-cbor'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decodeStored } from '../../src/codec/cbor/decode-stored.js'
import { decode } from '../../src/codec/cbor/decode.js'
import { encode } from '../../src/codec/cbor/encode.js'
import { installNodePlatform } from '../../src/base/node/platform.js'
import { anyValue } from '../helpers/values.js'

installNodePlatform()

/** Often enough for a shape to be compiled. */
const decodeOften = (bytes) => Array.from({ length: 60 }, () => decodeStored(bytes))

test('gives what the checking decoder gives, before and after a shape is compiled', () => {
  fc.assert(
    fc.property(anyValue, (value) => {
      const bytes = encode({ value })
      const decoded = decodeOften(bytes)
      expect([decoded[0], decoded.at(-1)]).toEqual([decode(bytes), decode(bytes)])
      expect(encode(decoded.at(-1))).toEqual(bytes)
    }),
    { seed: 1, numRuns: 300 },
  )
})

test('field names stay text, whatever they spell', () => {
  for (const name of ['__proto__', 'constructor', '":1}//', 'a\\', 'a\nb', '${x}', '', '7', 'é', 'x'.repeat(100)]) {
    const decoded = decodeOften(encode(Object.fromEntries([[name, { n: 1 }]]))).at(-1)
    expect([Object.getPrototypeOf(decoded), Object.entries(decoded)]).toEqual([Object.prototype, [[name, { n: 1 }]]])
  }
})

test('maps keyed by data, wide maps and long documents', () => {
  const wide = Object.fromEntries(Array.from({ length: 200 }, (_, i) => [`f${i}`, `${i}`.repeat(20)]))
  const docs = [wide, ...Array.from({ length: 6000 }, (_, i) => ({ [`a${i % 700}`]: i, [`b${i}`]: 'é' }))]
  expect(docs.map((doc) => decodeStored(stock.encode(doc)))).toEqual(docs)
})

test('shapes that compete for a place never take on each other’s names', () => {
  const docs = Array.from({ length: 3000 }, (_, i) => ({ [`a${i % 50}`]: i, [`b${i}`]: { [`a${i % 50}`]: -i - 1 } }))
  const decoded = docs.map((doc) => decodeOften(stock.encode(doc)))
  expect(decoded.map((all) => all[0])).toEqual(docs)
  expect(decoded.map((all) => all.at(-1))).toEqual(docs)
})
