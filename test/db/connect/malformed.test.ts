import { expect, test } from 'vitest'
import { CONNECT_TYPE, decodeMessage, encodeMessage } from '../../../src/db/connect/protocol.js'
import { checkedDatabase } from '../../helpers/databases.js'
import { deviceOf, hubOf, idsIn, tapped, TOKEN } from './support.js'

const LARGE = { id: 'large', text: 'x'.repeat(10_000) }
const hub = () => hubOf([{ id: 'first' }], { writeToken: TOKEN, maxPushBytes: 4000 })

test.each([
  ['a greeting with no time', 'server', { time: null }],
  ['a greeting with no user', 'server', { user: 1 }],
  ['a part whose offset is no number', 'offset', { offset: 2n ** 60n }],
  ['a part whose refusal is no text', 'offset', { refusal: 1 }],
  ['an outcome with no reason', 'outcomes.0', { outcomes: [{}] }],
  ['a range of no collection', 'ranges.0', { ranges: [{ count: 2 }] }],
  ['a range whose bound is no id', 'ranges.0', { ranges: [{ collection: 'c', count: 2, after: 1 }] }],
  ['a definition with no metadata', 'definitions', { definitions: [['c', []]] }],
])('%s counts as a broken connection, and leaves no trace', async (_, path, fields) => {
  let spoilt = 0
  const tap = tapped(async (trip, send) => {
    const answer = await send()
    if (!answer.ok || spoilt > 0) return answer
    const { header, frames } = decodeMessage(trip.received)
    if (path.split('.').reduce((value, key) => value?.[key], header) === undefined) return answer
    spoilt++
    const rest = []
    while (!frames.isDone) rest.push(frames.optional())
    return new Response(encodeMessage({ ...header, ...fields }, rest) as BodyInit, answer)
  })
  const [server, db] = [await hub(), await checkedDatabase()]
  await (await db.collection('c', { primaryKey: ['id'] })).put(LARGE)
  const one = await deviceOf(server, TOKEN, { db, fetch: tap.fetch })
  expect([spoilt, await idsIn(one.c), await one.link.rejections()]).toEqual([1, ['first', 'large'], []])
  expect(db.root).toEqual(server.db.root)
})

test('a large write is sent again if one of its parts was damaged on the way', async () => {
  const server = await hub()
  let isDamaged = false
  const tap = tapped(async (trip, send) => {
    if (isDamaged || trip.route !== 'part' || !trip.sent.includes('xxxx')) return send()
    const [body, headers] = [Buffer.from(trip.sent), { authorization: `Bearer ${TOKEN}`, 'content-type': CONNECT_TYPE }]
    body.write('y', body.indexOf('xxxx'))
    const answer = await fetch(`${server.url}connect/part`, { method: 'POST', headers, body })
    isDamaged = answer.ok
    return answer
  })
  const one = await deviceOf(server, TOKEN, { fetch: tap.fetch })
  await one.away(() => one.c.put(LARGE))
  expect([isDamaged, await server.c.get('large'), one.rejected]).toEqual([true, LARGE, []])
})
