import fc from 'fast-check'
import { expect, test } from 'vitest'
import { ByteWriter } from '../../../src/base/bytes.js'
import { encode } from '../../../src/codec/cbor/encode.js'
import { ExactSum } from '../../../src/query/group/exact-sum.js'
import { anyFloat, anyInteger } from '../../helpers/values.js'
import { meanOf, totalOf } from './model.js'

const MAX = Number.MAX_VALUE
const prices = fc.integer({ min: -1e6, max: 1e6 }).map((cents) => cents / 100)
const anyTerms = fc.array(fc.oneof(anyFloat, anyInteger, prices, fc.constantFrom(MAX, -MAX, 5e-324, 2 ** 53, 1)))

function sumOf(terms) {
  const sum = new ExactSum()
  for (const term of terms) sum.add(encode(term), 0)
  return sum
}

function written(sum) {
  const out = new ByteWriter()
  sum.write(out)
  return out.view()
}

test.each([
  [[0.1, 0.2, 0.3], 0.6],
  [[1e100, 1, -1e100], 1],
  [[MAX, MAX, -MAX], MAX],
  [[2 ** 53 - 1, 2], 2n ** 53n + 1n],
  [[2n ** 63n, 2n ** 63n], 2 ** 64],
  [[1, 2 ** -53], 1],
  [[1, 2 ** -53, 5e-324], 1 + 2 ** -52],
  [[0.5, -0.5], 0],
  [[MAX, MAX], Infinity],
])('%s add up to %s', (terms, total) => expect(sumOf(terms).total()).toBe(total))

test('totals and means are those of fractions, rounded once', () => {
  const property = fc.property(anyTerms, (terms) => {
    expect([sumOf(terms).total(), sumOf(terms).mean()]).toEqual([totalOf(terms), meanOf(terms)])
  })
  fc.assert(property, { seed: 1, numRuns: 400 })
})

test('a sum has one encoding, in whatever order it was added to, merged and taken from', () => {
  const property = fc.property(anyTerms, anyTerms, anyTerms, (a, b, passing) => {
    const sum = sumOf([...passing, 'text', ...b.toReversed(), ...passing])
    sum.merge(ExactSum.read(written(sumOf(a)), 0))
    sum.merge(sumOf(passing), -1)
    for (const term of [...passing, 'text']) sum.add(encode(term), 0, -1)
    expect(written(sum)).toEqual(written(sumOf([...a, ...b])))
  })
  fc.assert(property, { seed: 2, numRuns: 200 })
})

test.each([[7], [[1, 0]], [[1, 0, 'zz', 0]], [[1, 0, '1', 2 ** 40]], [[1, 0, 0.5]]])('%j is no stored sum', (value) => {
  expect(() => ExactSum.read(encode(value), 0)).toThrow('a stored sum is malformed')
})
