import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { decode } from '../../src/codec/cbor/decode.js'
import { encode } from '../../src/codec/cbor/encode.js'
import { skipItem } from '../../src/codec/cbor/item.js'
import { FieldPath, MISSING, parsePath } from '../../src/codec/path/field-path.js'
import { formatPath, isMap, type Value } from '../../src/codec/value.js'
import { anyDocument, anyName } from '../helpers/values.js'

function* fieldsOf(value: Value, names: string[] = []): Generator<[string[], Value]> {
  yield [names, value]
  if (!isMap(value) && !Array.isArray(value)) return
  for (const [name, inner] of Object.entries(value)) yield* fieldsOf(inner, [...names, name])
}

function located(path: FieldPath, bytes: Uint8Array): Value | undefined {
  const at = path.locate(bytes, 0)
  return at === MISSING ? undefined : decode(bytes.subarray(at, skipItem(bytes, at)))
}

describe('field paths', () => {
  it.each([
    ['a.b', ['a', 'b']],
    ['a\\.b', ['a.b']],
    ['', ['']],
    ['\\$a.c\\d', ['$a', 'c\\d']],
  ])('parses %j', (text, names) => {
    expect(parsePath(text).names).toEqual(names)
  })

  it('parses what it formats', () => {
    const name = fc.oneof(anyName, fc.string({ unit: fc.constantFrom(...'a.\\$[]') }))
    fc.assert(
      fc.property(fc.array(name, { minLength: 1, maxLength: 4 }), (names) => {
        expect(parsePath(formatPath(names)).names).toEqual(names)
      }),
      { seed: 1, numRuns: 1000 },
    )
  })

  it('finds every field, and nothing else, in encoded and decoded documents alike', () => {
    fc.assert(
      fc.property(anyDocument, anyName, (document, extra) => {
        const bytes = encode(document)
        for (const [names, value] of fieldsOf(document)) {
          expect(new FieldPath(names).read(document)).toBe(value)
          expect(located(new FieldPath(names), bytes)).toEqual(value)
          const beyond = new FieldPath([...names, extra])
          expect(located(beyond, bytes)).toEqual(beyond.read(document))
        }
      }),
      { seed: 2, numRuns: 300 },
    )
  })

  it.each(['constructor', 'list.length', 'list.1', 'list.00', 'text.0'])('finds nothing at %s', (text) => {
    expect(parsePath(text).read({ list: [1], text: 'a' })).toBeUndefined()
  })
})
