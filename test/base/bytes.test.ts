import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { ByteWriter, cloneRange, compareBytes, concatBytes, readUint32LE } from '../../src/base/bytes.js'
import { fromBinaryString, fromUtf8, hasLoneSurrogate, toBinaryString, toUtf8 } from '../../src/base/text.js'

const anyBytes = fc.uint8Array({ maxLength: 120, size: 'max' })

describe('bytes', () => {
  it('compare as Buffer does', () => {
    const similar = fc.uint8Array({ max: 1, maxLength: 4 })
    fc.assert(
      fc.property(similar, similar, (a, b) => {
        expect(Math.sign(compareBytes(a, b))).toBe(Buffer.compare(a, b))
      }),
      { seed: 1 },
    )
  })

  it('survive the growth of a writer', () => {
    fc.assert(
      fc.property(fc.array(anyBytes), fc.nat(2 ** 32 - 1), (parts, number) => {
        const out = new ByteWriter(1)
        out.uint32(number)
        parts.forEach((part, i) => (i % 2 ? out.append(part) : out.range(part, 0, part.length)))
        const taken = out.take()
        expect(readUint32LE(taken, 0)).toBe(number)
        expect(taken.subarray(4)).toEqual(concatBytes(parts))
        expect(out.length).toBe(0)
      }),
      { seed: 2 },
    )
  })

  it('are cloned apart from their source and from each other', () => {
    const source = new Uint8Array(2000)
    const clones = Array.from({ length: 200 }, (_, i) => cloneRange(source.fill(i), 0, i * 10))
    expect(clones.map((clone, i) => clone.length === i * 10 && clone.every((byte) => byte === i))).not.toContain(false)
  })
})

describe('text', () => {
  it('round-trips through UTF-8, a leading byte-order mark included', () => {
    fc.assert(
      fc.property(fc.oneof(fc.string({ maxLength: 60, size: 'max' }), fc.string({ unit: 'binary' })), (text) => {
        expect(fromUtf8(toUtf8(text))).toBe(text)
      }),
      { seed: 3, examples: [['\ufeffa']] },
    )
  })

  it('round-trips any bytes through a binary string', () => {
    fc.assert(
      fc.property(anyBytes, (bytes) => {
        expect(toBinaryString(bytes)).toBe(Buffer.from(bytes).toString('latin1'))
        expect(fromBinaryString(toBinaryString(bytes))).toEqual(bytes)
      }),
      { seed: 4 },
    )
  })

  it('notices what is not Unicode', () => {
    expect(fromUtf8(Uint8Array.of(0x61, 0xff))).toBeUndefined()
    expect(['😀', 'a\ud83d', '\ude00\ud83d'].map(hasLoneSurrogate)).toEqual([false, true, true])
  })
})
