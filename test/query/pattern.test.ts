import { expect, test } from 'vitest'
import { open, queryRemote } from '../../src/node.js'
import { failure } from '../helpers/databases.js'
import { seeded } from '../helpers/seeded.js'
import { served } from '../store/hosted/support.js'

async function holding(texts) {
  const db = await open()
  const collection = await db.collection('texts', { primaryKey: ['id'] })
  await collection.createIndex(['text'])
  await collection.putMany(texts.map((text, id) => ({ id, text })))
  return { db, collection }
}

test("random patterns find what JavaScript's own find, through an index", async () => {
  const { below, pick, times, chance } = seeded(3)
  const texts = times(150, () => times(below(5), () => pick([...'aabAB.é😀 \u00a01'])).join(''))
  const { collection } = await holding(texts)
  const atom = () =>
    pick([
      '\\ud83d\\ude00',
      '[a\\uD83D\\uDE00]',
      '\\p{Script=Latin}',
      '\\P{gc=Nd}',
      'a',
      'a',
      'b',
      'é',
      '😀',
      '\\.',
      '.',
      '[ab]',
      '[^a]',
      '\\s',
      '\\S',
      '[\\Sa]',
      '\\d',
      '(?:ab)',
      '(a|b)',
    ])
  for (let round = 0; round < 300; round++) {
    const body = times(1 + below(3), () => atom() + pick(['', '', '', '*', '+', '?', '{0,2}'])).join('')
    const pattern = new RegExp(`${chance(0.7) ? '^' : ''}${body}${pick(['', '', '$', '|B'])}`, pick(['u', 'u', 'iu']))
    expect(await collection.count({ text: pattern }), String(pattern)).toBe(
      texts.filter((text) => pattern.test(text)).length,
    )
  }
})

test('an anchored prefix narrows an index', async () => {
  const { collection } = await holding(Array.from({ length: 5000 }, (_, i) => `item ${i}`))
  const explained = await collection.find({ text: /^item 499\d$/ }).explain()
  expect(explained).toMatchObject({ index: ['text'], filter: 'entry', returned: 10 })
  expect(explained.blocksRead).toBeLessThan(30)
})

test('a pattern that would take a backtracking engine for ever is answered', async () => {
  const { collection } = await holding([`${'a'.repeat(5000)}!`])
  expect(await collection.count({ text: /^(a+)+$/ })).toBe(0)
})

test.each([
  [{ $regex: '(' }, /filter\.text\.\$regex: .*missing closing/],
  [/a(?=b)/, /filter\.text: .*linear time/],
  [/(a)\1/, /linear time/],
  [/(?<x>a)\k<x>/, /escape \\k/],
  [/[\ud800-\udbff][\udc00-\udfff]/, /half of a character/],
  [{ $regex: 'a', $options: 'x' }, /flag "x"/],
  [{ $regex: 'a'.repeat(5000) }, /limited to 4,096 characters/],
  [{ $regex: '[ab]{1000}'.repeat(6) }, /limit of 5,000 steps/],
])('a pattern that cannot be run is refused, before anything is deleted (%#)', async (text, message) => {
  const { collection } = await holding(['a'])
  expect((await failure(collection.deleteMany({ text }))).message).toMatch(message)
  expect(await collection.count()).toBe(1)
})

test('patterns, dates and folding reach a server as they were meant', async () => {
  const { db } = await holding(['Éa', 'eb', 'c', '2024-02-29T00:00:00.000Z'])
  const asked = { collection: 'texts', root: db.root }
  const url = await served(db)
  const ids = async (question) => (await queryRemote(url, { ...asked, ...question })).docs.map(({ id }) => id).sort()
  expect(await ids({ filter: { text: { $in: [/^E/i, new Date('2024-02-29')] } } })).toEqual([1, 3])
  expect(await ids({ filter: { $nor: [{ text: /c/ }], text: { $prefix: 'E' } }, fold: true })).toEqual([0, 1])
  const body = JSON.stringify({ collection: 'texts', filter: {}, regexps: [[['text'], 'a', '']] })
  expect((await fetch(`${url}query`, { method: 'POST', body })).status).toBe(400)
})
