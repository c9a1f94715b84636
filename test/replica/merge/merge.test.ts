import { describe, expect, test } from 'vitest'
import { MergeConflictError, open } from '../../../src/node.js'
import { blockOf } from '../../helpers/cars.js'
import { carOf, checkedDatabase, collect, failure, rootOf } from '../../helpers/databases.js'
import { withEntries } from '../../helpers/forge.js'
import { seeded } from '../../helpers/seeded.js'

const things = (db) => db.collection('things', { primaryKey: ['id'] })
const contents = async (db) => collect(await things(db))

async function copyOf(db) {
  const copy = await checkedDatabase()
  await copy.import(await carOf(db))
  return copy
}

/** Two copies of one database, each then edited by its own function. */
async function diverged(docs, editOurs, editTheirs) {
  const ours = await checkedDatabase()
  await (await things(ours)).putMany(docs)
  await (await things(ours)).createIndex(['a'])
  const theirs = await copyOf(ours)
  await editOurs(await things(ours), ours)
  await editTheirs(await things(theirs), theirs)
  return [ours, theirs]
}

/** Each side merges the file that the other wrote beforehand. Both must arrive at one root. */
async function swap(a, b, options?) {
  const [fromA, fromB] = [await carOf(a), await carOf(b)]
  const summary = await a.merge(fromB, options)
  await b.merge(fromA, options)
  expect(b.root).toEqual(a.root)
  return summary
}

test('with no shared commit it is a union, and each index covers both sides', async () => {
  const docs = Array.from({ length: 600 }, (_, id) => ({ id, a: id % 7, b: id % 5 }))
  const [a, b] = [await checkedDatabase(), await checkedDatabase()]
  await (await things(a)).putMany(docs.slice(0, 400))
  await (await things(a)).createIndex(['a'])
  await (await things(b)).putMany(docs.slice(300))
  await (await things(b)).createIndex(['b'])
  expect(await swap(a, b)).toMatchObject({ kind: 'union', added: 200, changed: 0, removed: 0 })
  expect(a.root.toString()).toBe(await rootOf('things', docs, { indexes: [['a'], ['b']] }))
})

test('a clean merge carries deletions, combines fields, is commutative, and changes nothing the second time', async () => {
  const [ours, theirs] = await diverged(
    [{ id: 1, a: 1, m: { x: 1, y: 1 }, gone: 1 }, { id: 2 }, { id: 3 }],
    async (c) => [await c.update(1, { a: 2, m: { x: 2, y: 1 } }), await c.delete(2), await c.put({ id: 4 })],
    async (c) => [await c.update(1, { gone: undefined, m: { x: 1, y: 2 } }), await c.delete(3), await c.put({ id: 4 })],
  )
  const car = await carOf(theirs)
  expect(await swap(ours, theirs)).toMatchObject({ kind: 'three-way', added: 0, changed: 1, removed: 1, conflicts: 0 })
  expect(await contents(ours)).toEqual([{ id: 1, a: 2, m: { x: 2, y: 2 } }, { id: 4 }])
  const log = await ours.log()
  expect(await theirs.log()).toEqual(log)
  expect(await ours.merge(car)).toMatchObject({ kind: 'up-to-date', root: log[0].root })
  expect(await ours.log()).toEqual(log)
})

