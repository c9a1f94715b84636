import { expect, test } from 'vitest'
import { open, queryRemote } from '../../src/node.js'
import { PROPERTY_NAMES } from '../../src/query/filter/property-names.js'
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

test("Unicode properties go by JavaScript's names, and find what its own find", async () => {
  // All of these are old enough for every Unicode version to agree.
  const texts = [...'aAkKsſéß1٣ -_("$+^\n\u0345\u0301ιΙµμβϐⓂⓜǅʰяאبकก한あア中😀🏽Ⅷ½\u00ad\ue000\u212a']
  const { collection } = await holding(texts)
  const ownPattern = (source, flags) => {
    try {
      return [new RegExp(source, flags)]
    } catch {
      return []
    }
  }
  let compared = 0
  for (const name of [...PROPERTY_NAMES.keys(), 'Any', 'Assigned', 'Emoji', 'Math', 'Greek']) {
    const ofOneCase = /^(Lower|Upper|Title)/.test(name)
    const forms = [`\\p{${name}}`, `[^\\p{Script=${name}}]`, `[1\\P{gc=${name}}]`, `\\P{${name}}`, `\\P{sc=${name}}`]
    for (const pattern of forms.flatMap((form) => ['u', 'iu'].flatMap((flags) => ownPattern(form, flags)))) {
      if (ofOneCase && pattern.ignoreCase && pattern.source.includes('\\P')) continue
      const found = await collection.find({ text: pattern }, { sort: { id: 1 } }).toArray()
      expect(
        found.map(({ text }) => text),
        String(pattern),
      ).toEqual(texts.filter((text) => pattern.test(text)))
      compared++
    }
  }
  expect(compared).toBeGreaterThan(800)
})

test('the complement of one case, ignoring case, has neither case', async () => {
  const { collection } = await holding(['a', 'A', '1'])
  expect(await collection.distinct('text', { text: /\P{Lu}/iu })).toEqual(['1'])
})

test.each([
  [/\p{Script_Extensions=Latin}/u, /property \\p\{Script_Extensions=Latin\} is not supported/],
  [/[\p{ID_Start}]/u, /property \\p\{ID_Start\} is not supported/],
])('%s is refused by name', async (pattern, message) => {
  const { collection } = await holding(['a'])
  expect((await failure(collection.count({ text: pattern }))).message).toMatch(message)
})
