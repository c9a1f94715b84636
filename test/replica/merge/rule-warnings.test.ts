import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { checkedDatabase, failure, scratchFolder } from '../../helpers/databases.js'

const primaryKey = ['id']
const order = (id) => ({ id, items: [{ qty: 5 }], stock: { north: 5 }, box: { parts: [] }, slots: { 0: 1, '*': 1 } })

async function listening(options?, location?) {
  const heard = []
  const db = await checkedDatabase(location, { onWarning: (message) => heard.push(message), ...options })
  return { db, heard }
}

async function copyOf(db) {
  const copy = await checkedDatabase()
  await copy.import(db)
  return copy
}

describe.each([
  ['declared', (db, merge) => db.collection('c', { primaryKey, merge })],
  ['declared in a transaction', (db, merge) => db.transaction((tx) => tx.collection('c', { primaryKey, merge }))],
  ['set', async (db, merge) => (await db.collection('c', { primaryKey })).setMergeRules(merge)],
])('a rule that is %s, and kept even in strict mode', (_, give) => {
  async function warningsOf(merge, docs = []) {
    const { db, heard } = await listening({ strict: true })
    if (docs.length > 0) await (await db.collection('c', { primaryKey })).putMany(docs)
    await give(db, merge)
    expect(await (await db.collection('c')).getMergeRules()).toEqual(merge)
    return heard
  }

  test.each([
    ['items.qty', [order(1)], '"items" is a list'],
    ['items.0.qty', [order(1)], '"items" is a list'],
    ['items.0.qty', [], '"items" is a list'],
    ['box.parts.qty', [order(1)], '"box.parts" is a list'],
    ['stock.*', [order(1)], 'no wildcard'],
    ['*.qty', [], 'no wildcard'],
    ['qty_*', [], 'no wildcard'],
  ])('warns of %s', async (path, docs, reason) => {
    const heard = await warningsOf({ [path]: 'counter' }, docs)
    expect(heard).toEqual([expect.stringContaining(reason)])
    expect(heard[0]).toContain(`"${path}" in "c"`)
  })

  test('warns of a time that no document can have', async () => {
    const goingBy = (latest) => warningsOf({ a: { latest } }, [order(1)])
    expect(await goingBy('items.at')).toEqual([
      expect.stringMatching(/"a" in "c" does nothing where "items" is a list/),
    ])
    expect(await goingBy('stock.*')).toEqual([expect.stringMatching(/"a" in "c" does nothing.*no wildcard/)])
    expect(await goingBy('items.0.qty')).toEqual([])
  })

  test('warns of one time for several fields', async () => {
    const at = { latest: 'at' }
    expect(await warningsOf({ '*': at })).toEqual([expect.stringMatching(/every field.*"at".*order of merges/)])
    expect(await warningsOf({ a: at, b: at })).toEqual([expect.stringMatching(/"a", "b".*"at".*order of merges/)])
  })

  test('is passed in silence if it can apply', async () => {
    const merge = { items: 'set', 'stock.north': 'counter', 'slots.0': 'max', 'slots.*': 'max', 'sold.2024': 'counter' }
    expect(await warningsOf(merge, [order(1)])).toEqual([])
    expect(await warningsOf({ a: { latest: 'at' }, at: { latest: 'at' }, b: { latest: 'bAt' } })).toEqual([])
  })
})

test('strict mode with no listener takes doubtful rules', async () => {
  const db = await checkedDatabase(undefined, { strict: true })
  const c = await db.collection('c', { primaryKey, merge: { 'stock.*': 'counter' } })
  expect(await c.setMergeRules({ '*': { latest: 'at' } })).toBe(true)
})