describe('conflicts', () => {
  const conflicted = () =>
    diverged(
      [
        { id: 1, a: 0, b: 0 },
        { id: 2, a: 0 },
      ],
      async (c) => [await c.update(1, { a: 5 }), await c.delete(2), await c.put({ id: 3, a: 1 })],
      async (c) => [await c.update(1, { a: 4, b: 1 }), await c.update(2, { a: 1 }), await c.put({ id: 3, a: 2 })],
    )

  test('by default they are listed and nothing is written', async () => {
    const [ours, theirs] = await conflicted()
    const before = await ours.info()
    const error = await failure(ours.merge(theirs))
    expect(error).toBeInstanceOf(MergeConflictError)
    expect(error.conflicts).toEqual([
      {
        collection: 'things',
        id: 1,
        fields: ['a'],
        base: { id: 1, a: 0, b: 0 },
        ours: { id: 1, a: 5, b: 0 },
        theirs: { id: 1, a: 4, b: 1 },
      },
      { collection: 'things', id: 2, fields: [], base: { id: 2, a: 0 }, theirs: { id: 2, a: 1 } },
      { collection: 'things', id: 3, fields: [], ours: { id: 3, a: 1 }, theirs: { id: 3, a: 2 } },
    ])
    expect(await ours.info()).toEqual(before)
  })

  test.each([
    [
      'ours',
      [
        { id: 1, a: 5, b: 1 },
        { id: 3, a: 1 },
      ],
    ],
    [
      'theirs',
      [
        { id: 1, a: 4, b: 1 },
        { id: 2, a: 1 },
        { id: 3, a: 2 },
      ],
    ],
    [
      'converge',
      [
        { id: 1, a: 5, b: 1 },
        { id: 2, a: 1 },
        { id: 3, a: 2 },
      ],
    ],
    [
      async ({ id, ours, theirs }) => ours && { id, a: ours.a + theirs.a },
      [
        { id: 1, a: 9 },
        { id: 3, a: 3 },
      ],
    ],
  ])('policy %# settles them', async (onConflict, expected) => {
    const [ours, theirs] = await conflicted()
    expect((await ours.merge(theirs, { onConflict })).conflicts).toBe(3)
    expect(await contents(ours)).toEqual(expected)
  })

  test('a callback deletes with null, and one that returns nothing is refused', async () => {
    const [ours, theirs] = await conflicted()
    const before = await contents(ours)
    await expect(ours.merge(theirs, { onConflict: () => {} })).rejects.toThrow(/returned nothing for 1 in "things"/)
    expect(await contents(ours)).toEqual(before)
    await ours.merge(theirs, { onConflict: () => null })
    expect(await contents(ours)).toEqual([])
  })

  test('a callback cannot move a document to another key', async () => {
    const [ours, theirs] = await conflicted()
    expect((await failure(ours.merge(theirs, { onConflict: () => ({ id: 99 }) }))).message).toMatch(
      /cannot change its key/,
    )
  })

  test('when each side has kept its own, the next exchange reports them again', async () => {
    const [ours, theirs] = await conflicted()
    const [fromOurs, fromTheirs] = [await carOf(ours), await carOf(theirs)]
    await ours.merge(fromTheirs, { onConflict: 'ours' })
    await theirs.merge(fromOurs, { onConflict: 'ours' })
    expect((await failure(ours.merge(theirs))).count).toBe(3)
  })
})

test('unique indexes are checked again, whichever side has them', async () => {
  const [ours, theirs] = await diverged(
    [],
    async (c) => [await c.put({ id: 1, a: 7 }), await c.createIndex(['a'], { unique: true })],
    (c) => c.put({ id: 2, a: 7 }),
  )
  for (const [into, from] of [
    [ours, theirs],
    [theirs, ours],
  ]) {
    const { root } = into
    expect((await failure(into.merge(from, { onConflict: 'converge' }))).code).toBe('UNIQUE_VIOLATION')
    expect(into.root).toEqual(root)
  }
})

test('a callback gets what did not conflict, combined', async () => {
  const [ours, theirs] = await diverged(
    [{ id: 1, a: 0, b: 0, c: 0 }, { id: 2 }],
    async (c) => [await c.update(1, { a: 1, b: 1 }), await c.delete(2)],
    async (c) => [await c.update(1, { a: 2, c: 2 }), await c.update(2, { a: 2 })],
  )
  await ours.merge(theirs, { onConflict: ({ merged }) => merged })
  expect(await contents(ours)).toEqual([
    { id: 1, a: 1, b: 1, c: 2 },
    { id: 2, a: 2 },
  ])
})

test('a dry run reports what the merge will do, even from a read-only view, and saves nothing', async () => {
  const [ours, theirs] = await diverged(
    [{ id: 1 }],
    (c) => c.put({ id: 2 }),
    (c) => c.delete(1),
  )
  const before = [ours.root, await ours.log()]
  const rehearsed = await ours.merge(theirs, { dryRun: true })
  expect(await (await ours.at(ours.root)).merge(theirs, { dryRun: true })).toEqual(rehearsed)
  expect([ours.root, await ours.log()]).toEqual(before)
  expect(await ours.merge(theirs)).toEqual({ ...rehearsed, removed: 1 })
})

