import { join } from 'node:path'
import { expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { carOf, checkedDatabase, scratchFolder } from '../../helpers/databases.js'
import { unpack } from '../../helpers/cars.js'

function commitsIn(car) {
  const { blocks, value } = unpack(car)
  return blocks.map(({ cid }) => ({ cid: String(cid), ...value(cid) })).filter(({ type }) => type === 'commit')
}

async function withCommits(count, location?) {
  const db = await checkedDatabase(location)
  const notes = await db.collection('notes', { primaryKey: ['id'] })
  for (let n = 0; n < count; n++) await notes.put({ id: 0, n }).then(() => db.commit())
  return { db, notes }
}

async function copyOf(db) {
  const copy = await checkedDatabase()
  await copy.import(await carOf(db))
  return copy
}

const cids = async (db) => (await db.log()).map(({ cid }) => String(cid))

async function expectCatchesUp(copy, db, options) {
  expect(await copy.merge(await carOf(db, options))).toMatchObject({ kind: 'three-way', root: db.root })
  expect(await cids(copy)).toEqual(expect.arrayContaining(await cids(db)))
}

test.each([
  ['root', true],
  ['root', false],
  ['cid', true],
])('a delta since a %s, with history %s, leaves out the commits before it', async (name, history) => {
  const { db, notes } = await withCommits(30)
  const copy = await copyOf(db)
  const since = (await db.commit())[name]
  await notes.put({ id: 1 }).then(() => db.commit())
  await notes.put({ id: 2 })
  const delta = await carOf(db, { since, history })
  expect(commitsIn(delta).map(({ cid }) => cid)).toEqual((await cids(db)).slice(0, 3))
  const { roots, value } = unpack(delta)
  expect(value(roots[1]).roots).toHaveLength(history ? 2 : 1)
  await expectCatchesUp(copy, db, { since, history })
})

test('a delta of nothing still names its commit', async () => {
  const { db } = await withCommits(3)
  const delta = await carOf(db, { since: db.root })
  expect(commitsIn(delta)).toHaveLength(1)
  expect(await (await copyOf(db)).merge(delta)).toMatchObject({ kind: 'up-to-date' })
})

test('a delta since a root suits the holder of any recent commit of that root', async () => {
  const { db, notes } = await withCommits(3)
  const since = db.root
  const holders = [await copyOf(db)]
  await notes.put({ id: 1 }).then(() => db.commit())
  await notes.delete(1)
  holders.push(await copyOf(db))
  await db.commit('the same again')
  holders.push(await copyOf(db))
  await notes.put({ id: 2 })
  for (const holder of holders) await expectCatchesUp(holder, db, { since })
})

test('a delta since a root that two copies reached apart suits both', async () => {
  const { db, notes } = await withCommits(3)
  const holders = [await copyOf(db), await copyOf(db)]
  for (const [side, holder] of holders.entries()) {
    const theirs = await holder.collection('notes')
    await theirs.put({ id: 0, side }).then(() => holder.commit())
    await theirs.put({ id: 0, agreed: true })
    await db.merge(holder)
  }
  const since = db.root
  await notes.put({ id: 2 })
  for (const holder of holders) await expectCatchesUp(holder, db, { since })
})

test.each([true, false])('a delta suits a backup whose root was committed later: %s', async (isCommitted) => {
  const folder = scratchFolder()
  const { db, notes } = await withCommits(3, join(folder, 'db'))
  await notes.put({ id: 1 })
  const since = db.root
  await db.backup(join(folder, 'copy'))
  if (isCommitted) await db.commit()
  await notes.put({ id: 2 })
  await expectCatchesUp(await checkedDatabase(join(folder, 'copy')), db, { since })
})

test('a read-only source gives the same commit, with its depth, for the same uncommitted state', async () => {
  const path = join(scratchFolder(), 'db')
  const { db, notes } = await withCommits(3, path)
  await notes.put({ id: 1 })
  await db.close()
  const reader = await open(path, { readOnly: true })
  const cars = [await carOf(reader), await carOf(reader)]
  await reader.close()
  expect(cars[0]).toEqual(cars[1])
  expect(commitsIn(cars[0]).map(({ depth }) => depth)).toEqual([4, 3, 2, 1])
})
