import { describe, expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { collect, failure } from '../../helpers/databases.js'
import { hub, token } from '../sync/client-support.js'

const schemaOf = (field) => `type Thing struct {\n id Int\n ${field} optional Int\n}`

/** Two definitions of one thing, of which the second has the greater text. */
const DEFINITIONS = {
  'merge rules on "n"': [(c) => c.setMergeRules({ n: 'counter' }), (c) => c.setMergeRules({ n: 'max' })],
  schemas: [(c) => c.setSchema(schemaOf('a')), (c) => c.setSchema(schemaOf('z'))],
  'indexes on (n)': [(c) => c.createIndex(['n']), (c) => c.createIndex(['n'], { unique: true })],
  'sets of merge rules': [(c) => c.setMergeRules({ 'm.n': 'counter' }), (c) => c.setMergeRules({ m: 'max' })],
}

async function defining(define, from?, options = { primaryKey: ['id'] }) {
  const warnings = []
  const db = await open(undefined, { onWarning: (text) => warnings.push(text) })
  if (from) await db.import(from)
  await define(await db.collection('things', options))
  return { db, warnings }
}

const definitionsOf = async (db) =>
  (await db.info()).collections.map(({ schema, mergeRules, indexes }) => ({ schema, mergeRules, indexes }))

describe.each(Object.entries(DEFINITIONS))('two different %s', (what, [lesser, greater]) => {
  test.each(['fail', 'ours', 'converge'])(
    "in a first sync under %s, the server's stands, with a warning",
    async (onConflict) => {
      const server = await hub({}, (await defining(lesser)).db)
      const { root } = server.db
      const { db, warnings } = await defining(greater)
      expect(await db.sync(server.url, { token, onConflict })).toMatchObject({ root, conflicts: 0 })
      expect(server.db.root).toEqual(root)
      expect(warnings).toEqual([
        `this database and the server had two different ${what} for "things", and the server's stands`,
      ])
    },
  )

  test('in any other merge they are a conflict, which is counted and named', async () => {
    const { db: base } = await defining(() => {})
    const [{ db: theirs }, { db, warnings }] = [await defining(greater, base), await defining(lesser, base)]
    expect((await failure(db.merge(theirs))).message).toContain(`two different ${what}`)
    expect(await db.merge(theirs, { onConflict: 'theirs' })).toMatchObject({ root: theirs.root, conflicts: 1 })
    expect(warnings).toEqual([expect.stringContaining(`two different ${what}`)])
  })
})

test('a first sync keeps what only one side defines, and what lost does not come back', async () => {
  const server = await hub({}, (await defining((c) => c.setMergeRules({ n: 'counter', s: 'set' }))).db)
  const { db } = await defining((c) => c.setMergeRules({ n: 'max', m: 'min' }).then(() => c.createIndex(['m'])))
  await db.sync(server.url, { token, direction: 'pull' })
  await (await server.db.collection('things')).setMergeRules({ s: 'set' })
  expect(await db.sync(server.url, { token, onConflict: 'converge' })).toMatchObject({ conflicts: 0 })
  expect(await definitionsOf(server.db)).toMatchObject([
    { mergeRules: { m: 'min', s: 'set' }, indexes: [{ fields: ['m'] }] },
  ])
  expect(await (await db.collection('things')).getMergeRules()).not.toHaveProperty('n')
})

describe('a copy that has only named a collection', () => {
  async function keyed(docs) {
    const db = await open()
    await (await db.collection('things', { primaryKey: ['sku'] })).putMany(docs)
    return db
  }

  test.each([[[]], [[{ sku: 'a', n: 1 }]]])('takes the other key, whichever side merges: %j', async (docs) => {
    const named = () => defining((c) => c.createIndex(['n']), undefined, {})
    const [{ db: a }, b] = [await named(), await keyed(docs)]
    await a.merge(await keyed(docs))
    await b.merge((await named()).db)
    expect(a.root).toEqual(b.root)
    const things = await a.collection('things')
    expect([things.primaryKey, await collect(things), await things.listIndexes()]).toMatchObject([
      ['sku'],
      docs,
      [{ fields: ['n'] }],
    ])
  })

  test("takes the server's in a first sync, and a handle from before goes on working", async () => {
    const server = await hub({}, await keyed([]))
    const { db, warnings } = await defining(() => {})
    const things = await db.collection('things')
    await db.sync(server.url, { token })
    expect(await things.put({ sku: 'b' })).toBe('b')
    expect(warnings).toEqual([expect.stringContaining('its key is now (sku)')])
  })

  test('is not one that has emptied it to change its key', async () => {
    const a = await keyed([{ sku: 'a' }])
    const b = await open()
    await b.import(a)
    await b.dropCollection('things')
    await b.collection('things')
    await (await a.collection('things')).put({ sku: 'b' })
    expect((await failure(a.merge(b))).code).toBe('KEY_MISMATCH')
  })
})
