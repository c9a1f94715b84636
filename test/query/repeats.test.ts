import { expect, test } from 'vitest'
import { checkedDatabase, failure } from '../helpers/databases.js'

const doubled = (leaf, join) => Array.from({ length: 60 }).reduce((inner) => join(inner), leaf)
const value = doubled(1, (inner) => [inner, inner])
const filter = doubled({ a: 1 }, (inner) => ({ $or: [inner, inner] }))

test.each([
  ['conditions', (c) => c.count(filter)],
  ['an operand', (c) => c.find({ a: { $in: [value] } }).toArray()],
  ['the filter of groups', (c) => c.group({ by: ['a'], filter })],
  ['a question', (c) => c.prove({ filter })],
  ['$pull', (c) => c.update(1, { $pull: { a: filter } })],
  ['$set', (c) => c.updateMany({}, { $set: { a: value } })],
])('shared references in %s are refused before they unfold', async (_, call) => {
  const c = await (await checkedDatabase()).collection('c', { primaryKey: ['id'] })
  expect(await failure(() => call(c))).toMatchObject({
    code: 'LIMIT_EXCEEDED',
    message: expect.stringMatching(/limit of [\d,]+ repeated values/),
  })
})

test('a list may be shared within the limit', async () => {
  const c = await (await checkedDatabase()).collection('c', { primaryKey: ['id'] })
  await c.putMany([
    { id: 1, a: 5 },
    { id: 2, b: 999 },
    { id: 3, b: 1000 },
  ])
  const among = { $in: Array.from({ length: 1000 }, (_, i) => i) }
  expect(await c.count({ $or: [{ a: among }, { b: among }] })).toBe(2)
})
