/** A thread that writes on request, while the thread that asked is held in the middle of a write of its own. */
import { parentPort, workerData } from 'node:worker_threads'

// With its clock ahead, any holder of the lock looks as if it had long been silent.
const { now } = Date
Date.now = () => now() + 40_000

const { open } = await import(workerData.library)
const db = await open(workerData.location)
const collection = await db.collection('c')

parentPort.on('message', async (steps) => {
  let status = 1
  try {
    for (const step of steps) {
      await (step === 'gc' ? db.gc() : collection.update(0, (doc) => ({ ...doc, rival: (doc.rival ?? 0) + 1 })))
    }
  } catch (error) {
    parentPort.postMessage(error.stack)
    status = 2
  }
  Atomics.store(workerData.done, 0, status)
  Atomics.notify(workerData.done, 0)
})
parentPort.postMessage('ready')
