import { expect, test } from 'vitest'
import { FEED_SIZE } from '../../../src/engine/capture/feed.js'
import { all, byTeam, deviceOf, hubOf, lower, tapped } from './support.js'

/** A device of the red team whose wait has reached the server, and the loads that it starts from now on. */
async function waiting(docs, meddle?) {
  let arrive
  const arrived = new Promise((resolve) => (arrive = resolve))
  const access = (request) => (request.url.endsWith('wait') && request.on('end', arrive), byTeam()(request))
  const [hub, loads, tap] = [await hubOf(docs, { access }), [], tapped(meddle)]
  const one = await deviceOf(hub, 'red', { fetch: tap.fetch, onProgress: (progress) => loads.push(progress) })
  await arrived
  await one.link.synced()
  loads.length = 0
  return { hub, one, loads, tap }
}

test('writes of other scopes that overflow the feed do not make a waiting device load again', async () => {
  lower(FEED_SIZE, { bytes: 2000, perEntry: 0 })
  const { hub, one, loads } = await waiting([{ id: 0, team: 'red' }])
  const flood = async () => {
    for (let id = 10; id < 40; id++) await hub.c.put({ id, team: 'blue', random: Math.random() })
  }
  await flood()
  await one.c.put({ id: 1, team: 'red' })
  await one.link.synced()
  await flood()
  await hub.c.put({ id: 2, team: 'red' })
  await expect.poll(() => all(one.c)).toEqual([0, 1, 2].map((id) => ({ id, team: 'red' })))
  expect(loads).toEqual([])
})

test('a document that came and went during a wait is sent only once it is back', async () => {
  const { hub, one, tap } = await waiting([])
  const put = (team) => hub.c.put({ id: 'HIDDEN', team })
  await Promise.all([put('red'), put('blue')])
  await one.link.synced()
  expect(tap.received()).not.toContain('HIDDEN')
  await Promise.all([put('red'), put('blue'), put('red')])
  await expect.poll(() => all(one.c)).toEqual([{ id: 'HIDDEN', team: 'red' }])
})

test('a write whose answer is lost during a wait is answered when it is sent again', async () => {
  let losses = 0
  const lossy = async (trip, send) => {
    const answer = await send()
    return trip.route === 'exchange' && losses-- > 0 ? Promise.reject(new TypeError('fetch failed')) : answer
  }
  const { hub, one } = await waiting([{ id: 0, team: 'red' }], lossy)
  losses = 2
  await one.c.put({ id: 0, team: 'red', mine: 1 })
  await expect.poll(() => losses).toBeLessThan(1)
  await hub.c.put({ id: 1, team: 'blue' })
  await one.link.synced()
  expect([await all(one.c), await one.link.pending()]).toEqual([[{ id: 0, team: 'red', mine: 1 }], []])
})
