import { join } from 'node:path'
import { expect, test } from 'vitest'
import { SimulatedFolder } from '../../../scripts/power-cuts/folder.js'
import { SimulatedProcess } from '../../../scripts/power-cuts/process.js'
import { open } from '../../../src/node.js'
import { Folder } from '../../../src/store/folder/files/folder.js'
import { recordsOf, runModel, thingsOf, write } from '../../engine/local/model.js'
import { TINY, useThresholds } from '../../engine/overlay/support.js'
import { checkedDatabase, scratchFolder } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'

/** Set MODEL_SEEDS for a longer run. */
const SEEDS = Array.from({ length: Number(process.env.MODEL_SEEDS ?? 4) }, (_, i) => i + 1)

test.each(SEEDS)('records in a folder follow the model (seed %i)', (seed) => {
  useThresholds({ ...TINY, ...(seed % 4 > 1 && { garbageBytes: -Infinity }) })
  const path = join(scratchFolder(), 'db')
  return runModel(seed, 120, { reopen: (options) => open(path, options) })
})

test.each(SEEDS)('records in memory follow the model (seed %i)', (seed) =>
  runModel(seed, 120, { reopen: () => open(), isShared: false }),
)

test.each([
  ['a folder', false, true],
  ['a folder with counters', true, true],
  ['memory with counters', true, false],
])('a backup of %s that is being written has the records of its own moment', async (_, hasCounters, isFolder) => {
  useThresholds(TINY)
  const db = await checkedDatabase(isFolder ? join(scratchFolder(), 'db') : undefined)
  const things = await thingsOf(db)
  if (hasCounters) await things.setMergeRules({ n: 'counter' })
  await write(db, { n: 0 }, [{ id: 1, n: 0 }])
  for (let round = 0, n = 1; round < 10; round++) {
    const path = join(scratchFolder(), 'copy')
    let isDone = false
    const backingUp = db.backup(path).finally(() => (isDone = true))
    for (; !isDone; n++) {
      await write(db, { n }, [{ id: 1, n }])
      if (n % 20 === 0) await new Promise(setImmediate)
    }
    await backingUp
    const copy = await checkedDatabase(path)
    expect(await recordsOf(copy)).toEqual({ n: (await (await thingsOf(copy)).get(1)).n })
    if (hasCounters) expect((await copy.log())[0].root).toEqual(copy.root)
  }
})

test('a power cut at any call of the format step leaves records only where earlier releases refuse them', async () => {
  const [disk, random, remains] = [new SimulatedFolder(), seeded(1), []]
  let isStepping = false
  const cut = () => void (isStepping && remains.push(...random.times(4, () => disk.afterCut(random))))
  const writer = new SimulatedProcess(disk, { before: cut })
  await writer.run(async () => {
    const db = await open(join(writer.root, 'db'))
    await (await thingsOf(db)).put({ id: 1 })
    isStepping = true
    await write(db, { a: 1 }, [{ id: 2 }])
    cut()
    isStepping = false
    await db.close()
  })
  writer.kill()
  const outcomes = []
  for (const left of remains) {
    const next = new SimulatedProcess(left)
    await next.run(async () => {
      const path = join(next.root, 'db')
      const db = await open(path)
      const [records, count] = [await recordsOf(db), await (await thingsOf(db)).count()]
      outcomes.push(`format ${new Folder(path).formatVersion()}, record ${records.a}, documents ${count}`)
      await write(db, { b: 2 })
      expect([new Folder(path).formatVersion(), (await db.check()).problems]).toEqual([3, []])
      await db.close()
    })
    next.kill()
  }
  expect([...new Set(outcomes)]).toEqual([
    'format 2, record undefined, documents 1',
    'format 3, record undefined, documents 1',
    'format 3, record 1, documents 2',
  ])
  expect(new Set(outcomes.slice(-4))).toEqual(new Set(['format 3, record 1, documents 2']))
})
