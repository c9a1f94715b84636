import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as cbor from '@ipld/dag-cbor'
import { describe, expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { TINY } from '../../tree/harness.js'
import { blockOf } from '../../helpers/cars.js'
import { carOf, failure, scratchFolder } from '../../helpers/databases.js'
import { blockstoreOf, BROKEN_TREES, withEntries, withRoot } from '../../helpers/forge.js'

async function fill(db, count) {
  const parts = await db.collection('parts', { primaryKey: ['id'] })
  await parts.createIndex(['size'])
  await parts.putMany(Array.from({ length: count }, (_, id) => ({ id, size: id % 10, name: `part ${id}` })))
  return db
}

const problem = (kind, message) => ({ kind, message: expect.stringMatching(message) })

describe('in a database of 150 parts', async () => {
  const sound = await fill(await open(), 150)
  const car = await carOf(sound)
  const audit = async (damaged) => (await (await open(await blockstoreOf(damaged))).check()).problems
  // Entries: the index's definition, 150 documents, 150 index entries, the header and the collection.
  const FIRST_ENTRY = 151
  const changed = blockOf({ id: 0, size: 5 })

  test('nothing is wrong', async () => {
    expect(await sound.check()).toMatchObject({ ok: true, problems: [], documents: 150, indexEntries: 150, commits: 1 })
  })

  test.each(BROKEN_TREES.filter(([name]) => name !== 'a wrong level'))('%s is found', async (_, change, message) => {
    expect(await audit(withRoot(car, change))).toContainEqual(problem('tree', message))
  })

  test('nodes that end off their boundaries are found before anything is read from them', async () => {
    expect((await failure(audit(withEntries(car, (pairs) => pairs, { split: TINY.split })))).message).toMatch(
      /boundary is not canonical/,
    )
  })

  test.each([
    ['a missing entry', (pairs) => pairs.toSpliced(FIRST_ENTRY, 1), [/\(size\) of "parts" lacks an entry for 0/]],
    ['an entry without a document', (pairs) => pairs.toSpliced(1, 1), [/entry that no document yields for 0/]],
    [
      'a stale entry',
      (pairs) => pairs.with(1, [pairs[1][0], changed.cid]),
      [/no document yields for 0/, /lacks an entry for 0/],
    ],
    ['entries without an index', (pairs) => pairs.slice(1), [/150 entries belong to no collection or index/]],
  ])('%s is found and repaired', async (_, change, messages) => {
    const db = await open(await blockstoreOf(withEntries(car, change, { extra: [changed] })))
    expect((await db.check()).problems).toEqual(messages.map((message) => problem('index', message)))
    expect(await db.check({ repair: true })).toMatchObject({ ok: true })
  })

  test('a unique index that holds a value twice is found', async () => {
    const unique = withEntries(car, (pairs) => pairs.with(0, [pairs[0][0], { version: 1, unique: true }]))
    expect(await audit(unique)).toContainEqual(problem('index', /unique index \(size\).* both 0 and 10/))
  })

  test('a document under the wrong key, a missing one and a changed one are each named', async () => {
    const stranger = blockOf({ id: 999 })
    const misfiled = withEntries(car, (pairs) => pairs.with(1, [pairs[1][0], stranger.cid]), { extra: [stranger] })
    const location = await blockstoreOf(misfiled)
    const [lost, altered] = [5, 140].map((id) => blockOf({ id, size: id % 10, name: `part ${id}` }).cid)
    await location.blockstore.delete(lost)
    await location.blockstore.put(altered, cbor.encode({ id: 140 }))
    const db = await open(location)
    expect((await db.check()).problems).toEqual([
      problem('document', `${stranger.cid}.*not its own`),
      problem('block', `${lost} is missing`),
      problem('block', `${altered} does not match its hash`),
    ])
    await failure(db.check({ repair: true }))
    expect(db.root).toEqual(location.root)
  })
})

test('a flipped bit on disk is found; in an index node, it is repaired for good, and nothing is collected', async () => {
  const path = join(scratchFolder(), 'db')
  const first = await open(path)
  await first.collection('parts', { primaryKey: ['id'] })
  const uncommitted = first.root
  await fill(first, 12_000)
  await first.close()
  const pack = readdirSync(path)
    .map((name) => join(path, name))
    .find((file) => file.endsWith('.pack') && readFileSync(file).includes('part 11999'))
  const bytes = readFileSync(pack)
  bytes[bytes.indexOf('\0parts\0i\0', bytes.lastIndexOf('part 11999') + 200_000) + 2] ^= 1
  writeFileSync(pack, bytes)

  const db = await open(path)
  expect((await db.check()).problems).toEqual([problem('block', /does not match its hash/)])
  expect((await db.check({ repair: true })).ok).toBe(true)
  await db.close()
  const reopened = await open(path)
  expect([reopened.root, (await reopened.check()).ok]).toEqual([first.root, true])
  expect((await reopened.at(uncommitted)).root).toEqual(uncommitted)
  await reopened.close()
})