test('a later start writes nothing, and warns of a list that has come but not again of a shared time', async () => {
  const path = join(scratchFolder(), 'db')
  const merge = { 'items.qty': 'counter', a: { latest: 'at' } }
  const first = await listening({}, path)
  await (await first.db.collection('c', { primaryKey, merge })).put(order(1))
  expect(first.heard).toEqual([])
  await first.db.collection('c', { merge: { b: { latest: 'at' } } })
  await first.db.collection('c', { merge: { n: 'counter' } })
  expect(first.heard).toEqual([expect.stringContaining('order of merges')])
  const later = await listening({ readOnly: true }, path)
  await later.db.collection('c', { merge: { ...merge, b: { latest: 'at' } } })
  expect(later.heard).toEqual([expect.stringContaining('"items" is a list')])
})

test('a listener that throws keeps the rule from being stored', async () => {
  const db = await checkedDatabase(undefined, { onWarning: (message) => expect.fail(message) })
  await expect(db.collection('c', { primaryKey, merge: { 'stock.*': 'counter' } })).rejects.toThrow('no wildcard')
  expect(await db.listCollections()).toEqual([])
})

test.each([
  ['fails for the conflict', 3],
  ['takes two equal changes for one', 4],
])('a merge that meets a list warns once, when it %s', async (_, theirQty) => {
  const { db, heard } = await listening()
  const c = await db.collection('c', { primaryKey, merge: { 'items.qty': 'counter', 'stock.north': 'counter' } })
  await c.putMany([order(1), order(2)])
  const other = await copyOf(db)
  await c.updateMany({}, { items: [{ qty: 4 }] })
  await (await other.collection('c')).updateMany({}, { items: [{ qty: theirQty }] })
  expect(heard).toEqual([])
  if (theirQty === 4) await db.merge(other)
  else expect((await failure(db.merge(other))).code).toBe('MERGE_CONFLICT')
  expect(heard).toEqual([expect.stringMatching(/"items.qty" in "c" does nothing where "items" is a list/)])
})

describe('among three copies', () => {
  const ORDERS = ['012', '021', '102', '120', '201', '210']

  /** The titles that win, over every order in which the copies can meet a hub. */
  async function winners(merge, timeOf) {
    const titles = new Set()
    for (const turns of ORDERS) {
      const hub = await checkedDatabase()
      const notes = await hub.collection('notes', { primaryKey, merge })
      await notes.put({ id: 1, title: '', body: '', [timeOf('title')]: 0, [timeOf('body')]: 0 })
      const copies = []
      for (const [field, value] of [
        ['title', 'Ann'],
        ['title', 'Bo'],
        ['body', 'Cy'],
      ]) {
        copies.push(await copyOf(hub))
        await (await copies.at(-1).collection('notes')).update(1, { [field]: value, [timeOf(field)]: copies.length })
      }
      for (const turn of turns) await hub.merge(copies[turn])
      for (const copy of copies) expect((await copy.merge(hub)).root).toEqual(hub.root)
      const { title, body } = await notes.get(1)
      expect(body).toBe('Cy')
      titles.add(title)
    }
    return [...titles].sort()
  }

  test('one time for the document lets the order pick the winner', async () => {
    expect(await winners({ '*': { latest: 'at' } }, () => 'at')).toEqual(['Ann', 'Bo'])
  })

  test('a time for each field gives one winner', async () => {
    const merge = { title: { latest: 'titleAt' }, body: { latest: 'bodyAt' } }
    expect(await winners(merge, (field) => `${field}At`)).toEqual(['Bo'])
  })
})

test.each(['merging', 'tutorial'])('the rules in docs/%s.md give no warning', async (page) => {
  const text = readFileSync(new URL(`../../../docs/${page}.md`, import.meta.url), 'utf8')
  const samples = [...text.matchAll(/ merge: (\{.*\})(?:,| \}\))$/gm)]
  expect(samples).not.toEqual([])
  const { db, heard } = await listening()
  for (const [i, [, rules]] of samples.entries()) {
    const merge = JSON.parse(rules.replace(/(\w+):/g, '"$1":').replaceAll("'", '"'))
    await db.collection(`c${i}`, { primaryKey, merge })
  }
  expect(heard).toEqual([])
})