test('a new primary key is taken, unless the other side has changed that collection', async () => {
  const rekey = async (_, db) => {
    await db.dropCollection('things')
    await (await db.collection('things', { primaryKey: ['code'] })).put({ code: 'x' })
  }
  const [a, b] = await diverged([{ id: 1 }], rekey, (_, db) => db.collection('other'))
  await swap(a, b)
  expect(await collect(await b.collection('things'))).toEqual([{ code: 'x' }])
  for (const change of [(c) => c.put({ id: 2 }), (c) => c.dropIndex(['a'])]) {
    const [ours, theirs] = await diverged([{ id: 1 }], rekey, change)
    expect((await failure(ours.merge(theirs))).code).toBe('KEY_MISMATCH')
    expect((await failure(theirs.merge(ours))).code).toBe('KEY_MISMATCH')
  }
})

test('where both sides have pruned their base, a union is the way out, and says what it risks', async () => {
  const [ours, theirs] = await diverged(
    [{ id: 1 }, { id: 2 }],
    (c) => c.delete(1),
    (c) => c.put({ id: 3 }),
  )
  for (const db of [ours, theirs]) await db.commit().then(() => db.gc({ keepCommits: 1 }))
  expect((await failure(ours.merge(theirs))).message).toMatch(/onMissingBase: "union"/)
  const warnings = []
  await ours.merge(theirs, { onMissingBase: 'union', onWarning: (message) => warnings.push(message) })
  expect([(await contents(ours)).length, warnings]).toEqual([3, [expect.stringMatching(/deleted may be back/)]])
  await (await things(theirs)).delete(3)
  expect(await ours.merge(theirs)).toMatchObject({ kind: 'three-way', removed: 1 })
})

test('a ring of five that prunes to fewer commits than a change needs to get around it still counts each once', async () => {
  const first = await open()
  await (await first.collection('things', { primaryKey: ['id'], merge: { n: 'counter' } })).put({ id: 0, n: 0 })
  const ring = [first, await copyOf(first), await copyOf(first), await copyOf(first), await copyOf(first)]
  for (let round = 0; round < 16; round++) {
    if (round < 12) for (const db of ring) await (await things(db)).update(0, { $inc: { n: 1 } })
    const cars = await Promise.all(ring.map((db) => carOf(db)))
    for (const [i, db] of ring.entries()) await db.merge(cars[(i + 1) % 5]).then(() => db.gc({ keepCommits: 5 }))
  }
  for (const db of ring) expect(await contents(db)).toEqual([{ id: 0, n: 60 }])
})

test('one name with two primary keys is a clear error', async () => {
  const [a, b] = [await open(), await open()]
  await things(a)
  await b.collection('things', { primaryKey: ['name'] })
  expect((await failure(a.merge(b))).message).toMatch(
    /primary key of "things" is \(id\) here and \(name\) in the other/,
  )
})

test('dropped indexes and collections stay dropped, unless the other side has added documents', async () => {
  const drop = (_, db) => db.dropCollection('things')
  const unindexed = await diverged(
    [{ id: 1 }],
    (c) => c.dropIndex(['a']),
    (c) => c.put({ id: 2 }),
  )
  await swap(...unindexed)
  expect(unindexed[0].root.toString()).toBe(await rootOf('things', [{ id: 1 }, { id: 2 }]))

  const dropped = await diverged([{ id: 1 }, { id: 2 }], drop, (c) => c.delete(1))
  await swap(...dropped)
  expect(await dropped[0].listCollections()).toEqual([])

  const revived = await diverged([{ id: 1 }], drop, (c) => c.put({ id: 2 }))
  await swap(...revived)
  expect(await contents(revived[0])).toEqual([{ id: 2 }])
})

test('index entries are never taken on trust: import refuses them, and merge derives its own', async () => {
  const docs = [
    { id: 1, a: 1 },
    { id: 2, a: 2 },
  ]
  const [honest] = await diverged(
    docs,
    () => {},
    () => {},
  )
  const forged = withEntries(await carOf(honest), (pairs) => pairs.toSpliced(3, 1))
  expect((await failure((await open()).import(forged))).message).toMatch(/indexes do not match/)
  const db = await checkedDatabase()
  await db.merge(forged)
  expect(db.root).toEqual(honest.root)

  const stranger = blockOf({ id: 9 })
  const misfiled = withEntries(await carOf(honest), (pairs) => pairs.with(1, [pairs[1][0], stranger.cid]), {
    extra: [stranger],
  })
  expect((await failure((await open()).merge(misfiled))).message).toMatch(/not its own/)
  for (const value of [{ a: 1 }, [1], { id: 1, a: 'x'.repeat(9000) }]) {
    const block = blockOf(value)
    const car = withEntries(await carOf(honest), (pairs) => pairs.with(1, [pairs[1][0], block.cid]), { extra: [block] })
    expect((await failure((await open()).merge(car))).code).toBe('id' in value ? 'LIMIT_EXCEEDED' : 'CORRUPT')
  }
})

