/** Commits of format 1 have no depth and no nonce, and its merges do not say how they settled conflicts. */
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { blockOf, pack, unpack } from '../../helpers/cars.js'
import { carOf, checkedDatabase, collect } from '../../helpers/databases.js'

const CONVERGE = { onConflict: 'converge' }
const fixture = (name) => fileURLToPath(new URL(`../../fixtures/v1/${name}`, import.meta.url))
const things = (db) => db.collection('things', { primaryKey: ['id'] })
const contents = async (db) => collect(await things(db))

async function imported(source) {
  const db = await checkedDatabase()
  await db.import(source)
  return db
}

let clock = 0

/** The export of a commit of these documents, as the release of format 1 wrote it. Its parents are exports too. */
async function released(docs, ...parents) {
  const db = await checkedDatabase()
  await (await things(db)).putMany(docs)
  const files = [await carOf(db), ...parents].map(unpack)
  const manifests = files.slice(1).map(({ roots, value }) => value(roots[1]))
  const [root] = files[0].roots
  const heads = manifests.map(({ head }) => head)
  const commit = blockOf({ type: 'commit', version: 1, root: root.bytes, parents: heads, time: ++clock })
  const roots = distinct([root, ...manifests.flatMap(({ roots }) => roots)], String)
  const manifest = blockOf({ type: 'history', version: 1, head: commit.cid, roots })
  const blocks = [manifest, commit, ...files.flatMap(({ blocks }) => blocks)]
  return pack(
    [root, manifest.cid],
    distinct(blocks, ({ cid }) => String(cid)),
  )
}

const distinct = (items, keyOf) => [...new Map(items.map((item) => [keyOf(item), item])).values()]

/** The contents that two exports merge to, which must be the same in both directions. */
async function mergedBothWays(a, b, options?) {
  const [one, other] = [await imported(a), await imported(b)]
  await one.merge(b, options)
  await other.merge(a, options)
  expect(other.root).toEqual(one.root)
  return contents(one)
}

/** Two concurrent edits of one field. */
async function rivals() {
  const base = await released([{ id: 1, n: 0 }, { id: 2 }])
  return [await released([{ id: 1, n: 27 }, { id: 2 }], base), await released([{ id: 1, n: 29 }, { id: 2 }], base)]
}

test.each(['full.car', 'since-first.car', 'indexed.car'])('%s merges into a copy that has moved on', async (name) => {
  const [ours, theirs] = [await imported(fixture('first.car')), await imported(fixture('full.car'))]
  const parts = await ours.collection('parts')
  await parts.update(8, { size: 100 })
  await ours.commit()
  await parts.delete(9)
  expect(await ours.merge(fixture(name))).toMatchObject({ kind: 'three-way', removed: 1, conflicts: 0 })
  expect([await parts.get(7), await parts.get(9), (await parts.get(8)).size]).toEqual([undefined, undefined, 100])
  await theirs.merge(await carOf(ours, { since: theirs.root }))
  expect(theirs.root).toEqual(ours.root)
  expect(await ours.merge(fixture(name))).toMatchObject({ kind: 'up-to-date' })
})

test('a deletion that saw two edits supersedes them and their merge', async () => {
  const [b, a] = await rivals()
  const both = [{ id: 1, n: 29 }, { id: 2 }]
  const deletedByA = await released([{ id: 2 }], a)
  const deletedByC = await released([{ id: 2 }], await released(both, b, a))
  const keptByB = await released([{ id: 1, n: 27 }, { id: 2 }], b, deletedByA)
  expect(await mergedBothWays(deletedByC, keptByB, CONVERGE)).toEqual([{ id: 2 }])
})

test.each([27, 29, 5])('a merge that chose %i keeps its choice', async (n) => {
  const [b, a] = await rivals()
  const chosen = await released([{ id: 1, n }, { id: 2 }], b, a)
  const other = await imported(a)
  await (await things(other)).update(1, { note: 'later' })
  expect(await mergedBothWays(chosen, await carOf(other))).toEqual([{ id: 1, n, note: 'later' }, { id: 2 }])
})

test('a choice beats a merge that could have been automatic, and conflicts with another choice', async () => {
  const [b, a] = await rivals()
  const choose = (n) => released([{ id: 1, n }, { id: 2 }], b, a)
  expect(await mergedBothWays(await choose(27), await choose(29))).toEqual([{ id: 1, n: 27 }, { id: 2 }])
  const db = await imported(await choose(27))
  await expect(db.merge(await choose(5))).rejects.toMatchObject({ conflicts: [{ id: 1, fields: ['n'] }] })
})

test.each([27, 29])('a merge that chose %i between two opposite choices keeps it', async (n) => {
  const [b, a] = await rivals()
  const choose = (n, ...parents) => released([{ id: 1, n }, { id: 2 }], ...parents)
  const [kept, dropped] = [await choose(n, b, a), await choose(27 + 29 - n, b, a)]
  const later = await released([{ id: 1, n: 27 + 29 - n }, { id: 2 }, { id: 3 }], dropped)
  expect(await mergedBothWays(await choose(n, kept, dropped), later)).toEqual([{ id: 1, n }, { id: 2 }, { id: 3 }])
})

test('the two releases take turns in one history', async () => {
  const db = await imported(await released([{ id: 1, old: 0, new: 0 }]))
  for (let round = 1; round <= 4; round++) {
    const theirs = await released([{ id: 1, old: round, new: round - 1 }], await carOf(db))
    await (await things(db)).update(1, { new: round })
    expect(await db.merge(theirs)).toMatchObject({ kind: 'three-way', conflicts: 0 })
    expect(await contents(db)).toEqual([{ id: 1, old: round, new: round }])
  }
})

test('a counter counts changes that were made before it had a rule', async () => {
  const base = await released([{ id: 1, stock: 10 }])
  const db = await imported(await released([{ id: 1, stock: 9 }], base))
  await db.collection('things', { primaryKey: ['id'], merge: { stock: 'counter' } })
  await db.merge(await released([{ id: 1, stock: 9 }], base))
  expect(await contents(db)).toEqual([{ id: 1, stock: 8 }])
})
