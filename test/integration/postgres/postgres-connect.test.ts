import { randomBytes } from 'node:crypto'
import { buffer } from 'node:stream/consumers'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { all, byTeam, cut, deviceOf, errorOf, hubOf, serving, tapped } from '../../db/connect/support.js'
import { checkedDatabase } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'
import { PostgresCluster } from './postgres-cluster.js'

let cluster: PostgresCluster
beforeAll(async () => void (cluster = await PostgresCluster.create()))
afterAll(() => cluster?.destroy())

const SOON = { timeout: 20_000 }
const vote = ({ c }) => c.update('poll', { $inc: { votes: 1 } })
const votesIn = async ({ c }) => (await c.get('poll')).votes

/** Two servers on one store. `balancing` gives a `fetch` that sends each request to the one that `choose` names. */
async function pair() {
  const [location, options] = [
    await cluster.createDatabase(),
    { access: byTeam(({ after }) => !after?.isBad), maxRequestRate: 1e4 },
  ]
  const first = await hubOf([{ id: 'poll', team: 'red', votes: 0 }], options, { location, merge: { votes: 'counter' } })
  const hubs = [first, await serving(await checkedDatabase(location), options)]
  const balancing = (choose: () => number) => (url, init) =>
    fetch(String(url).replace(first.url, hubs[choose()].url), init)
  return { first, hubs, balancing, errors: () => hubs.flatMap(({ errors }) => errors) }
}

test('a device waiting at one server hears of a write at the other, and moves there without loading again', async () => {
  const { hubs, errors } = await pair()
  const [one, two] = await Promise.all(hubs.map((hub) => deviceOf(hub, 'red')))
  for (const [at, device] of [one, two, one].entries()) {
    await vote(device)
    await expect.poll(() => Promise.all([one, two].map(votesIn)), SOON).toEqual([at + 1, at + 1])
  }
  await one.link.close()
  await Promise.all([one, two].map(vote))
  await two.link.synced()
  const losing = tapped((_, send) => send().then(cut))
  await errorOf(one.db, hubs[0].url, { token: 'red', fetch: losing.fetch })
  await hubs[0].server.close()
  const progress: unknown[] = []
  const moved = await deviceOf(hubs[1], 'red', { db: one.db, onProgress: (step) => progress.push(step) })
  expect([await votesIn(moved), progress, moved.rejected, errors()]).toEqual([5, [], [], []])
})

test('writes count once when each request goes to either server, or to both at once', async () => {
  const [{ first, balancing, errors }, { below, chance }] = [await pair(), seeded(1)]
  const both = async (url, init) => {
    const answers = await Promise.all([0, 1].map((at) => balancing(() => at)(url, init)))
    await answers.splice(below(2), 1)[0].arrayBuffer()
    return answers[0]
  }
  const fetch = (url, init) => (chance(0.5) ? both : balancing(() => below(2)))(url, init)
  const devices = await Promise.all([0, 1, 2, 3].map(() => deviceOf(first, 'red', { fetch })))
  const work = async (device, id: number) => {
    for (let round = 0; round < 10; round++) {
      await vote(device)
      if (round === 5) await device.c.put({ id, team: 'red', isBad: true })
      await device.link.synced()
    }
  }
  await Promise.all(devices.map(work))
  for (const { link, c, rejected } of devices) {
    await link.synced()
    expect([await all(c), rejected.length]).toEqual([[{ id: 'poll', team: 'red', votes: 40 }], 1])
  }
  expect([await votesIn(first), errors()]).toEqual([40, []])
})

test('the parts of a file and of a large write may go to the servers in turn', async () => {
  const { first, hubs, balancing, errors } = await pair()
  let turn = 0
  const one = await deviceOf(first, 'red', { fetch: balancing(() => turn++ % 2) })
  const bytes = randomBytes(1_500_000)
  const photo = await one.db.attach(bytes)
  const noise = () => new Uint8Array(randomBytes(50_000))
  await one.c.putMany(Array.from({ length: 25 }, (_, id) => ({ id, team: 'red', photo, noise: noise() })))
  await one.link.synced()
  await first.db.gc()
  const two = await deviceOf(hubs[1], 'red')
  expect([await two.c.count(), bytes.equals(await buffer(two.db.cat(photo)))]).toEqual([26, true])
  expect([two.db.root, one.rejected, errors()]).toEqual([one.db.root, [], []])
})