test('a base that one side has pruned comes with the other side’s file; if neither has it, the error names it', async () => {
  const [ours, theirs] = await diverged(
    [{ id: 1 }, { id: 2 }],
    (c) => c.delete(1),
    (c) => c.delete(2),
  )
  const [{ root: base }] = await ours.log()
  await ours.commit()
  await ours.gc({ keepCommits: 1 })
  const error = await failure(ours.merge(await carOf(theirs, { history: false })))
  expect(error).toMatchObject({ code: 'MISSING_BASE', message: expect.stringContaining(String(base)) })
  await ours.merge(await carOf(theirs))
  expect(await contents(ours)).toEqual([])
})

test.each([1, 2, 3, 4, 5, 6, 7, 8, 9])('replicas that edit and exchange at random converge (seed %i)', async (seed) => {
  const { below, pick, times, chance, shuffled } = seeded(seed)
  const origin = await open()
  await (await things(origin)).putMany(times(30, (id) => ({ id, a: 0, b: 0 })))
  await (await things(origin)).createIndex(['a'])
  const replicas = await Promise.all(times(3 + (seed % 3), () => copyOf(origin)))
  const onConflict = 'converge'
  // Ids from 100 are written once and deleted at most once, so their fate is known whatever the order of merges.
  const [alive, deleted] = [new Set(), new Set()]
  const letters = []

  for (let step = 0; step < 90; step++) {
    const [db, other] = shuffled(replicas)
    const collection = await things(db)
    await pick([
      () => collection.update(below(30), { [pick(['a', 'b'])]: below(5) }),
      () => (chance(0.5) ? collection.delete(below(30)) : collection.put({ id: below(30), a: below(5) })),
      () => (alive.add(100 + step), collection.put({ id: 100 + step })),
      async () => {
        const id = pick(await collection.distinct('id', { id: { $gte: 100 } }))
        if (id !== undefined && (await collection.delete(id))) deleted.add(id)
      },
      async () => letters.push(await carOf(db)),
      () => letters.length > 0 && db.merge(pick(letters), { onConflict }),
      () => swap(db, other, { onConflict }),
      () => (chance(0.3) ? db.gc() : db.merge(other, { onConflict })),
    ])()
  }
  const [hub, ...others] = replicas
  for (const db of others) await hub.merge(await carOf(db), { onConflict })
  for (const db of others) await db.merge(await carOf(hub), { onConflict })

  const docs = await contents(hub)
  const fresh = await rootOf('things', docs, { indexes: [['a']] })
  expect(replicas.map(({ root }) => root.toString())).toEqual(replicas.map(() => fresh))
  expect(docs.map(({ id }) => id).filter((id) => id >= 100)).toEqual([...alive].filter((id) => !deleted.has(id)))
})

test('conflicts that come after many clean changes are all listed, in every collection, and nothing is written', async () => {
  const clash = (a) => async (collection, db) => {
    await collection.put({ id: 900, a })
    await (await db.collection('zones', { primaryKey: ['id'] })).put({ id: 1, a })
  }
  const added = Array.from({ length: 800 }, (_, id) => ({ id, a: id }))
  const [ours, theirs] = await diverged([{ id: 900, a: 0 }], clash(1), async (collection, db) => {
    await collection.putMany(added)
    await clash(2)(collection, db)
  })
  const [root, car] = [ours.root, await carOf(theirs)]
  const { conflicts } = await failure(ours.merge(car))
  expect(conflicts).toMatchObject([
    { collection: 'things', id: 900 },
    { collection: 'zones', id: 1 },
  ])
  expect([ours.root, await contents(ours)]).toEqual([root, [{ id: 900, a: 1 }]])
  expect(await ours.merge(car, { onConflict: 'theirs' })).toMatchObject({ added: 800, changed: 2, conflicts: 2 })
  expect(ours.root).toEqual(theirs.root)
})
