import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { SpareMemory } from '../../src/store/spare-memory.js'
import { open } from '../../src/node.js'
import { PagePool } from '../../src/store/pack/page-pool.js'
import { flip } from '../db/upkeep/support.js'
import { failure, scratchFolder } from '../helpers/databases.js'
import { seeded } from '../helpers/seeded.js'

const MiB = 2 ** 20
const DOCS = Array.from({ length: 3000 }, (_, id) => ({
  id,
  text: `<${id}>`.padEnd([10, 700, 5000, 20_000][id % 50 ? id % 3 : 3], '.'),
}))

async function loaded() {
  const path = scratchFolder()
  const db = await open(path)
  await (await db.collection('c', { primaryKey: ['id'] })).putMany(DOCS)
  await db.close()
  return path
}

async function reader(path, cacheSize) {
  const db = await open(path, { readOnly: true, cacheSize })
  onTestFinished(() => db.close())
  return db.collection('c')
}

test('documents are right whether the pool holds all, some or none of a pack', async () => {
  const [path, { shuffled }, filled] = [await loaded(), seeded(1), vi.spyOn(PagePool.prototype, 'take')]
  onTestFinished(() => filled.mockRestore())
  const refills = []
  for (const cacheSize of [0, 3 * MiB, 16 * MiB]) {
    const c = await reader(path, cacheSize)
    for (let pass = 0; pass < 6; pass++) {
      filled.mockClear()
      for (const doc of shuffled(DOCS))
        if ((await c.get(doc.id)).text !== doc.text) throw new Error(`${doc.id} is wrong`)
    }
    refills.push(filled.mock.calls.length > 0)
  }
  expect(refills).toEqual([true, true, false])
})

test('a damaged page is not kept, and costs only the document that is wrong', async () => {
  const path = await loaded()
  flip(
    join(
      path,
      readdirSync(path).find((name) => name.endsWith('.pack') && readFileSync(join(path, name)).includes('<1503>')),
    ),
    '<1503>',
  )
  const c = await reader(path, 16 * MiB)
  for (let pass = 0; pass < 6; pass++) {
    expect(await c.get(1504)).toEqual(DOCS[1504])
    expect((await failure(c.get(1503))).code).toBe('HASH_MISMATCH')
  }
})

test('the pool gives its memory back when the owner wants it', () => {
  const spare = new SpareMemory()
  const pool = new PagePool(spare)
  spare.take(-3 * MiB)
  for (let i = 0; i < 1000; i++) pool.take(2)
  expect([pool.chunks.length, spare.bytes]).toEqual([3, 0])
  spare.take(MiB + 1)
  expect([pool.chunks.length, pool.take(1) < 256]).toEqual([1, true])
})
