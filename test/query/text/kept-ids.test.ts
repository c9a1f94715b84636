import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { open } from '../../../src/node.js'
import { Segments } from '../../../src/store/pack/segments.js'
import { scratchFolder } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'

const KEYS = {
  'whole numbers': (n) => n * 37 - 500,
  'text with a long common start': (n) => `a long common start ${n}`,
  'keys of mixed lengths': (n) => (n % 500 < 250 ? `k${n}` : n * 1e6),
}

/** Common words have many leaves to themselves. */
async function titles(keyOf, cacheSize?) {
  const random = seeded(1)
  const word = () => `w${Math.floor(40 ** (random.below(1e6) / 1e6))}`
  const make = (n) => ({ id: keyOf(n), title: random.times(4, word).join(' ') })
  const docs = new Map(random.times(3000, (n) => [n, make(n)]))
  const path = join(scratchFolder(), 'db')
  const writer = await open(path)
  const written = await writer.collection('titles', { primaryKey: ['id'] })
  await written.createIndex(['title'], { text: true })
  await written.putMany([...docs.values()])
  await writer.close()
  const db = await open(path, { cacheSize })
  return { db, collection: await db.collection('titles'), docs, make, word, random }
}

test.each([
  ['whole numbers', 60_000],
  ['text with a long common start', 400_000],
  ['keys of mixed lengths', undefined],
])('searches that recur agree with a model, through writes and checkpoints (%s, cache %s)', async (name, cacheSize) => {
  const { db, collection, docs, make, word, random } = await titles(KEYS[name], cacheSize)
  for (let round = 0; round < 24; round++) {
    if (round > 6)
      await collection.putMany(random.times(8, () => random.below(3100)).map((n) => docs.set(n, make(n)).get(n)))
    if (round % 8 === 7) await db.commit()
    const words = random.times(2 + random.below(2), word)
    const filter = { title: { $text: words.join(' ') } }
    const expected = [...docs.values()].filter(({ title }) => words.every((one) => title.split(' ').includes(one)))
    const first = await collection.find(filter, { limit: 1 + (expected.length >> 1) }).page()
    const rest = first.next ? await collection.find(filter, { after: first.next }).toArray() : []
    expect([...first.docs, ...rest].map(({ id }) => id).sort()).toEqual(expected.map(({ id }) => id).sort())
    expect(await collection.count(filter)).toBe(expected.length)
  }
  await db.close()
})

test('a search reads no leaf again, though its leaves would not fit in the cache, and its proof stays the same', async () => {
  const { db, collection } = await titles(KEYS['whole numbers'], 200_000)
  const question = { filter: { title: { $text: 'w1 w2 w3' } }, count: true } as const
  const proof = await collection.prove(question)
  const reads = vi.spyOn(Segments.prototype, 'borrow')
  const count = await collection.count(question.filter)
  expect(reads.mock.calls.length).toBeGreaterThan(40)
  reads.mockClear()
  expect(await collection.count(question.filter)).toBe(count)
  expect(reads).not.toHaveBeenCalled()
  reads.mockRestore()
  expect(Buffer.compare(await collection.prove(question), proof)).toBe(0)
  await db.close()
})
