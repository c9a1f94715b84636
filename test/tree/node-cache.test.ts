import { expect, test } from 'vitest'
import { encode } from '../../src/codec/cbor/encode.js'
import { digestOf, toCid } from '../../src/codec/digest.js'
import { Node } from '../../src/tree/node.js'
import { NodeCache } from '../../src/tree/node-cache.js'

function branch(n: number): Node {
  const entries = [0, 1].map((i) => [Uint8Array.of(n, i), toCid(digestOf(Uint8Array.of(i))), 1])
  const bytes = encode({ branch: [1, entries], closed: true })
  return new Node(digestOf(bytes), bytes)
}

test('notes count against the capacity, and leave with their branch', () => {
  const [first, second, third] = [1, 2, 3].map(branch)
  const cache = new NodeCache(2 * first.weight + 1000)
  for (const node of [first, second]) cache.add(node)
  const note = { weight: 900 }
  cache.note(first, 0, note)
  cache.note(first, 0, { weight: 900 })
  cache.note(third, 0, { weight: 900 })
  expect([first.isCached, third.notes]).toEqual([true, undefined])
  expect(first.notes![0]).toBe(note)
  cache.note(second, 1, { weight: 900 })
  expect([first.isCached, first.notes, second.isCached]).toEqual([false, undefined, true])
  cache.add(third)
  expect([second.isCached, third.isCached]).toEqual([true, true])
})
