import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { platform } from '../../../src/base/platform.js'
import { encodeDocument } from '../../../src/codec/cbor/encode.js'
import { groupOf } from '../../../src/query/group/present.js'
import { parseGroupQuery } from '../../../src/query/group/query.js'
import { GroupTable } from '../../../src/query/group/table.js'
import { Tallier } from '../../../src/query/group/tallier.js'
import { open } from '../../../src/node.js'
import { scratchFolder } from '../../helpers/databases.js'
import { modelGroups } from './model.js'

const sale = (id) => ({ id, shop: id % 97 ? `s${id % 3}` : `S${id % 5}`, till: id % 2, price: (id % 1013) / 100 })
const docs = Array.from({ length: 6000 }, (_, id) => sale(id))

async function salesIn(db) {
  const sales = await db.collection('sales', { primaryKey: ['id'] })
  await sales.putMany(docs)
  await sales.createIndex(['shop', 'till', 'price'])
  return sales
}

const sales = await salesIn(await open())

test.each([
  [{}, 'counts', 20],
  [{ by: ['shop'] }, 'counts', 50],
  [{ by: ['till'], filter: { shop: { $in: ['s1', 'S2'] } } }, 'counts', 30],
  [{ by: [{ field: 'shop', prefix: 1 }], fold: true }, 'counts', 50],
  [{ by: ['shop'], sum: ['price'], max: ['till'] }, 'entries', 300],
  [{ by: ['shop'], filter: { till: 1 } }, 'entries', 300],
  [{ by: [{ field: 'id', width: 1000 }] }, 'counts', 300],
  [{ by: ['shop'], min: ['id'], filter: { shop: 'S1' } }, 'documents', 60],
])('%j reads %s, in under %i blocks', async (query, reads, blocks) => {
  const groups = modelGroups(docs, query)
  expect(await sales.group(query)).toEqual(groups)
  const explained = await sales.explainGroup(query)
  expect(explained).toMatchObject({ reads, returned: groups.length, warnings: [] })
  expect(explained.blocksRead).toBeLessThan(blocks)
})

test('counts of subtrees and entries take in the writes that are still in the log', async () => {
  const db = await open(join(scratchFolder(), 'db'))
  const logged = await salesIn(db)
  const added = [{ ...sale(6001), shop: 'new' }, sale(6002), { ...sale(4), shop: 's2' }]
  const gone = docs.filter(({ id, shop }) => shop === 'S1' || id === 3001)
  await Promise.all([...added.map((doc) => logged.put(doc)), ...gone.map(({ id }) => logged.delete(id))])
  const now = [...docs.filter((doc) => doc.id !== 4 && !gone.includes(doc)), ...added]
  for (const query of [{ by: ['shop'] }, { by: ['shop', 'till'], sum: ['price'] }, { by: ['till'], sum: ['id'] }]) {
    expect(await logged.group(query)).toEqual(modelGroups(now, query))
  }
  await db.close()
})

test('groups that outgrow memory go through a file, and come out the same', () => {
  const query = { by: ['shop', { field: 'price', width: 1 }], sum: ['price'], min: ['shop'], max: ['id'], fold: true }
  const parsed = parseGroupQuery(query)
  const scratchFiles = vi.spyOn(platform, 'createScratchFile')
  const table = new GroupTable(parsed, 2048)
  const tallier = new Tallier(parsed, table)
  for (const doc of docs.slice(0, 1500)) tallier.add(encodeDocument(doc), 0)
  const groups = Array.from(table.inOrder(), (tally) => groupOf(tally, parsed))
  table.close()
  expect(scratchFiles).toHaveBeenCalledOnce()
  expect(groups).toEqual(modelGroups(docs.slice(0, 1500), query))
})

test('a sort with a limit keeps the first of many groups, and ties keep the order of by', async () => {
  const all = await sales.group({ by: ['price'], sum: ['till'] })
  const first = await sales.group({ by: ['price'], sum: ['till'], sort: { count: 1, 'sum.till': -1 }, limit: 50 })
  expect(first).toEqual(all.toSorted((a, b) => a.count - b.count || b.sum.till - a.sum.till).slice(0, 50))
  expect(await sales.group({ by: ['price'], sum: ['till'], sort: [['price', -1]] })).toEqual(all.toReversed())
  expect(await sales.group({ by: ['price'], sum: ['till'], limit: 3 })).toEqual(all.slice(0, 3))
  expect(await sales.group({ limit: 0 })).toEqual([])
})

test('indexes of words, of lists and of folded text supply no values', async () => {
  const notes = [{ title: 'Steel lamp' }, { title: 'steel pan' }, { title: ['lamp', 'oil'] }, {}]
  const things = await (await open()).collection('things', { primaryKey: ['id'] })
  await things.putMany(notes.map((note, id) => ({ id, ...note })))
  const ask = () =>
    Promise.all(
      [{}, { title: { $text: 'steel' } }, { title: { $text: 'lam* steel' } }].flatMap((filter) => [
        things.group({ filter }),
        things.group({ filter, by: ['title'] }),
        things.distinct('title', filter),
      ]),
    )
  const scanned = await ask()
  expect(scanned.map(({ length }) => length)).toEqual([1, 4, 4, 1, 2, 2, 1, 1, 1])
  await things.createIndex(['title'], { text: true })
  await things.createIndex(['title'], { fold: true })
  await things.createIndex(['title[]'])
  expect(await ask()).toEqual(scanned)
})
