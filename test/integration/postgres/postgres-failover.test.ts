/** Each case prepares in a database of its own, so that one failover, to a standby that is behind, serves them all. */
import { expect, onTestFinished, test } from 'vitest'
import { PostgresStore } from '../../../src/store/postgres/store.js'
import type { Batch } from '../../../src/store/store.js'
import { blocks, type TestBlock } from '../../codec/car/fixtures.js'
import { opened, putUser, user, usersDatabase } from '../../store/hosted/support.js'
import { held, write } from '../../store/suite.js'
import { PostgresCluster } from './postgres-cluster.js'
import { faulty } from './postgres-proxy.js'

/** Runs until its first `yield` while the standby keeps up, until its second while it does not, then after failover. */
type Case = (url: string) => AsyncGenerator<void, void>

const [a, b, c] = blocks(3)
const [early, late, last] = ['early', 'late', 'last'].map((seed) => blocks(45, 100_000, seed))
const LOST = { code: 'IO', message: expect.stringContaining('has lost blocks that this write sent ahead') }

async function open(url: string): Promise<PostgresStore> {
  const store = await PostgresStore.open(url)
  onTestFinished(() => store.close())
  return store
}

async function stage(batch: Batch, contents: TestBlock[]): Promise<void> {
  for (const { digest, bytes } of contents) batch.put(digest, bytes)
  await batch.drain()
}

const cases: Record<string, Case> = {
  async *'a version that is used again is another base'(url) {
    const store = await open(url)
    yield
    await write(store, [a])
    const lost = await store.snapshot()
    yield
    await write(await open(url), [b])
    expect(await store.begin().save(lost, { root: a.digest })).toBe(false)
    const latest = await store.snapshot()
    expect(latest.head).toEqual({ root: b.digest })
    expect(latest.version).toBeGreaterThan(lost.version + 1)
  },

  async *'so is the same version and head over other blocks'(url) {
    const store = await open(url)
    yield
    await write(store, [a, b])
    const lost = await store.snapshot()
    await lost.roundTrips!.prefetch([b.digest])
    yield
    await write(await open(url), [a])
    expect(await store.begin().save(lost, { root: b.digest })).toBe(false)
    expect(await held(await store.snapshot(), [b])).toBe(0)
  },

  async *'a base that survives is refused if it has shown blocks that did not'(url) {
    const store = await open(url)
    await write(store, [a])
    const base = await store.snapshot()
    yield
    await write(await open(url), [b])
    expect(await held(base, [b])).toBe(1)
    yield
    expect(await store.begin().save(base, { root: b.digest })).toBe(false)
    await write(store, [c])
  },

  async *'a batch is saved only if all that it staged survives'(url) {
    const store = await open(url)
    const [whole, part, none] = [store.begin(), store.begin(), store.begin()]
    await stage(whole, early)
    await stage(part, early)
    yield
    await stage(part, late)
    await stage(none, late)
    yield
    const base = await store.snapshot()
    for (const batch of [part, none]) {
      await expect(batch.save(base, { root: late[0].digest })).rejects.toMatchObject(LOST)
      await expect(batch.get(late[0].digest)).rejects.toMatchObject(LOST)
      await expect(stage(batch, last)).rejects.toMatchObject(LOST)
    }
    expect(await whole.save(base, { root: early[0].digest })).toBe(true)
    expect(await held(await store.snapshot(), early)).toBe(early.length)
  },

  async *'a handle that has lost nodes and commits in memory stores them again'(url) {
    const [rewriter, merger] = [await usersDatabase(300, url), await opened(url)]
    const survivor = rewriter.root
    yield
    const added = Array.from({ length: 300 }, (_, i) => user(300 + i))
    await (await rewriter.collection('users')).putMany(added.slice(0, 150))
    const halfway = rewriter.root
    await (await rewriter.collection('users')).putMany(added.slice(150))
    await rewriter.commit('lost')
    const copy = await opened()
    await copy.merge(merger)
    await merger.log()
    for (const db of [rewriter, merger]) await (await db.collection('users')).find({}).toArray()
    yield
    expect(await (await rewriter.collection('users')).count()).toBe(300)
    expect(rewriter.root).toEqual(survivor)
    await (await rewriter.collection('users')).putMany(added.slice(0, 150))
    expect(rewriter.root).toEqual(halfway)
    expect((await (await opened(url)).check()).problems).toEqual([])
    await merger.merge(copy)
    await putUser(merger, user(600))
    const fresh = await opened(url)
    expect(fresh.root).toEqual((await usersDatabase(601)).root)
    expect((await fresh.check()).problems).toEqual([])
    expect(await fresh.log()).toContainEqual((await copy.log())[0])
  },
}

async function primaryAndStandby(): Promise<[PostgresCluster, PostgresCluster]> {
  const primary = await PostgresCluster.create()
  onTestFinished(() => primary.destroy())
  return [primary, await primary.createStandby()]
}

test('nothing is saved over what a failover has lost', async () => {
  const [primary, standby] = await primaryAndStandby()
  const running: [string, AsyncGenerator][] = []
  for (const [name, run] of Object.entries(cases)) running.push([name, run(await primary.createDatabase())])
  const advance = async (): Promise<void> => {
    for (const [name, steps] of running) await expect.soft(steps.next(), name).resolves.toBeDefined()
  }
  await advance()
  await primary.leaveBehind(standby)
  await advance()
  await primary.handOverTo(standby)
  await standby.promote()
  await advance()
})

test('a save whose answer a failover cut off is known to be lost, whoever has its version now', async () => {
  const [primary, standby] = await primaryAndStandby()
  const urls = [await primary.createDatabase(), await primary.createDatabase(), await primary.createDatabase()]
  const [behind, reused, waiting] = await Promise.all(urls.map(open))
  await primary.leaveBehind(standby)
  await write(behind, [a])
  await write(reused, [a])

  let [cut, resume] = [0, () => {}]
  const failedOver = new Promise<void>((resolve) => (resume = resolve))
  const saves = urls.slice(0, 2).map(async (url) => {
    const proxy = await faulty(url, 'answer', () => (cut++, failedOver))
    const store = await open(proxy.url)
    const base = await store.snapshot()
    proxy.arm()
    return store.begin().save(base, { root: a.digest })
  })
  await expect.poll(() => cut, { timeout: 30_000 }).toBe(2)
  await primary.handOverTo(standby)
  // This one meets the standby before it takes writes.
  const patient = waiting.begin().save(await waiting.snapshot(), { root: c.digest })
  await standby.promote()
  await write(reused, [b])
  await write(reused, [a])
  resume()
  expect(await Promise.all([...saves, patient])).toEqual([false, false, true])
})
