/** The checks on what a power cut has left of a device and its server. */
import assert from 'node:assert/strict'
import { text } from 'node:stream/consumers'
import type { Database } from '../../../src/node.js'
import { PATIENCE_MS } from '../recovery.js'
import { failureOf } from './failure.js'
import { Machine } from './machine.js'
import { addOne, countedIn, idsOf, SERVING, type Tally, textOf } from './tallies.js'
import type { ConnectedCut } from './workload.js'

/** Throws unless each acknowledged write is pending, taken or rejected, and has counted once after a new link. */
export async function checkConnectedRecovery(cut: ConnectedCut): Promise<void> {
  const [device, server] = [new Machine(cut.disks.device), new Machine(cut.disks.server)]
  try {
    for (const { disk } of [device, server]) disk.age(PATIENCE_MS)
    await device.start()
    await server.start(SERVING)
    await server.listening(async (url) => {
      const taken = await server.run((db) => countedIn(db, 'the server'))
      const made = await device.run((db) => checkOutbox(db, url, cut, taken))
      const rejected = await device.run((db) => writeAndCatchUp(db, url, cut.attempts.length))
      const isForbidden = (id: number): boolean => cut.attempts[id].kind === 'forbidden'
      assert.deepEqual(rejected, made.filter(isForbidden), `the rejections are of the writes [${rejected.join()}]`)
      const expected = [...made.filter((id) => !isForbidden(id)), cut.attempts.length]
      const root = await server.run((db) => checkEnd(db, 'the server', expected))
      assert.equal(await device.run((db) => checkEnd(db, 'the device', expected)), root, 'the roots differ')
    })
  } finally {
    for (const machine of [device, server]) await machine.stop()
  }
}

/** Returns the writes that have outlived the cut. */
async function checkOutbox(db: Database, url: string, cut: ConnectedCut, taken: number[]): Promise<number[]> {
  const link = db.connect(url, { signal: AbortSignal.abort() })
  const [pending, rejected] = [idsOf(await link.pending()), idsOf(await link.rejections())]
  const shown = await countedIn(db, 'the device')
  await link.close()
  return cut.attempts.flatMap(({ kind, outcome }, id) => {
    const [isTaken, isPending, isRejected, isShown] = [taken, pending, rejected, shown].map((ids) => ids.includes(id))
    const isKept = isTaken || isPending || isRejected
    if (outcome === 'acknowledged') {
      assert(isKept, `write ${id} is lost`)
      assert(isTaken || kind === 'forbidden' || id >= cut.answered, `the server has lost write ${id}`)
      assert(isShown || isRejected || kind === 'server', `the device does not show its write ${id}`)
    }
    assert(outcome !== 'failed' || !isKept, `write ${id} failed, and is there`)
    assert(!isPending || isShown, `write ${id} is pending, and does not show`)
    assert(!isShown || isPending || isTaken, `write ${id} shows, and is neither pending nor taken`)
    return isKept ? [id] : []
  })
}

/** Returns the writes that have been rejected. */
async function writeAndCatchUp(db: Database, url: string, id: number): Promise<number[]> {
  const link = db.connect(url)
  try {
    const writing = link.synced().then(() => addOne(db, id, 'small'))
    await Promise.race([failureOf(link), writing.then(link.synced)])
    const rejections = await link.rejections()
    for (const { reason } of rejections) assert.match(reason, /does not allow/)
    return idsOf(rejections)
  } finally {
    await link.close()
  }
}

/** Returns the root. */
async function checkEnd(db: Database, subject: string, expected: number[]): Promise<string> {
  const counted = await countedIn(db, subject)
  assert.deepEqual(counted, expected, `${subject} ends with the writes [${counted.join()}], not [${expected.join()}]`)
  assert(await (await db.collection('notes')).get('early'), `${subject} lacks what the device had before it connected`)
  for (const { id, file } of await (await db.collection<Tally>('tallies')).find().toArray())
    if (file) assert.equal(await text(db.cat(file)), textOf(id), `${subject} has another file for write ${id}`)
  assert.deepEqual((await db.check()).problems, [])
  return db.root.toString()
}
