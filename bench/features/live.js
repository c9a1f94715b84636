/**
 * Usage: node bench/features/live.js [QUERIES] [WRITES] [RUNS]
 *
 * What live queries cost a write that concerns none of them. Writes that are apart have a turn of the event loop
 * between them, so each is examined alone. Needs `npm run build`. With TMPDIR=/dev/shm, no disk hides the cost.
 */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { setImmediate as turn } from 'node:timers/promises'
import { open } from '../../dist/node.js'
import { duration, median, printTable, scratchFolder, thousands, timed, verdict } from '../harness/measure.js'

const DOCUMENTS = 10_000
const [queries = 1000, writes = 1000, runs = 7] = process.argv.slice(2).map(Number)

// Queries ask for even owners and the first half of each ten days. Writes fall between them.
const FILTERS = {
  none: undefined,
  equality: (i) => ({ done: false, owner: 2 * i }),
  range: (i) => ({ due: { $gte: 10 * i, $lt: 10 * i + 5 } }),
}
const task = (id, offset, note) => {
  const i = id % queries
  return { id, done: false, owner: 2 * i + offset, due: 10 * i + 7 * offset, title: `task ${id}`, note }
}

async function measure(location, isApart) {
  const db = await open(location)
  const tasks = await db.collection('tasks', { primaryKey: ['id'] })
  await tasks.createIndex(['owner'])
  await tasks.createIndex(['due'])
  await tasks.putMany(Array.from({ length: DOCUMENTS }, (_, id) => task(id, id < DOCUMENTS / 2 ? 0 : 1, 0)))
  const times = { none: [], equality: [], range: [] }
  let written = 0
  for (let run = 0; run < runs; run++) {
    for (const [kind, filter] of Object.entries(FILTERS)) {
      let answers = 0
      const count = filter ? queries : 0
      const stops = Array.from({ length: count }, (_, i) =>
        tasks.find(filter(i)).subscribe((docs) => docs && answers++),
      )
      while (answers < count) await turn()
      const { ms } = await timed(async () => {
        for (let i = 0; i < writes; i++) {
          await tasks.put(task(DOCUMENTS / 2 + ((++written * 7919) % (DOCUMENTS / 2)), 1, written))
          if (isApart) await turn()
        }
        // A new query is answered only once every write before it has been examined.
        for await (const none of tasks.find({ id: -1 }).watch()) return none
      })
      times[kind].push(ms / writes)
      assert.equal(answers, count)
      for (const stop of stops) stop()
      await turn()
    }
  }
  await db.close()
  return times
}

const rows = [['store', 'writes', 'filters', 'a write alone', 'with live queries', 'ratio', 'target']]
for (const store of ['memory', 'folder']) {
  for (const pace of ['apart', 'in a run']) {
    const times = await measure(store === 'folder' ? join(scratchFolder(), 'db') : undefined, pace === 'apart')
    for (const kind of ['equality', 'range']) {
      const [alone, watched] = [median(times.none), median(times[kind])]
      const ratio = watched / alone
      rows.push([store, pace, kind, duration(alone), duration(watched), ratio.toFixed(2), verdict(ratio, 2)])
    }
  }
}
printTable(`A write beside ${thousands(queries)} live queries that it does not concern`, rows)
