/** A writer is stopped before each call that it makes with the lock, another takes the lock from it, and it wakes. */
import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { expect, onTestFinished, test } from 'vitest'
import { system } from '../../../src/base/node/system.js'
import { THRESHOLDS } from '../../../src/store/log/thresholds.js'
import { checkedDatabase } from '../../helpers/databases.js'
import { checkedRoot, folderWith, increment, LIBRARY, litterIn, things } from '../support.js'

/** Returns a function that holds this thread until the rival has taken its steps. */
async function startRival(location: string) {
  const done = new Int32Array(new SharedArrayBuffer(4))
  const worker = new Worker(new URL('rival.js', import.meta.url), { workerData: { library: LIBRARY, location, done } })
  onTestFinished(async () => void (await worker.terminate()))
  await once(worker, 'message')
  worker.on('message', console.error)
  return (steps: string[]) => {
    done[0] = 0
    worker.postMessage(steps)
    Atomics.wait(done, 0, 0, 20_000)
    return done[0] === 1
  }
}

/** Runs `write`, and `stop` before the nth call from its first claim of the lock on. */
async function stoppedAt(n: number, stop: () => void, write: () => Promise<unknown>) {
  const real = { ...system }
  let [calls, call] = [-1, '']
  for (const name of Object.keys(real)) {
    system[name] = (...args) => {
      if ((calls >= 0 || name === 'append') && ++calls === n) {
        call = name
        stop()
      }
      return real[name](...args)
    }
  }
  const error = await write().then(
    () => undefined,
    (error: Error) => error,
  )
  Object.assign(system, real)
  return { call, error }
}

const asTree = (db) =>
  db.transaction(async (tx) => {
    const collection = await tx.collection('c')
    await increment(collection)
    await collection.putMany(things(3, 10, 1).map((doc) => ({ ...doc, text: `${Math.random()}` })))
  })
const logged = async (db) => increment(await db.collection('c'))

const WRITES = [
  ['a logged write', logged, {}],
  ['a tree in the journal', asTree, { smallWrite: 1 }],
  ['a tree in a pack', asTree, { smallWrite: 1, batchBytes: 0 }],
  ['gc', (db) => db.gc(), {}],
] as const
/** After two more journals, the one that the stopped writer would make next has come and gone. */
const RIVALS = [['write'], ['gc', 'write']]

test.each(WRITES.flatMap(([name, ...rest]) => RIVALS.map((steps) => [name, steps, ...rest] as const)))(
  '%s counts once, beside a rival that does %j',
  async (name, steps, write, thresholds) => {
    const { location } = await folderWith(things(4))
    const rival = await startRival(location)
    const db = await checkedDatabase(location)
    const collection = await db.collection('c')
    const usual = { ...THRESHOLDS }
    onTestFinished(() => void Object.assign(THRESHOLDS, usual))
    Object.assign(THRESHOLDS, thresholds)

    const expected = { count: 0, rival: 0 }
    let n = 0
    for (let wasStopped = true; wasStopped; n++) {
      // Each round starts alike, so that the nth call is the one after the last round's.
      await logged(db)
      expected.count++
      let rivalSucceeded = true
      const { call, error } = await stoppedAt(
        n,
        () => (rivalSucceeded = rival(steps)),
        () => write(db),
      )
      wasStopped = call !== ''
      if (wasStopped) expected.rival++
      if (name !== 'gc') expected.count++
      const where = `stopped before call ${n}, ${call}`
      expect([rivalSucceeded, error], where).toEqual([true, undefined])
      expect(await collection.get(0), where).toMatchObject(expected)
    }
    expect(n).toBeGreaterThan(5)
    expect([await checkedRoot(location), litterIn(location)]).toEqual([`${db.root}`, []])
  },
)
