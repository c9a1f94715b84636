import { join } from 'node:path'
import { expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { carOf, checkedDatabase, collect, failure, scratchFolder } from '../../helpers/databases.js'

async function holding(ids: number[], location?: string) {
  const db = await checkedDatabase(location)
  const c = await db.collection('c', { primaryKey: ['id'] })
  await c.createIndex(['n'])
  await c.putMany(ids.map((id) => ({ id, n: id })))
  return { db, c }
}

const idsIn = async (db) => (await collect(await db.collection('c'))).map(({ id }) => id)

test.each(['path', 'bytes', 'stream', 'database'])(
  'a folder is restored from a %s, and that can be undone',
  async (kind) => {
    const [folder, backup] = [scratchFolder(), await open()]
    const { db, c } = await holding([1, 2], join(folder, 'db'))
    const file = await db.attach(new Uint8Array([7]))
    await c.put({ id: 2, file })
    const path = join(folder, 'backup.car')
    const { root } = await db.export(path)
    await backup.import(path)
    await db.dropCollection('c')
    await (await db.collection('c', { primaryKey: ['code'] })).put({ code: 'x' })
    await db.collection('later')
    await db.commit()
    await db.gc({ keepCommits: 1, attachmentGrace: 0 })
    await (await db.collection('later')).put({ uncommitted: true })
    const replaced = db.root

    await db.restore({ path, bytes: await carOf(backup), stream: backup.exportStream(), database: backup }[kind])
    expect(db.root).toEqual(root)
    expect(await c.get(1)).toEqual({ id: 1, n: 1 })
    expect([...(await collect(db.cat(file)))[0]]).toEqual([7])
    expect((await db.check()).problems).toEqual([])
    await db.gc()
    await db.restore(replaced.toString())
    expect(db.root).toEqual(replaced)
  },
)

test('merges carry a restoration both ways, beside what others did meanwhile', async () => {
  const [{ db, c }, peer] = [await holding([1, 2]), await checkedDatabase()]
  const backup = await carOf(db)
  await c.delete(1)
  await c.put({ id: 3 })
  await peer.import(db)
  await (await peer.collection('c')).put({ id: 4 })
  await db.restore(backup)
  await db.merge(peer)
  await peer.merge(db)
  expect([await idsIn(db), await idsIn(peer)]).toEqual([
    [1, 2, 4],
    [1, 2, 4],
  ])
})

test('a new database takes the history too', async () => {
  const [{ db }, fresh] = [await holding([1]), await checkedDatabase()]
  await fresh.restore(await carOf(db))
  expect(await fresh.log()).toEqual(await db.log())
})

test('a bad file changes nothing', async () => {
  const { db } = await holding([1], join(scratchFolder(), 'db'))
  const other = await holding([5, 6])
  const [car, { root: since }] = [await carOf(other.db), other.db]
  await other.c.put({ id: 7 })
  const { root } = db
  expect((await failure(db.restore(car.subarray(0, car.length - 9)))).name).toBe('DataError')
  expect((await failure(db.restore(await carOf(other.db, { since })))).code).toBe('MISSING_BASE')
  expect((await failure(db.restore(car, { budget: { blocks: 1 } }))).code).toBe('LIMIT_EXCEEDED')
  expect((await failure(db.restore(join(scratchFolder(), 'none.car')))).code).toBe('NOT_FOUND')
  expect((await failure(db.restore(undefined))).code).toBe('INVALID_ARGUMENT')
  expect([db.root, await db.log()]).toEqual([root, []])
})
