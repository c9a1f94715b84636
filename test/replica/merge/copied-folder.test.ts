import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { open, serve } from '../../../src/node.js'
import { carOf, checkedDatabase, collect, scratchFolder } from '../../helpers/databases.js'

const TOKEN = 't'.repeat(32)

async function edit(path: string, work: (c, db) => Promise<unknown>) {
  const db = await open(path)
  await work(await db.collection('c', { primaryKey: ['id'], merge: { n: 'counter' } }), db)
  await db.close()
}

async function merged(into: string, from: string, readOnly = true, onWarning?) {
  const [db, other] = [await checkedDatabase(into), await open(from, { readOnly })]
  const { kind } = await db.merge(other, { onConflict: 'ours', onWarning })
  const docs = await collect(await db.collection('c'))
  await Promise.all([db.close(), other.close()])
  return { kind, docs }
}

const fill = (c) => c.putMany([{ id: 1 }, { id: 2, n: 10 }])
const sell = (c) => c.update(2, { $inc: { n: -1 } })
const folders = (parent = scratchFolder()) => [join(parent, 'a'), join(parent, 'b')]

test.each([true, false])(
  'a closed folder and its copy merge from where they parted (read-only: %s)',
  async (readOnly) => {
    const [a, b] = folders()
    await edit(a, fill)
    await edit(a, sell)
    cpSync(a, b, { recursive: true })
    await edit(a, (c) => c.delete(1))
    await edit(a, sell)
    await edit(b, sell)
    const expected = { kind: 'three-way', docs: [{ id: 2, n: 7 }] }
    expect(await merged(a, b, readOnly)).toEqual(expected)
    expect(await merged(b, a, readOnly)).toEqual(expected)
  },
)

test('folders that had equal contents in the same millisecond are not taken for copies', async () => {
  const now = vi.spyOn(Date, 'now').mockReturnValue(Date.now())
  onTestFinished(() => now.mockRestore())
  const [a, b] = folders()
  for (const path of [a, b]) await edit(path, fill)
  await edit(b, (c) => c.delete(1))
  expect(await merged(a, b)).toEqual({ kind: 'union', docs: [{ id: 1 }, { id: 2, n: 10 }] })
})

test('a copy of a folder in use is not merged from an earlier root', async () => {
  const [a, b] = folders()
  await edit(a, fill)
  await edit(a, async (c) => {
    await sell(c)
    cpSync(a, b, { recursive: true })
    await c.put({ id: 3 })
  })
  expect(await merged(a, b)).toEqual({ kind: 'union', docs: [{ id: 1 }, { id: 2, n: 9 }, { id: 3 }] })
})

test.each([true, false])('writes between the last commit and the copy count once (read-only: %s)', async (readOnly) => {
  const [a, b] = folders()
  await edit(a, async (c, db) => (await fill(c), db.commit()))
  await edit(a, async (c) => (await sell(c), c.put({ id: 3 })))
  cpSync(a, b, { recursive: true })
  await edit(a, async (c) => (await sell(c), c.delete(3)))
  await edit(b, sell)
  const warnings = []
  const merge = async (into, from) => (await merged(into, from, readOnly, (text) => warnings.push(text))).docs
  expect(await merge(a, b)).toEqual([{ id: 1 }, { id: 2, n: 7 }])
  if (readOnly) return
  await edit(b, sell)
  expect(await merge(b, a)).toEqual([{ id: 1 }, { id: 2, n: 6 }])
  await edit(a, sell)
  expect(await merge(a, b)).toEqual([{ id: 1 }, { id: 2, n: 5 }])
  expect(warnings).toEqual([])
})

test('a copy of a folder in use, with writes after its last commit, warns of its counters', async () => {
  const [a, b] = folders()
  await edit(a, async (c, db) => (await fill(c), db.commit()))
  await edit(a, async (c) => (await sell(c), cpSync(a, b, { recursive: true })))
  const warnings = []
  await merged(a, b, false, (text) => warnings.push(text))
  expect(warnings).toEqual([expect.stringContaining('counted twice')])
})

test('the writes in a backup count once when it merges with its source', async () => {
  const [a, b] = folders()
  await edit(a, async (c, db) => (await fill(c), db.commit()))
  await edit(a, async (c, db) => (await sell(c), await db.backup(b), await sell(c), db.export(`${a}.car`)))
  await edit(b, async (c, db) => {
    await db.merge(`${a}.car`)
    expect(await c.get(2)).toEqual({ id: 2, n: 8 })
  })
})

