import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { MemoryBlockstore } from 'blockstore-core'
import { expect, test } from 'vitest'
import { Database } from '../../../src/db/database.js'
import { open, salvage } from '../../../src/node.js'
import { isAhead } from '../../../src/replica/sync/round.js'
import { flip, named } from '../../db/upkeep/support.js'
import { carOf, checkedDatabase, scratchFolder } from '../../helpers/databases.js'
import { checkpoint, newFolder, snapshotOf, TINY, useThresholds } from '../overlay/support.js'
import { recordsOf, runModel, thingsOf, write } from './model.js'

const formatOf = (path) => readFileSync(join(path, 'FORMAT'), 'utf8').trim()

function copyOf(path) {
  const copy = join(scratchFolder(), 'copy')
  cpSync(path, copy, { recursive: true })
  return copy
}

/** A record and a document in a pack, and one more of each in the log. */
async function folderWithRecords() {
  useThresholds({ batchBytes: 0 })
  const { db, path } = await newFolder()
  await (await thingsOf(db)).put({ id: 1 })
  await write(db, { first: 'in a pack' })
  await write(db, { second: 'in the log' }, [{ id: 2 }])
  return { db, path }
}

test('records in memory follow the model', () => runModel(1, 40, { reopen: () => open(), isShared: false }))

test('records in a folder follow the model', () => {
  useThresholds(TINY)
  const path = join(scratchFolder(), 'db')
  return runModel(2, 25, { reopen: (options) => open(path, options) })
})

test.each(['prollydb 2', 'prollydb 3'])(
  'the first record takes a folder of %s to 3, and to a new journal',
  async (format) => {
    const { db, path } = await newFolder()
    await (await thingsOf(db)).put({ id: 1 })
    await db.gc()
    expect(formatOf(path)).toBe('prollydb 2')
    // A writer may have died between the two.
    writeFileSync(join(path, 'FORMAT'), `${format}\n`)
    const [journal] = named(path, /^journal/)
    await write(db, { a: 1 })
    expect(named(path, /^journal/)).not.toContain(journal)
    await write(db, { a: undefined })
    await db.gc()
    await db.backup(`${path}-copy`)
    expect([formatOf(path), formatOf(`${path}-copy`)]).toEqual(['prollydb 3', 'prollydb 3'])
  },
)

test('a blockstore refuses records, and goes on', async () => {
  const db = await checkedDatabase({ blockstore: new MemoryBlockstore() })
  const things = await thingsOf(db)
  await expect(write(db, { a: 1 }, [{ id: 1 }])).rejects.toMatchObject({ code: 'UNSUPPORTED' })
  await things.put({ id: 2 })
  expect([await things.count(), await recordsOf(db)]).toEqual([1, {}])
})

test('a write to records alone is nothing to commit or to sync', async () => {
  const { db } = await folderWithRecords()
  await db.commit()
  await write(db, { third: 3 })
  const state = await Database.queueOf(db).states.latest()
  expect(state.overlay.length).toBe(1)
  expect(await isAhead(state, state.head)).toBe(false)
  await carOf(db)
  expect(await db.log()).toHaveLength(1)
})

test('replaced records are garbage even under a root that was shown', async () => {
  const { db } = await folderWithRecords()
  await write(db, { big: 'x'.repeat(5000) })
  void db.root
  const before = snapshotOf(db).log.usage
  await write(db, { big: undefined })
  await checkpoint(db)
  const after = snapshotOf(db).log.usage
  expect(after.garbage - before.garbage).toBeGreaterThan(5000)
  expect(after.shownGarbage).toBe(before.shownGarbage)
})

test('check finds a damaged record', async () => {
  const path = copyOf((await folderWithRecords()).path)
  for (const pack of named(path, /pack$/)) if (readFileSync(pack).includes('in a pack')) flip(pack, 'in a pack')
  const db = await open(path, { readOnly: true })
  expect((await db.check()).problems).toContainEqual(
    expect.objectContaining({ message: expect.stringMatching(/^in the local records: /) }),
  )
  await db.close()
})

test.each([
  ['a damaged journal', (journal) => flip(journal, 0), { first: 'in a pack', second: 'in the log' }, 1],
  ['a lost journal', rmSync, { first: 'in a pack' }, 0],
])('salvage of %s keeps the records that go with the documents', async (_, damage, records, loggedWrites) => {
  const path = copyOf((await folderWithRecords()).path)
  damage(named(path, /^journal/)[0])
  const summary = await salvage(path)
  expect([summary.loggedWrites, summary.lostLocalRecords, formatOf(path)]).toEqual([
    loggedWrites,
    undefined,
    'prollydb 3',
  ])
  const db = await checkedDatabase(path)
  expect([await recordsOf(db), await (await thingsOf(db)).count()]).toEqual([records, 1 + loggedWrites])
})

test('salvage drops records that are not whole, and says so', async () => {
  const { db: source, path: original } = await folderWithRecords()
  await checkpoint(source)
  await write(source, { third: 'to be damaged' })
  await checkpoint(source)
  await write(source, { fourth: 4 }, [{ id: 3 }])
  const path = copyOf(original)
  for (const pack of named(path, /pack$/)) if (readFileSync(pack).includes('to be damaged')) flip(pack, 'to be damaged')
  flip(named(path, /^journal/)[0], 30)
  expect(await salvage(path)).toMatchObject({ lostLocalRecords: true, loggedWrites: 1 })
  const db = await checkedDatabase(path)
  await write(db, { fresh: 1 })
  expect([await recordsOf(db), await (await thingsOf(db)).count(), formatOf(path)]).toEqual([
    { fresh: 1 },
    3,
    'prollydb 3',
  ])
})

test('salvage never takes the tree of records for the database', async () => {
  const { db: source, path: original } = await folderWithRecords()
  await source.gc()
  await write(source, { third: 3 })
  await checkpoint(source)
  const path = copyOf(original)
  rmSync(named(path, /^journal/)[0])
  await salvage(path)
  expect(await (await (await checkedDatabase(path)).collection('things')).count()).toBe(2)
  // With the documents gone, the records are the only whole tree.
  const lost = copyOf(original)
  rmSync(named(lost, /^journal/)[0])
  for (const pack of named(lost, /pack$/)) if (readFileSync(pack).includes('things')) rmSync(pack)
  expect(await salvage(lost).catch(({ code }) => code)).toBe('CORRUPT')
})
