/** What several handles of one IndexedDB database may do to each other. */
import { expect, onTestFinished, test, vi } from 'vitest'
import { LiveBlocks } from '../../../src/db/upkeep/live-blocks.js'
import { open } from '../../../src/main.js'
import { IndexedDbStore } from '../../../src/store/browser/store.js'
import { blocks } from '../../codec/car/fixtures.js'
import { held, write } from '../suite.js'
import { injectFaults, rowsOf, scratchName, thingsOf, wholeRoot, withoutLocks } from './support.js'

const [a, b, c] = blocks(3)
const large = blocks(5, 300_000, 'large')

async function twoStores() {
  const name = scratchName()
  const [ours, theirs] = [await IndexedDbStore.open(name), await IndexedDbStore.open(name)]
  await write(ours, [a])
  // This waits for the tidying after a first save, which would bring a stale handle up to date.
  await ours.size()
  return { name, ours, theirs }
}

const piecesOfPacks = async (name) => (await rowsOf(name)).pieces.filter(([key]) => key[0] !== 'reserve').length

/** Each reading of the clock moves it a little, so a lease lasts for as many calls on any machine. */
function useCountingClock() {
  let now = performance.now()
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => (now += 0.05))
  onTestFinished(() => clock.mockRestore())
}

test('a stale writer whose entry number was freed learns that it has lost', async () => {
  const { name, ours, theirs } = await twoStores()
  const stale = await ours.snapshot()
  await write(theirs, [b])
  await write(theirs, [b], { sweep: true })
  expect(await ours.begin().save(stale, { root: c.digest })).toBe(false)
  expect((await rowsOf(name)).journal.map(([key]) => key).slice(0, 2)).toEqual([2, 3])
  for (const store of [ours, theirs, await IndexedDbStore.open(name)])
    expect((await store.snapshot()).head).toEqual({ root: b.digest })
  await write(ours, [c])
  expect((await theirs.snapshot()).head).toEqual({ root: c.digest })
})

test('a transaction that another tab has overtaken and collected under counts once', async () => {
  withoutLocks()
  const name = scratchName()
  const [ours, theirs] = [await open(name), await open(name)]
  await (await thingsOf(ours)).put({ id: 1, n: 0 })
  let runs = 0
  await ours.transaction(async (tx) => {
    await (await thingsOf(tx)).update(1, { $inc: { n: 1 } })
    if (runs++ > 0) return
    await (await thingsOf(theirs)).update(1, { $inc: { n: 10 } })
    await theirs.gc()
  })
  expect([runs, await (await thingsOf(theirs)).get(1)]).toEqual([2, { id: 1, n: 11 }])
  expect(await wholeRoot(name)).toBe(String(ours.root))
})

/** A tab that has read little of what another is about to replace and collect. */
async function aboutToBeCollected() {
  withoutLocks()
  const name = scratchName()
  const theirs = await open(name)
  const fill = async (n: number) =>
    (await thingsOf(theirs)).putMany(Array.from({ length: 60 }, (_, id) => ({ id, n, bytes: new Uint8Array(20_000) })))
  await fill(0)
  return { name, ours: await open(name), collect: () => fill(10).then(() => theirs.gc()) }
}

test('a transaction runs again when another tab has freed what it reads', async () => {
  const { ours, collect } = await aboutToBeCollected()
  let runs = 0
  await ours.transaction(async (tx) => {
    if (runs++ === 0) await collect()
    await (await thingsOf(tx)).updateMany({}, { $inc: { n: 1 } })
  })
  expect([runs, await (await thingsOf(ours)).distinct('n')]).toEqual([2, [11]])
})

test('gc starts again when another tab has freed what it copies', async () => {
  const { name, ours, collect } = await aboutToBeCollected()
  const { copy } = LiveBlocks.prototype
  const copies = vi.spyOn(LiveBlocks.prototype, 'copy').mockImplementationOnce(async function (...args) {
    await collect()
    return copy.apply(this, args)
  })
  onTestFinished(() => copies.mockRestore())
  await ours.gc()
  expect(await wholeRoot(name)).toBe(String(ours.root))
})

test('without Web Locks, an unlisted pack is deleted after an hour, and its writer can no longer list it', async () => {
  withoutLocks()
  onTestFinished(() => void vi.useRealTimers())
  const { name, ours, theirs } = await twoStores()
  const batch = ours.begin()
  for (const { digest, bytes } of large) batch.put(digest, bytes)
  await batch.prepare()
  const tidy = async (store) => (await write(store, [b]), await store.size(), piecesOfPacks(name))
  expect(await tidy(theirs)).toBe(6)
  vi.setSystemTime(Date.now() + 61 * 60 * 1000)
  expect(await tidy(await IndexedDbStore.open(name))).toBe(0)
  await expect(batch.save(await ours.snapshot(), { root: large[0].digest })).rejects.toMatchObject({ code: 'BUSY' })
  batch.discard()
  expect((await theirs.snapshot()).head).toEqual({ root: b.digest })
  await write(ours, large)
  expect(await held(await theirs.snapshot(), large)).toBe(large.length)
})

test('a discarded batch leaves no pieces', async () => {
  const { name, ours } = await twoStores()
  const batch = ours.begin()
  for (const { digest, bytes } of large) batch.put(digest, bytes)
  await batch.prepare()
  batch.discard()
  await ours.close()
  expect([await piecesOfPacks(name), (await rowsOf(name)).packs]).toEqual([0, []])
})

test('a run of reads takes a lease, and still sees every acknowledged write', async () => {
  useCountingClock()
  const name = scratchName()
  const [writer, ...readers] = [await open(name), await open(name), await open(name)]
  const things = await thingsOf(writer)
  const [first, second] = await Promise.all(readers.map(thingsOf))
  let transactions = 0
  injectFaults(() => void transactions++)
  for (let n = 0; n < 10; n++) {
    await things.put({ id: 1, n })
    for (let i = 0; i < 20; i++) for (const view of [first, second]) expect(await view.get(1)).toEqual({ id: 1, n })
  }
  expect(transactions).toBeLessThan(200)
})

test('a handle that holds a lease hears of a write only when it can see it', async () => {
  useCountingClock()
  const { ours, theirs } = await twoStores()
  for (let i = 0; i < 20; i++) await theirs.snapshot()
  const heard = new Promise((resolve) => theirs.watch(() => resolve(theirs.snapshot())))
  await write(ours, [b])
  expect(await heard).toMatchObject({ head: { root: b.digest } })
})