/** Document 1 is committed, and document 2 is not. */
async function addAfterCommit(db) {
  const c = await db.collection('c', { primaryKey: ['id'] })
  await c.put({ id: 1 })
  await db.commit()
  await c.put({ id: 2 })
  return c
}

const ROUTES = {
  'a CAR file': async (into, from, onWarning) => into.merge(await carOf(from), { onWarning }),
  'a sync': async (into, from, onWarning) => {
    const server = await serve(from, { writeToken: TOKEN })
    await into.sync(server.url, { token: TOKEN, onWarning }).finally(() => server.close())
  },
}

describe.each(Object.entries(ROUTES))('through %s', (_, exchange) => {
  async function outcome(copy: (db, to: string, from: string) => Promise<unknown>) {
    const [a, b] = folders()
    const db = await open(a)
    await addAfterCommit(db)
    await copy(db, b, a)
    await db.close()
    const [ours, theirs] = [await checkedDatabase(a), await checkedDatabase(b)]
    await (await ours.collection('c')).delete(2)
    await (await theirs.collection('c')).put({ id: 3 })
    await theirs.gc()
    const warnings = []
    for (const [into, from] of [
      [ours, theirs],
      [theirs, ours],
    ])
      await exchange(into, from, (text) => warnings.push(text))
    return { ids: (await collect(await ours.collection('c'))).map(({ id }) => id), warnings }
  }

  test.each([
    ['a copy of a folder in use', async (db, to, from) => cpSync(from, to, { recursive: true })],
    ['a copy of a closed folder', async (db, to, from) => (await db.close(), cpSync(from, to, { recursive: true }))],
    ['a backup', (db, to) => db.backup(to)],
  ])('%s with uncommitted writes warns once that deletions do not carry', async (_, copy) => {
    expect((await outcome(copy)).warnings).toEqual([expect.stringMatching(/deletions.*do not carry.*Commit before/)])
  })

  test('a copy made after a commit needs no warning', async () => {
    expect(await outcome(async (db, to) => (await db.commit(), db.backup(to)))).toEqual({ ids: [1, 3], warnings: [] })
  })
})

test.each([true, false])(
  'a copy that undoes the writes that it began with passes that on (read-only: %s)',
  async (readOnly) => {
    const [a, b] = folders()
    await edit(a, async (c, db) => (await fill(c), await db.commit(), await sell(c), c.put({ id: 3 })))
    cpSync(a, b, { recursive: true })
    await edit(b, async (c) => (await c.put({ id: 2, n: 10 }), c.delete(3)))
    expect((await merged(a, b, readOnly)).docs).toEqual([{ id: 1 }, { id: 2, n: 10 }])
  },
)

test('merging a backup changes nothing, although it has writes that were never committed', async () => {
  const [a, b] = folders()
  const db = await checkedDatabase(a)
  const c = await addAfterCommit(db)
  await db.backup(b)
  await c.delete(2)
  const warnings = []
  await db.merge(await checkedDatabase(b), { onWarning: (text) => warnings.push(text) })
  expect({ docs: await collect(c), warnings }).toEqual({ docs: [{ id: 1 }], warnings: [] })
})

test('what a read-only server gave is known again when that folder is served from another address', async () => {
  const [a] = folders()
  await edit(a, async (c, db) => (await fill(c), await db.commit(), sell(c)))
  const [client, readOnly, warnings] = [await checkedDatabase(), await open(a, { readOnly: true }), []]
  const server = await serve(readOnly)
  onTestFinished(() => server.close().then(() => readOnly.close()))
  await client.sync(server.url)
  await edit(a, async (c, db) => (await sell(c), ROUTES['a sync'](client, db, (text) => warnings.push(text))))
  expect(warnings).toEqual([expect.stringContaining('counted twice')])
})

test('a dry run commits on neither side', async () => {
  const [ours, theirs] = [await checkedDatabase(), await checkedDatabase()]
  await fill(await theirs.collection('c', { primaryKey: ['id'] }))
  expect(await ours.merge(theirs, { dryRun: true })).toMatchObject({ added: 2 })
  expect([await ours.log(), await theirs.log()]).toEqual([[], []])
})
