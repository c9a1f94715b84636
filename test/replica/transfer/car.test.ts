import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as cbor from '@ipld/dag-cbor'
import { createUnsafe } from 'multiformats/block'
import { expect, test } from 'vitest'
import { open } from '../../../src/node.js'
import { blockOf, pack, unpack } from '../../helpers/cars.js'
import { carOf, checkedDatabase, collect, failure, scratchFolder } from '../../helpers/databases.js'
import { BROKEN_TREES, withRoot } from '../../helpers/forge.js'
import { seeded } from '../../helpers/seeded.js'

/** A database with two commits behind it. */
async function source(size = 150) {
  const db = await checkedDatabase()
  const parts = await db.collection('parts', { primaryKey: ['id'] })
  await parts.createIndex(['size'])
  await parts.putMany(Array.from({ length: size }, (_, id) => ({ id, size: id % 10, big: 2n ** 63n, ratio: id / 8 })))
  const first = await db.commit('first')
  await parts.put({ id: 3, secret: 'replaced' })
  await db.commit()
  await parts.delete(3)
  return { db, parts, first }
}

test('stock libraries read an export: each block once, canonical, and a complete DAG under each root', async () => {
  const { db } = await source()
  const { roots, blocks } = unpack(await carOf(db))
  expect(roots[0]).toEqual(db.root)
  const byCid = new Map(blocks.map((block) => [String(block.cid), block]))
  expect(byCid.size).toBe(blocks.length)
  const reached = new Set(roots.map(String))
  for (const name of reached) {
    const { cid, bytes } = byCid.get(name)
    const again = blockOf(cbor.decode(bytes))
    expect([String(again.cid), Buffer.compare(again.bytes, bytes)]).toEqual([name, 0])
    for (const [, link] of createUnsafe({ cid, bytes, codec: cbor }).links()) reached.add(String(link))
  }
  expect(reached.size).toBe(blocks.length)
})

test('import takes CARv1 in any block order and CARv2, and brings the history', async () => {
  const { db, first } = await source()
  const { roots, blocks } = unpack(await carOf(db))
  for (const car of [pack(roots, seeded(1).shuffled(blocks)), await carOf(db, { format: 'indexed' })]) {
    const copy = await checkedDatabase()
    await copy.import(car)
    expect([copy.root, await copy.log()]).toEqual([db.root, await db.log()])
    expect(await (await (await copy.at(first.cid)).collection('parts')).count()).toBe(150)
  }
  expect((await failure((await source(5)).db.import(db))).message).toMatch(/use merge/)
})

test('a file that is cut short, corrupt, incomplete or malformed leaves nothing behind', async () => {
  const { db, parts } = await source()
  const car = await carOf(db)
  const { roots, blocks } = unpack(car)
  const { below, times } = seeded(2)
  // Blocks go by their hashes, so another codec in a section's CID does no harm.
  const flipped = (at) => car.with(at, car[at] ^ (car[at] === 0x71 && car[at + 1] === 0x12 ? 0x80 : 1))
  const folder = scratchFolder()
  const bad = [
    ...times(20, () => car.subarray(0, below(car.length))),
    ...times(20, () => flipped(below(car.length))),
    ...blocks
      .map((block) =>
        pack(
          roots,
          blocks.filter((other) => other !== block),
        ),
      )
      .filter((_, i) => i % 7 === 0 || cbor.decode(blocks[i].bytes).id === undefined),
    ...BROKEN_TREES.map(([, change]) => withRoot(car, change)),
    await parts.prove({}),
  ]
  const target = await open(join(folder, 'db'))
  for (const [i, bytes] of bad.entries())
    expect((await failure(target.import(bytes))).name, `case ${i}`).toMatch(/DataError|LimitError/)
  expect((await failure(target.import(car, { budget: { blocks: 50 } }))).message).toMatch(/budget of 50 blocks/)
  await target.close()
  expect(readdirSync(folder)).toEqual([])
})

test('an export is of one snapshot while writes and a gc go on', async () => {
  const { db, parts } = await source(8000)
  const stream = db.exportStream()
  const { value: head } = await stream.next()
  const { root } = db
  await parts.deleteMany({})
  await db.commit()
  await db.gc({ keepCommits: 1 })
  expect((await (await open()).import([head, ...(await collect(stream))])).root).toEqual(root)
})

test('a failed export leaves the old file, and a finished one opens read-only', async () => {
  const { db } = await source()
  const folder = scratchFolder()
  const path = join(folder, 'parts.car')
  writeFileSync(path, 'old')
  await failure(db.export(path, { budget: { blocks: 50 } }))
  expect([readdirSync(folder), readFileSync(path, 'utf8')]).toEqual([['parts.car'], 'old'])
  expect(await db.export(path)).toEqual({ root: db.root, bytes: readFileSync(path).length })
  const parts = await (await checkedDatabase(path)).collection('parts')
  expect(await parts.count({ size: 3 })).toBe(14)
  expect((await failure(parts.delete(1))).code).toBe('READ_ONLY')
})

test('without history, deleted documents stay behind', async () => {
  const { db } = await source()
  expect(Buffer.from(await carOf(db)).includes('replaced')).toBe(true)
  expect(Buffer.from(await carOf(db, { history: false })).includes('replaced')).toBe(false)
})

test('an incremental export holds only what its base lacks, and needs that base', async () => {
  const { db, parts } = await source(5000)
  const full = await carOf(db, { history: false })
  const since = db.root
  const copy = await checkedDatabase()
  await copy.import(full)
  await (await copy.collection('parts')).delete(4000)
  await parts.delete(10)
  await db.commit()
  await parts.put({ id: 2500, size: 99 })

  const increment = await carOf(db, { since })
  const held = new Set(unpack(full).blocks.map(({ cid }) => String(cid)))
  const { blocks, value } = unpack(increment)
  expect(
    blocks.filter(({ cid }) => held.has(String(cid)) && value(cid).type !== 'commit').map(({ cid }) => String(cid)),
  ).toEqual([])
  expect(blocks.length).toBeLessThan(30)
  expect(await collect(copy.diff(since, increment))).toHaveLength(2)
  expect(await copy.merge(increment)).toMatchObject({ kind: 'three-way', changed: 1, removed: 1 })
  expect(await (await copy.collection('parts')).count()).toBe(4997)
  expect(await failure((await open()).merge(increment))).toMatchObject({
    code: 'MISSING_BASE',
    message: expect.stringContaining(String(since)),
  })
})

test('an import notices a missing node among the documents or the index entries of a deep tree', async () => {
  const db = await checkedDatabase()
  const parts = await db.collection('parts', { primaryKey: ['id'] })
  await parts.createIndex(['size'])
  await parts.putMany(Array.from({ length: 60 }, (_, i) => ({ id: String(i).padEnd(1000, 'x'), size: i % 10 })))
  const { roots, blocks, value } = unpack(await carOf(db))
  expect(value(roots[0]).branch[0]).toBeGreaterThan(1)
  for (const node of blocks.filter(({ cid }) => 'closed' in value(cid))) {
    const car = pack(
      roots,
      blocks.filter((block) => block !== node),
    )
    expect((await failure((await open()).import(car))).code).toBe('MISSING_BLOCK')
  }
})
