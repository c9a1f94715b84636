import { join } from 'node:path'
import { expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { carOf, checkedDatabase, collect, failure, scratchFolder } from '../../helpers/databases.js'

async function withThings(location?) {
  const db = await checkedDatabase(location)
  return { db, things: await db.collection('things', { primaryKey: ['id'] }) }
}

test('commits name roots without changing them, and can be read, compared and restored', async () => {
  const { db, things } = await withThings(join(scratchFolder(), 'db'))
  await things.putMany([{ id: 1, v: 1 }, { id: 2 }])
  const { root } = db
  const first = await db.commit('first')
  expect([db.root, first.root, await db.commit()]).toEqual([root, root, first])

  await things.putMany([{ id: 1, v: 2 }, { id: 3 }])
  await things.delete(2)
  const changes = [
    { type: 'changed', collection: 'things', id: 1, before: { id: 1, v: 1 }, after: { id: 1, v: 2 } },
    { type: 'removed', collection: 'things', id: 2, before: { id: 2 } },
    { type: 'added', collection: 'things', id: 3, after: { id: 3 } },
  ]
  const past = await db.at(first.cid)
  for (const from of [first.cid, String(root), past, await carOf(past)])
    expect(await collect(db.diff(from))).toEqual(changes)
  expect((await failure((await past.collection('things')).put({ id: 9 }))).code).toBe('READ_ONLY')

  const later = db.root
  await db.restore(first.cid)
  await db.gc()
  expect([db.root, await things.get(2)]).toEqual([root, { id: 2 }])
  expect(await db.log()).toMatchObject([
    { root: later, parents: [first.cid] },
    { message: 'first', parents: [] },
  ])
  await db.restore(later)
  expect(await things.get(2)).toBeUndefined()
})

test('gc drops uncommitted roots, keeps commits, and prunes them on request', async () => {
  const { db, things } = await withThings()
  await things.put({ id: 1 })
  const old = await db.commit()
  await things.put({ id: 2 })
  const passing = db.root
  await things.put({ id: 3 })
  await db.commit()
  const view = await db.at(passing)

  await db.gc()
  expect((await failure(db.at(passing))).code).toBe('NOT_FOUND')
  expect(await (await view.collection('things')).count()).toBe(2)
  expect((await db.at(old.cid)).root).toEqual(old.root)
  await db.gc({ keepCommits: 1 })
  expect((await failure(db.restore(old.cid))).message).toMatch(/pruned/)
  expect(await db.log()).toHaveLength(2)
})

test('watch yields each root with its diff, from this handle or another, and ends on close', async () => {
  const path = join(scratchFolder(), 'db')
  const { db, things } = await withThings(path)
  const start = db.root
  const watching = db.watch({ interval: 5 })
  const next = async () => {
    const { root, previous, changes } = (await watching.next()).value
    return { root, previous, ids: (await collect(changes)).map(({ id }) => id) }
  }
  await things.put({ id: 1 })
  await db.commit()
  await things.put({ id: 2 })
  expect(await next()).toMatchObject({ previous: start, ids: [1] })
  expect(await next()).toMatchObject({ root: db.root, ids: [2] })

  const waiting = next()
  const other = await withThings(path)
  await other.things.put({ id: 3 })
  expect(await waiting).toMatchObject({ root: other.db.root, ids: [3] })
  const ending = watching.next()
  await db.close()
  expect((await ending).done).toBe(true)
})

test('an empty database can be committed, exported and collected', async () => {
  const db = await checkedDatabase()
  await db.gc()
  expect((await (await checkedDatabase()).import(await carOf(db))).root).toEqual((await open()).root)
  expect(await db.log()).toHaveLength(1)
})
