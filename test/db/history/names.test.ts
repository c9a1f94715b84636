import 'fake-indexeddb/auto'
import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { MemoryBlockstore } from 'blockstore-core'
import { expect, test } from 'vitest'
import { open as openPortable } from '../../../src/main.js'
import { open, readCarInfo, salvage } from '../../../src/node.js'
import { carOf, checked, checkedDatabase, collect, failure, scratchFolder } from '../../helpers/databases.js'
import { deviceOf, hubOf } from '../connect/support.js'
import { runBranchModel } from './branch-model.js'

const thingsOf = (db) => db.collection('things', { primaryKey: ['id'] })
const idsIn = async (db) => (await (await thingsOf(db)).find().toArray()).map(({ id }) => id)
const put = async (db, ...ids) => (await thingsOf(db)).putMany(ids.map((id) => ({ id })))

test.each([1, 2, 3])('in memory, branches follow the model (seed %i)', async (seed) =>
  runBranchModel(seed, 60, [await checkedDatabase()]),
)

test('in a folder with two handles, they do', async () => {
  const path = scratchFolder()
  await runBranchModel(4, 50, [await checkedDatabase(path), await checkedDatabase(path)])
})

test('in IndexedDB, they do', async () =>
  runBranchModel(5, 30, [checked(await openPortable('branches')), checked(await openPortable('branches'))], {
    backsUp: false,
  }))

test('in a blockstore, they do', async () =>
  runBranchModel(6, 30, [await open({ blockstore: new MemoryBlockstore() })], { hasUpkeep: false, backsUp: false }))

test('a branch has transactions, attachments and live queries, and ends when it is dropped', async () => {
  const path = scratchFolder()
  const [db, other] = [await checkedDatabase(path), await checkedDatabase(path)]
  await put(db, 1)
  await db.createBranch('trial')
  const [trial, same] = [await db.branch('trial'), await other.branch('trial')]
  const watch = (await thingsOf(same)).count().watch()
  await watch.next()
  const file = await trial.attach(Uint8Array.of(7))
  await expect(trial.transaction((tx) => put(tx, 9).then(() => put(db, 9)))).rejects.toThrow(/wait for ever/)
  await trial.transaction(async (tx) => (await thingsOf(tx)).put({ id: 2, file }))
  expect((await watch.next()).value).toBe(2)
  await watch.return()
  await db.gc({ attachmentGrace: 0 })
  expect([await idsIn(db), await collect(same.cat(file)), same.root]).toEqual([[1], [Uint8Array.of(7)], trial.root])
  await db.dropBranch('trial')
  for (const call of [idsIn(same), trial.commit()]) expect((await failure(call)).message).toMatch(/no branch "trial"/)
})

test('bad names are refused, and nothing is committed for them', async () => {
  const db = await checkedDatabase()
  await db.createTag('v1')
  await put(db, 1)
  for (const name of ['', 'a b', '-x', 'bafyx', 'a\u200b', 'x'.repeat(201), 'main', 'v1', 7])
    expect((await failure(db.createBranch(name))).code).toBe('INVALID_ARGUMENT')
  expect((await failure(db.branch('v1'))).message).toMatch(/that is a tag/)
  expect((await failure(db.at('v2'))).message).toMatch(/did you mean "v1"/)
  expect((await failure(db.createTag('v2', { at: db.root }))).message).toMatch(/must name a commit/)
  expect(await db.log()).toHaveLength(1)
})

test('an export carries tags if asked, with their contents even without history', async () => {
  const [db, warnings] = [await checkedDatabase(), []]
  await put(db, 1)
  const first = await db.createTag('v1')
  await db.createBranch('side')
  await put(await db.branch('side'), 'SECRET')
  await (await db.branch('side')).createTag('aside')
  await put(db, 2)
  const car = await carOf(db, { tags: true, history: false, onWarning: (text) => warnings.push(text) })
  expect([Buffer.from(car).includes('SECRET'), warnings]).toEqual([
    false,
    [expect.stringMatching(/"aside" is left out/)],
  ])
  const [copy, plain] = [await checkedDatabase(), await checkedDatabase()]
  await copy.import(car)
  await plain.import(await carOf(db))
  expect([await copy.listTags(), await idsIn(await copy.at('v1')), await plain.listTags()]).toEqual([[first], [1], []])

  await plain.createTag('v1')
  await plain.merge(car, { onWarning: (text) => warnings.push(text) })
  expect([await idsIn(await plain.at('v1')), warnings[1]]).toEqual([
    [1, 2],
    expect.stringMatching(/a tag here has that name/),
  ])
  expect(await readCarInfo(await carOf(db, { since: first.commit }))).toMatchObject({
    root: db.root,
    since: first.root,
  })
})

test('diff and restore take whatever at takes, unless a file has that name', async () => {
  const db = await checkedDatabase()
  await put(db, 1)
  const { commit } = await db.createTag('v1')
  await db.createBranch('trial')
  const added = async (...sides) => (await collect(db.diff(...sides))).map(({ id }) => id)
  for (const revision of ['v1', 'trial', String(commit).slice(0, 20), new Date('2200-01-01'), '2200-01-01']) {
    await put(db, 2)
    expect([await added(revision), (await db.diffStat('main', revision)).collections[0].removed]).toEqual([[2], 1])
    await db.restore(revision, { discard: true })
    expect(await idsIn(db)).toEqual([1])
  }
  expect(await failure(db.restore('v2'))).toMatchObject({
    code: 'NOT_FOUND',
    message: expect.stringMatching(/no file v2, and no state is named "v2"/),
  })
  expect((await failure(db.restore('bafyreiab'))).message).toMatch(/at least ten characters/)
  expect((await failure(db.diffStat('main', { collection: 'c' }))).message).toMatch(/a tag, a branch or a date/)

  const path = join(scratchFolder(), 'both')
  await db.createTag(path)
  await put(db, 3)
  expect(await added(path)).toEqual([3])
  await db.export(path)
  expect(await added(path)).toEqual([])
})

