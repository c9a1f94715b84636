import { expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { failure } from '../../helpers/databases.js'

const DOC = { id: 1, day: '2024-03-05', tags: ['a'], address: { zip: '1' }, lines: [{ sku: 'a' }] }

test.each([
  [(c) => c.update(1, { $pull: { lines: { skuu: { $ne: 'a' } } } }), /did you mean "lines\[\]\.sku"/],
  [(c) => c.update(1, { $set: { 'lines[0].sku': 'z' } }), /give a position/],
  [(c) => c.update(1, { $unset: { 'lines.sku': 1 } }), /give a position/],
  [(c) => c.count({ lines: { $all: [{ $elemMatch: { sku: 'a' } }] } }), /under \$and/],
  [(c) => c.count({ address: { zip: { $gt: '0' } } }), /\{"address\.zip": \{"\$gt"/],
  [(c) => c.deleteMany({ tags: { $not: { $type: 'string' } } }), /write "tags\[\]"/],
  [(c) => c.count({ 'lines[0].sku': 'a' }), /"lines\.0\.sku"/],
  [(c) => c.update(1, { $set: { tags: { $each: ['b'] } } }), /under \$push/],
  [(c) => c.count({ 'address.zip': '/^1/i' }), /\{"\$regex":"\^1","\$options":"i"\}/],
  [(c) => c.count({ id: { gt: 0 } }), /write \{"\$gt":0\}/],
  [(c) => c.count({ day: { $gte: '20240301' } }), /with hyphens/],
  [(c) => c.group({ by: [{ field: 'id', prefix: 7 }] }), /"id" holds numbers.*width for numbers/],
  [(c) => c.group({ by: [{ field: 'tags[]', width: 7 }] }), /"tags\[\]" holds strings/],
  [(c) => c.count({ gone: { $ne: true } }), /index it/],
])("strict mode refuses a MongoDB user's slip, and changes nothing (%#)", async (call, message) => {
  const things = await (await open(undefined, { strict: true })).collection('things', { primaryKey: ['id'] })
  await things.put(DOC)
  expect((await failure(call(things))).message).toMatch(message)
  expect(await things.get(1)).toEqual(DOC)
})

test('an index on a path that runs into a list is told the path through it', async () => {
  const warnings = []
  const things = await (await open(undefined, { onWarning: (text) => warnings.push(text) })).collection('things')
  await things.put(DOC)
  await things.createIndex(['lines.sku'])
  expect(warnings).toEqual([expect.stringContaining('did you mean "lines[].sku"')])
})
