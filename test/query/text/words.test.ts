import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { classOf, wordsOf } from '../../../src/codec/words/words.js'
import { open } from '../../../src/node.js'

test('the classes are those that the format pins', () => {
  let classes = ''
  for (let code = 0; code < 0x110000; code++) classes += classOf(String.fromCodePoint(code))
  expect(createHash('sha256').update(classes).digest('hex')).toBe(
    '3f89bf1845c2f328262347aa3beb4beffb1fa9decf26eb595091a93772cffcde',
  )
})

test.each([
  ["Steel-LAMP, 40W_x don't", 'steel lamp 40w x don t'],
  ['Crème bru\u0302lée Straße', 'creme brulee strasse'],
  ['Acme™ soft\u00adware ❤\ufe0f ＡＢ', 'acme software ab'],
  ['हिन्दी भाषा', 'हिन्दी भाषा'],
  ['LED東京都', 'led 東 京 都 東京 京都'],
  ['ｶﾞス', 'カ\u3099 ス カ\u3099ス'],
  ['น้ดี', 'น้ ดี น้ดี'],
  // A letter since Unicode 15.
  ['a\u{11f04}b', 'a b'],
  ['𐐨'.repeat(70), '𐐨'.repeat(64)],
])('the words of %s', (text, words) => expect(wordsOf(text)).toEqual(words.split(' ')))

test.each([
  ['lam*', 'a lamp', true],
  ['lam *', 'a lamp', false],
  ['*amp', 'a lamp', false],
  ['ste*lam*', 'lamp of steel', true],
  ['東京都', '東京と京都', false],
  ['京都*', '東京都庁', true],
  ['カ', 'ガス', false],
  ['서울*', '서울에서', true],
])('%s in %s: %s', async ($text, title, isFound) => {
  const things = await (await open()).collection('things')
  await things.put({ title })
  expect(await things.count({ title: { $text } })).toBe(Number(isFound))
  await things.createIndex(['title'], { text: true })
  expect(await things.count({ title: { $text } })).toBe(Number(isFound))
})