test.each(['memory', 'a folder'])('in %s, a view has the tags of its database, even later ones', async (place) => {
  const [db, copy] = [await checkedDatabase(place === 'memory' ? undefined : scratchFolder()), await checkedDatabase()]
  await put(db, 1)
  await db.createTag('v1')
  await put(db, 2)
  await db.createTag('v2')
  const view = await db.at('v2')
  await put(db, 3)
  await db.createTag('v3')
  await db.gc()
  expect(await view.listTags()).toEqual(await db.listTags())
  expect([await idsIn(await view.at('v3')), await collect(view.diff('v3'))]).toMatchObject([[1, 2, 3], [{ id: 3 }]])
  await copy.import(view.exportStream({ tags: true }))
  expect((await copy.listTags()).map(({ name }) => name)).toEqual(['v1', 'v2'])
})

test('the first name steps the format, a merge does not, and salvage keeps names', async () => {
  const [path, other] = [scratchFolder(), await open()]
  const format = () => readFileSync(join(path, 'FORMAT'), 'utf8')
  const db = await open(path)
  await put(other, 1)
  await db.merge(other)
  expect(format()).toBe('prollydb 2\n')
  await db.createBranch('trial')
  await put(await db.branch('trial'), 2)
  await db.gc()
  await db.close()
  for (const name of readdirSync(path)) if (name.startsWith('journal')) rmSync(join(path, name))
  expect([format(), await salvage(path)]).toEqual([
    'prollydb 3\n',
    expect.not.objectContaining({ lostLocalRecords: true }),
  ])
  expect(await idsIn(await (await checkedDatabase(path)).branch('trial'))).toEqual([1, 2])
})

test('merging a view of one branch does not undo what a view of another brought', async () => {
  const db = await checkedDatabase(scratchFolder())
  await put(db, 1)
  for (const name of ['a', 'b', 'c']) await db.createBranch(name)
  for (const name of ['a', 'b', 'c']) await put(await db.branch(name), name)
  await (await db.branch('c')).createTag('v1')
  await put(await db.branch('c'), 'later')
  for (const name of ['a', 'b', 'v1']) await db.merge(await db.at(name))
  expect(await idsIn(db)).toEqual([1, 'a', 'b', 'c'])
  // Each still continues its own branch.
  await (await thingsOf(await db.branch('a'))).delete('a')
  await db.merge(await db.branch('a'))
  expect(await idsIn(db)).toEqual([1, 'b', 'c'])
})

test("merging a view of a read-only database's last commit does not undo its later writes", async () => {
  const path = scratchFolder()
  const [db, copy] = [await checkedDatabase(path), await checkedDatabase()]
  await put(db, 1)
  const { cid } = await db.commit()
  await put(db, 2)
  const reader = await checkedDatabase(path, { readOnly: true })
  await copy.merge(reader)
  expect([(await copy.merge(await reader.at(cid))).kind, await idsIn(copy)]).toEqual(['up-to-date', [1, 2]])
})

test('a view does not pass itself off as a branch', async () => {
  const db = await checkedDatabase()
  await db.createBranch('trial')
  const view = await db.at('trial')
  for (const name of ['main', 'trial']) expect((await failure(view.branch(name))).message).toMatch(/use at/)
})

test('since takes whatever at takes, and means the commit that it had before the export', async () => {
  const db = await checkedDatabase()
  await put(db, 1)
  const { commit, root } = await db.createTag('v1')
  await db.createBranch('trial')
  await put(await db.branch('trial'), 'aside')
  for (const since of ['v1', 'trial', 'main', String(commit).slice(0, 20), new Date('2200-01-01'), '2200-01-01']) {
    const copy = await checkedDatabase()
    const last = await db.commit()
    await copy.import(db)
    await put(db, String(since) + typeof since)
    const car = await carOf(db, { since })
    await copy.merge(car)
    const isLatest = since === 'main' || String(since).includes('2200')
    expect([(await readCarInfo(car)).since, copy.root]).toEqual([isLatest ? last.root : root, db.root])
  }
  await put(db, 'uncommitted')
  const { length } = await db.log()
  expect((await failure(carOf(db, { since: 'v2' }))).message).toMatch(/no state is named "v2"/)
  expect(await db.log()).toHaveLength(length)
})

test("on a device, a branch's writes stay there, while its files and disconnect go through the database", async () => {
  const hub = await hubOf([])
  const file = await hub.db.attach(Uint8Array.of(7))
  await hub.c.put({ id: 1, file })
  const { db, link } = await deviceOf(hub)
  await db.createBranch('trial')
  const trial = await db.branch('trial')
  await (await trial.collection('c')).put({ id: 2 })
  await link.synced()
  expect([await hub.c.count(), await collect(trial.cat(file))]).toEqual([1, [Uint8Array.of(7)]])
  await trial.disconnect()
  expect((await db.merge(trial)).added).toBe(1)
})
