import { CarReader } from '@ipld/car'
import { expect, test } from 'vitest'
import { digestOf } from '../../../src/codec/digest.js'
import { Contents } from '../../../src/index/contents.js'
import { DATABASE_FORMAT } from '../../../src/index/key-order.js'
import { CollectionView } from '../../../src/index/view.js'
import { open } from '../../../src/node.js'
import { parseQuery } from '../../../src/query/query.js'
import { reviewQuery } from '../../../src/query/warnings/review.js'
import { NodeReader } from '../../../src/tree/node-reader.js'
import { carOf, collect } from '../../helpers/databases.js'

const db = await open()
const things = await db.collection('things', { primaryKey: ['id'] })
await things.putMany(
  Array.from({ length: 3000 }, (_, id) => ({ id, name: 'a', n: id, rank: id === 1234 ? '1' : id, tags: ['a'] })),
)
await things.put({ id: 1234.5, rare: true })
await things.createIndex(['rank'])
const car = await CarReader.fromBytes(await carOf(db))
const blocks = new Map((await collect(car.blocks())).map(({ bytes }) => [digestOf(bytes), bytes]))
const root = digestOf((await car.get(db.root))!.bytes)

/** Reviews queries over blocks that are counted as they are read. */
async function reader({ isRemote }) {
  const source = {
    reads: 0,
    isBroken: false,
    get: (digest) => (source.reads++, source.isBroken ? undefined : blocks.get(digest)),
    roundTrips: isRemote ? { prefetch: async () => {}, isNear: false, readsOnward: false } : undefined,
  }
  const contents = await Contents.open(new NodeReader(source, { format: DATABASE_FORMAT, strict: isRemote }), root)
  const view = new CollectionView(contents, await contents.mustGet('things'))
  source.reads = 0
  return { source, review: (filter) => reviewQuery(view, parseQuery(filter)) }
}

test('a sound query costs a sample, and what was read is not read again', async () => {
  const { source, review } = await reader({ isRemote: false })
  expect(await review({ name: 'b' })).toEqual([])
  expect(source.reads).toBeLessThan(100)
  expect(await review({ rare: true })).toEqual([])
  expect(source.reads).toBeLessThan(2000)
  expect(await review({ colour: 1 })).toEqual([expect.stringMatching(/^no document has the field "colour"/)])
  source.reads = 0
  expect(await review({ size: 1, n: 'x' })).toHaveLength(2)
  expect(source.reads).toBe(0)
})

test('a remote collection is sampled in few blocks, and doubted only with good evidence', async () => {
  const { source, review } = await reader({ isRemote: true })
  expect(await review({ name: 'b' })).toEqual([])
  expect(source.reads).toBeLessThan(15)
  expect(await review({ rare: true, n: 'unknown', rank: '1' })).toEqual([])
  expect(await review({ nmae: 'a', n: '2', id: 'x', tags: 'a' })).toEqual([
    expect.stringMatching(/^none of the \d+ documents sampled has the field "nmae"; did you mean "name"/),
    expect.stringMatching(/documents sampled has a string there; write 2$/),
    expect.stringMatching(/no document has a string there$/),
    expect.stringMatching(/"tags\[\]"/),
  ])
  expect(source.reads).toBeLessThan(40)
})

test('absent blocks fail no query, and are tried again', async () => {
  const { source, review } = await reader({ isRemote: false })
  source.isBroken = true
  expect(await review({ tags: 'a' })).toEqual([])
  source.isBroken = false
  expect(await review({ tags: 'a' })).toHaveLength(1)
})
