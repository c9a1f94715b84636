import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { foldText } from '../../src/codec/fold/fold.js'

/** Roots depend on the mapping. If this hash changes, stored indexes are wrong. */
const MAPPING_SHA256 = '305604b1f2032bcc324f3ce0f13e5514f9e38a2c5a16f491b4f3006a98ed2f75'

const manual = readFileSync(new URL('../../docs/format.md', import.meta.url), 'utf8')

const hex = (text: string): string =>
  Array.from(text, (point) => point.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')).join(' ')

const changed: string[] = []
for (let code = 0; code <= 0x10ffff; code++) {
  const point = String.fromCodePoint(code)
  if (foldText(point) !== point) changed.push(point)
}

describe('folding', () => {
  it('is the pinned mapping', () => {
    const listing = changed.map((point) => `${hex(point)};${hex(foldText(point))}\n`).join('')
    expect(createHash('sha256').update(listing).digest('hex')).toBe(MAPPING_SHA256)
    expect(manual).toContain(MAPPING_SHA256)
  })

  it('gives the vectors in the manual', () => {
    const vectors = [...manual.matchAll(/^\| `(.+?)` +\| `(.+?)` +\| ([0-9A-F ]+?) +\|$/gm)]
    expect(vectors).toHaveLength(20)
    for (const [, text = '', folded, codes] of vectors) {
      expect(foldText(text)).toBe(folded)
      expect(hex(foldText(text))).toBe(codes)
    }
  })

  it('changes nothing the second time', () => {
    expect(changed.filter((point) => foldText(foldText(point)) !== foldText(point))).toEqual([])
  })

  it.each<[string, (text: string) => string]>([
    ['NFC', (text) => text.normalize('NFC')],
    ['NFD', (text) => text.normalize('NFD')],
    ['lower case', (text) => text.toLowerCase()],
    ['upper case', (text) => text.toUpperCase()],
  ])('is blind to the %s of the engine', (_, respell) => {
    // Later versions of Unicode gave capitals to a few old letters.
    const isNewCapital = (text: string): boolean => /[\ua7cb-\ua7cf\ua7d2\ua7d4\ua7da-\ua7df]/.test(text)
    const differing = changed.filter((point) => foldText(respell(point)) !== foldText(point))
    expect(differing.filter((point) => !isNewCapital(respell(point)))).toEqual([])
  })

  it('keeps half of a surrogate pair, and folds a whole one', () => {
    expect(foldText('A\ud801B\u{10400}')).toBe('a\ud801b\u{10428}')
  })
})
