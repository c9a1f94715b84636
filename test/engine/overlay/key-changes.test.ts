import * as cbor from '@ipld/dag-cbor'
import { expect, test } from 'vitest'
import { growthBy, KeyChanges } from '../../../src/engine/overlay/key-changes.js'
import { CollectionSpec } from '../../../src/index/contents.js'
import { seeded } from '../../helpers/seeded.js'

const KEYS = 4000
const { documents } = new CollectionSpec('c', ['id']).keys
// Negative numbers, whose bytes sort the other way.
const keys = Array.from({ length: KEYS + 1 }, (_, n) =>
  Uint8Array.of(...documents.start, ...cbor.encode([n - KEYS / 2])),
)
const numbers = new Map(keys.map((key, n) => [key, n]))
const isInTree = (n) => n % 3 === 0
const describe = (changes) => changes.map(({ key, was, is, document }) => [numbers.get(key), was, is, document?.[0]])

test.each([1, 2])('every version of the changes equals a sorted array (seed %i)', (seed) => {
  const { below, pick, times, chance } = seeded(seed)
  const now = times(KEYS, (n) => ({ is: isInTree(n), document: undefined }))
  const versions = []
  let changes = KeyChanges.NONE
  for (let round = 0; round < 60; round++) {
    const change = (n, is, document?) => {
      const was = now[n].is
      now[n] = { is, document }
      return { key: keys[n], was, is, document }
    }
    const [from, width] = pick([
      [0, KEYS],
      [below(KEYS - 900), 900],
      [below(KEYS - 5), 5],
    ])
    // Undoing a run of changes empties whole chunks.
    const added = chance(0.2)
      ? times(width, (i) => change(from + i, isInTree(from + i)))
      : times(pick([1, 3, 40, 1500]), () => {
          const is = chance(0.6)
          return change(from + below(width), is, is && chance(0.5) ? Uint8Array.of(round) : undefined)
        })
    changes = changes.with(added, documents.start.length)
    const expected = now
      .map(({ is, document }, n) => [n, isInTree(n), is, document?.[0]])
      .filter(([, was, is, document]) => was !== is || document !== undefined)
    versions.push({ changes, expected })
  }

  expect(Math.max(...versions.map(({ expected }) => expected.length))).toBeGreaterThan(1000)
  for (const { changes, expected } of versions) {
    expect(describe(changes.within(documents)).join(' ')).toBe(expected.join(' '))
    for (let i = 0; i < 6; i++) {
      const start = below(KEYS)
      const end = Math.min(KEYS, start + pick([0, 1, 30, 700]))
      const found = changes.within({ start: keys[start], end: keys[end] })
      const wanted = expected.filter(([n]) => n >= start && n < end)
      expect(describe(found).join(' ')).toBe(wanted.join(' '))
      expect(growthBy(found)).toBe(wanted.filter(([, , is]) => is).length - wanted.filter(([, was]) => was).length)
    }
  }
})
