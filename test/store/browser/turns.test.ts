/** A long write keeps its turn for as long as it makes progress. */
import { expect, onTestFinished, test, vi } from 'vitest'
import { Task } from '../../../src/base/task.js'
import { StateReader } from '../../../src/engine/state/state-reader.js'
import { WriteQueue } from '../../../src/engine/write/queue.js'
import { open } from '../../../src/main.js'
import { IndexedDbStore } from '../../../src/store/browser/store.js'
import { scratchName, thingsOf } from './support.js'

/** Web Locks, a channel that delivers at once, and timers that only the test moves. */
function useTabs(): { steals: number } {
  const seen = { steals: 0 }
  let last: Promise<unknown> = Promise.resolve()
  const request = (_: string, { mode, steal, signal }: LockOptions, hold: () => Promise<void>) => {
    if (steal) seen.steals++
    if (mode === 'shared') return hold()
    return new Promise((resolve, reject) => {
      signal?.addEventListener('abort', reject)
      last = (steal ? Promise.resolve() : last).then(() => signal?.aborted || hold()).then(resolve)
    })
  }
  const channels: Channel[] = []
  class Channel {
    onmessage?: (event: unknown) => void
    constructor() {
      channels.push(this)
    }
    postMessage(data: unknown) {
      for (const other of channels) if (other !== this) other.onmessage?.({ data })
    }
    close() {}
  }
  vi.stubGlobal('navigator', { locks: { request, query: async () => ({}) } })
  vi.stubGlobal('BroadcastChannel', Channel)
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'] })
  onTestFinished(() => void (vi.useRealTimers(), vi.unstubAllGlobals()))
  return seen
}

/** Each takes ten steps, and awaits `between` before each. */
const LONG_WRITES = {
  async transaction(name, between) {
    await (
      await open(name)
    ).transaction(async (tx) => {
      for (let id = 0; id < 10; id++) await between().then(async () => (await thingsOf(tx)).put({ id }))
    })
  },
  async task(name, between) {
    const queue = new WriteQueue(await StateReader.open(await IndexedDbStore.open(name), 2 ** 20))
    await queue.run(async ({ task }) => {
      for (let step = 0; step < 10; step++) await between().then(() => task.pause())
    }, new Task())
  },
}

const cases = Object.keys(LONG_WRITES).flatMap((kind) => [
  [kind, 1000, 0],
  [kind, 5000, 1],
])

test.each(cases)('a %s with pauses of %i ms loses its turn %i times', async (kind, pause, steals) => {
  const seen = useTabs()
  const name = scratchName()
  const things = await thingsOf(await open(name))
  await things.put({ id: -1 })
  let small: Promise<unknown> | undefined
  await LONG_WRITES[kind](name, async () => {
    small ??= things.put({ id: -2 })
    for (let ms = 0; ms < pause && seen.steals === 0; ms += 250) {
      await new Promise(setImmediate)
      await vi.advanceTimersByTimeAsync(250)
    }
  })
  await small
  expect(seen.steals).toBe(steals)
})
