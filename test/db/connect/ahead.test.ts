/** An answer may already contain writes that it gives no outcome for. The device must not show it in part. */
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { checkedDatabase, scratchFolder } from '../../helpers/databases.js'
import { all, cut, deviceOf, hubOf, silence, tapped, TOKEN } from './support.js'

const counts = async ({ c }) => (await all(c)).map(({ n }) => n)
const addToAll = ({ c }, n: number) => c.updateMany({}, { $inc: { n } })

/**
 * A link sends a write of 1 and loses the answer, and the server adds 10. The next link writes 100 to the first document
 * while it waits for its own answer, and takes that answer but gets no other.
 */
async function heldUp({ refusesFirst = false, isLoad = false } = {}) {
  const write = ({ after }) => !(refusesFirst && after.n === 1)
  const scope = { c: {} }
  const access = () => ({ user: 'ann', read: { ...scope }, write })
  const docs = [1, 2].map((id) => ({ id, n: 0 }))
  const hub = await hubOf(docs, { access }, { merge: { n: 'counter' } })
  const path = join(scratchFolder(), 'db')
  const one = await deviceOf(hub, TOKEN, { db: await checkedDatabase(path) })
  const talk = async (meddle, isDone) => {
    const tap = tapped((trip, send) => (trip.route === 'exchange' ? meddle(trip, send) : silence(trip)))
    const link = one.db.connect(hub.url, { token: TOKEN, fetch: tap.fetch })
    await expect.poll(() => isDone(tap.on('exchange'))).toBeTruthy()
    await link.close()
  }
  await one.link.close()
  await addToAll(one, 1)
  await talk(
    (_, send) => send().then(cut),
    ([first]) => first?.received,
  )
  await addToAll(hub, 10)
  if (isLoad) scope.c = { id: { $gt: 0 } }
  let exchanges = 0
  await talk(
    async (trip, send) => {
      if (++exchanges > 1) return silence(trip)
      const answer = await send()
      await one.c.update(1, { $inc: { n: 100 } })
      return answer
    },
    (trips) => trips.length > 1,
  )
  return { hub, one, path, scope }
}

test.each([
  ['changes', {}, [101, 1], [111, 11]],
  ['a load', { isLoad: true }, [101, 1], [111, 11]],
  ['a load with a rejection', { isLoad: true, refusesFirst: true }, [100, 0], [110, 10]],
])(
  'an answer of %s that may be ahead shows whole with the next, in any handle',
  async (_, options, meanwhile, final) => {
    const { hub, one, path } = await heldUp(options)
    expect(await counts(one)).toEqual(meanwhile)
    await one.db.close()
    const again = await deviceOf(hub, TOKEN, { db: await checkedDatabase(path) })
    expect([await counts(again), await counts(hub)]).toEqual([final, final])
  },
)

test('a write to a document that is held back counts once', async () => {
  const { hub, one } = await heldUp()
  await one.c.update(2, { $inc: { n: 1000 } })
  await one.connect()
  await addToAll(hub, 10)
  await one.away(() => addToAll(one, 1))
  expect([await counts(one), await counts(hub)]).toEqual([
    [122, 1022],
    [122, 1022],
  ])
})

test('a load does not bring back what was held and has gone since', async () => {
  const { hub, one, scope } = await heldUp()
  await hub.c.delete(2)
  scope.c = { id: { $gt: 0 } }
  await one.connect()
  expect([await counts(one), await counts(hub)]).toEqual([[111], [111]])
})
