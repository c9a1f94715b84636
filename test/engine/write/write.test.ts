/** A write stores what it was given, when it was given, and none can wait for itself. */
import { getEventListeners } from 'node:events'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { carOf, checkedDatabase, collect, failure, scratchFolder } from '../../helpers/databases.js'

async function holding(docs, primaryKey = ['id']) {
  const db = await checkedDatabase()
  const c = await db.collection('c', { primaryKey })
  await c.putMany(docs)
  return { db, c }
}

describe('arguments may be changed as soon as a call returns', () => {
  test('the iterators of a map and a list', async () => {
    const { c } = await holding([])
    const [map, list] = [new Map([[1, { id: 1 }]]), [{ id: 2 }]]
    const writes = [c.putMany(map.values()), c.putMany(list.values())]
    map.clear()
    list.pop()
    await Promise.all(writes)
    expect(await c.count()).toBe(2)
  })

  test('the list, set and documents of putMany', async () => {
    const { c } = await holding([])
    const [list, set] = [[{ id: 1, n: 1 }], new Set([{ id: 2 }])]
    const writes = [c.putMany(list), c.putMany(set)]
    list.pop().n = 9
    set.clear()
    await Promise.all(writes)
    expect(await c.find().toArray()).toEqual([{ id: 1, n: 1 }, { id: 2 }])
  })

  test.each([
    ['database', (db, work) => work(db)],
    ['transaction', (db, work) => db.transaction(work)],
  ])('a compound key, in a %s', async (_, within) => {
    const seats = [1, 2, 3].map((seat) => ({ row: 'A', seat }))
    const { db, c } = await holding(seats, ['row', 'seat'])
    await within(db, async (scope) => {
      const inner = await scope.collection('c')
      const key = ['A', 1]
      const calls = [inner.get(key), inner.inclusionPath(key), inner.update(key, { sold: true })]
      key[1] = 2
      calls.push(inner.delete(key))
      key[1] = 9
      expect(await Promise.all(calls)).toMatchObject([seats[0], { steps: [{}] }, { seat: 1, sold: true }, true])
    })
    expect(await c.find().toArray()).toEqual([{ ...seats[0], sold: true }, seats[2]])
  })

  test('bytes given to ingest, attach, merge and diff', async () => {
    const { db, c } = await holding([])
    const car = await carOf((await holding([{ id: 2 }])).db)
    const inputs = [Buffer.from('{"id":1}'), Buffer.from('file'), car]
    const changes = db.diff(db.root, car)
    const calls = [c.ingest(inputs[0]), db.attach(inputs[1]), db.merge(car)]
    for (const bytes of inputs) bytes.fill(0)
    const [, link] = await Promise.all(calls)
    expect(await c.find().toArray()).toEqual([{ id: 1 }, { id: 2 }])
    expect(Buffer.concat(await collect(db.cat(link))).toString()).toBe('file')
    expect(await collect(changes)).toMatchObject([{ id: 2 }])
  })

  test('options', async () => {
    const { db, c } = await holding([{ id: 1, n: 1 }])
    const options = { unique: true }
    const created = c.createIndex(['n'], options)
    options.unique = false
    await created
    expect(await c.listIndexes()).toEqual([{ fields: ['n'], unique: true }])

    const limits = { budget: { blocks: 1 } }
    const car = await carOf((await holding([{ id: 2 }])).db)
    const merged = db.merge(car, limits)
    limits.budget.blocks = 1000
    expect((await failure(merged)).code).toBe('LIMIT_EXCEEDED')

    const opening = { cacheSize: 0 }
    const opened = open(join(scratchFolder(), 'db'), opening)
    opening.cacheSize = -1
    await (await opened).close()
  })
})

test('a write from any callback that runs while the queue is held is refused', async () => {
  const { db, c } = await holding([{ id: 1, n: 1 }])
  const other = await holding([{ id: 1, n: 2 }])
  const attempts = []
  const write = () => attempts[attempts.push(failure(c.put({ id: 'note' }))) - 1]
  await db.merge(other.db, { onConflict: async ({ ours }) => (await write(), ours) })
  await c.update(1, (doc) => (write(), doc))
  await c.updateMany({}, (doc) => (write(), doc))
  await c.createIndex(['absent'], { onWarning: write })
  await db.transaction(write)
  expect((await Promise.all(attempts)).map(({ code }) => code)).toEqual(Array(5).fill('INVALID_ARGUMENT'))
  await c.put({ id: 2 })
  expect(await c.count()).toBe(2)
})

test('a watch lets go of its listeners, however and whenever it ends', async () => {
  const { db } = await holding([])
  const { signal } = new AbortController()
  await db.watch({ signal }).return()
  await failure(db.watch({ signal }).throw(new Error('enough')))
  const waiting = db.watch({ signal })
  const [step] = await Promise.all([waiting.next(), waiting.return()])
  expect([step.done, getEventListeners(signal, 'abort')]).toEqual([true, []])
  db.watch({ signal })
  await db.close()
  expect(getEventListeners(signal, 'abort')).toEqual([])
})
