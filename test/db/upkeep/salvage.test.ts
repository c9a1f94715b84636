import { cpSync, readFileSync, rmSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { open, salvage } from '../../../src/node.js'
import { workplace } from '../../helpers/cli.js'
import { checkedDatabase, failure, rootOf, scratchFolder } from '../../helpers/databases.js'
import { docs, FORMAT_1, filesOf, flip, named } from './support.js'

const journalOf = (path) => named(path, /^journal/)[0]

/** A copy of a folder as `work` left it, before it was closed. */
async function folderAfter(work) {
  const home = scratchFolder()
  const db = await open(join(home, 'open'))
  await work(db, await db.collection('items', { primaryKey: ['id'] }))
  cpSync(join(home, 'open'), join(home, 'db'), { recursive: true })
  await db.close()
  return join(home, 'db')
}

test.each([false, true])(
  'without its journal, a folder returns to the newest root in its packs (gc: %s)',
  async (gc) => {
    const path = await folderAfter(async (db, items) => {
      await items.putMany(docs(0, 3000))
      await db.commit('first')
      await items.putMany(docs(3000, 6000))
      if (gc) await db.gc()
      await items.put({ id: -1 })
    })
    expect(await salvage(path)).toBeUndefined()
    rmSync(journalOf(path))
    const before = filesOf(path)
    expect(await failure(open(path))).toMatchObject({ code: 'CORRUPT' })
    const { root, ...rest } = await salvage(path)
    expect(String(root)).toBe(await rootOf('items', docs(0, 6000)))
    expect(rest).toMatchObject({ passedOver: [], setAside: [] })
    expect(filesOf(path)).toMatchObject(before)
    const db = await checkedDatabase(path)
    expect((await db.log()).map(({ message }) => message)).toEqual(['first'])
    await (await db.collection('items')).put({ id: -2 })
    for (const name in before) if (name.endsWith('.pack')) expect(filesOf(path)[name]).toBe(before[name])
  },
)

test.each([
  ['a document', (pack) => flip(pack, 'only here')],
  ['the end', (pack) => truncateSync(pack, 100_000)],
])('a root is passed over if %s of its pack is damaged', async (_, damage) => {
  const path = await folderAfter(async (_, items) => {
    await items.putMany(docs(0, 3000))
    await items.putMany([{ id: -1, text: 'only here' }, ...docs(3000, 6000)])
  })
  rmSync(journalOf(path))
  damage(named(path, /pack$/).find((pack) => readFileSync(pack).includes('only here')))
  const before = Object.values(filesOf(path))
  expect(String((await salvage(path)).root)).toBe(await rootOf('items', docs(0, 3000)))
  expect(Object.values(filesOf(path))).toEqual(expect.arrayContaining(before))
  const items = await (await checkedDatabase(path)).collection('items')
  expect(await items.get(4000)).toBeUndefined()
  await items.put({ id: -2 })
})

test.each([
  ['its first salt', 0, 4],
  ['its first record', 30, 4],
  ['a write that a later tree holds', 'write 0', 4],
  ['a logged write', 'write 2', 2],
])('a journal damaged in %s gives every write up to the first that is lost', async (_, place, kept) => {
  const writes = [0, 1, 2, 3].map((id) => ({ id, text: `write ${id}` }))
  const path = await folderAfter(async (db, items) => {
    for (const doc of writes) {
      await items.put(doc)
      if (doc.id === 0) await db.commit('first')
    }
  })
  flip(journalOf(path), place === 'write 0' ? readFileSync(journalOf(path)).indexOf(place) : place)
  const damaged = readFileSync(journalOf(path))
  const { root, setAside, commit } = await salvage(path)
  expect(String(root)).toBe(await rootOf('items', writes.slice(0, kept)))
  const db = await checkedDatabase(path)
  expect((await db.log())[0].cid).toEqual(commit)
  await (await db.collection('items')).put({ id: -1 })
  expect(setAside.map((file) => readFileSync(file).equals(damaged))).toEqual([true])
})

test.each(['lost', 'damaged'])('the command salvages a folder of format 1 whose journal is %s', async (kind) => {
  const cli = workplace()
  cpSync(FORMAT_1, cli.path('db'), { recursive: true })
  const original = await checkedDatabase(FORMAT_1, { readOnly: true })
  if (kind === 'lost') rmSync(journalOf(cli.path('db')))
  else flip(journalOf(cli.path('db')), 30)
  await cli.fails(1, /damaged.*check with --repair/, 'check db')
  const { status, stdout, stderr } = await cli.run('check db --repair')
  expect(status, stderr).toBe(0)
  expect(stderr).toMatch(/salvaged the root[^]*later writes may be lost/)
  const salvaged = await original.at(stdout.trim())
  expect((await salvaged.info()).collections[0].documents).toBeGreaterThan(0)
  if (kind === 'damaged') expect(salvaged.root).toEqual(original.root)
})

test('the end of a tree whose root is damaged does not pass for a database', async () => {
  const path = await folderAfter((_, items) => items.putMany(docs(0, 3000)))
  rmSync(journalOf(path))
  flip(
    named(path, /pack$/).find((pack) => readFileSync(pack).includes('branch')),
    'branch',
  )
  expect(String((await salvage(path)).root)).toBe(await rootOf('items', []))
})

test('a small folder with no journal is damaged, and has nothing to salvage', async () => {
  const cli = workplace()
  await cli.load(docs(0, 2), 'db items --key id')
  rmSync(journalOf(cli.path('db')))
  const before = filesOf(cli.path('db'))
  await cli.fails(1, /is damaged/, 'check db')
  await cli.fails(1, /nothing to salvage/, 'check db --repair')
  expect(filesOf(cli.path('db'))).toEqual(before)
})

test('a root that no note or commit names is found by its shape', async () => {
  const path = await folderAfter(async (db, items) => {
    await items.putMany(docs(0, 3000))
    await db.gc()
  })
  rmSync(journalOf(path))
  flip(named(path, /pack$/)[0], 'prllhead')
  expect(String((await salvage(path)).root)).toBe(await rootOf('items', docs(0, 3000)))
})

test('a damaged pack and the root that it cost are named, and gc leaves a copy of the pack', async () => {
  const path = await folderAfter((_, items) => items.putMany([{ id: -1, text: 'only here' }, ...docs(0, 3000)]))
  rmSync(journalOf(path))
  const pack = named(path, /pack$/).find((each) => readFileSync(each).includes('only here'))
  flip(pack, 'only here')
  const damaged = readFileSync(pack)
  const { passedOver, setAside } = await salvage(path)
  expect(passedOver.map(String)).toEqual([await rootOf('items', [{ id: -1, text: 'only here' }, ...docs(0, 3000)])])
  await (await checkedDatabase(path)).gc()
  expect(setAside.map((file) => readFileSync(file).equals(damaged))).toEqual([true])
})

test('a path with no database does not pass for a sound one', async () => {
  expect(await failure(salvage(join(scratchFolder(), 'absent')))).toMatchObject({ code: 'NOT_FOUND' })
})
