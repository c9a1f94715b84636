/** What users stored with a release must open in every later one. Never regenerate these files to make a test pass. */
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { describe, expect, test } from 'vitest'
import { parseJson } from '../../src/node.js'
import { verify, verifyRecord } from '../../src/verify.js'
import { checkedDatabase, collect, scratchFolder } from '../helpers/databases.js'

describe('format 1', () => {
  const fixture = (name) => fileURLToPath(new URL(`../fixtures/v1/${name}`, import.meta.url))
  const proofs = parseJson(readFileSync(fixture('proofs.json'), 'utf8'))
  const { root } = proofs[0]
  const PART = { id: 42, name: 'part 42', size: 1, tags: [0, 2], serial: 2n ** 60n + 42n }

  async function expectWhole(db) {
    expect(String(db.root)).toBe(root)
    const [parts, notes] = [await db.collection('parts'), await db.collection('notes')]
    expect([await parts.count(), await parts.find({ name: 'part 42' }).first()]).toEqual([119, PART])
    expect((await notes.getSchema()).type).toBe('Note')
    expect(String(Buffer.concat(await collect(db.cat((await notes.find().first()).file))))).toBe('attached bytes')
    const [, first] = await db.log()
    expect(await collect(db.diff(first.cid))).toMatchObject([{ type: 'removed', id: 7 }])
  }

  test('the folder opens and takes writes', async () => {
    const path = join(scratchFolder(), 'db')
    cpSync(fixture('database'), path, { recursive: true })
    const db = await checkedDatabase(path)
    await expectWhole(db)
    await (await db.collection('parts')).delete(42)
    await db.gc()
  })

  test.each(['full.car', 'indexed.car'])('%s opens and imports', async (name) => {
    await expectWhole(await checkedDatabase(fixture(name)))
    const db = await checkedDatabase()
    await db.import(fixture(name))
    await expectWhole(db)
  })

  test('the incremental export merges onto its base', async () => {
    const db = await checkedDatabase()
    await db.import(fixture('first.car'))
    await db.merge(fixture('since-first.car'))
    await expectWhole(db)
  })

  test.each(proofs)('$file verifies', async ({ file, collection, question, answer }) => {
    expect(await verify(readFileSync(fixture(file)), { root, collection, ...question })).toEqual(answer)
  })

  test('the record verifies', async () => {
    expect(await verifyRecord(readFileSync(fixture('record.cbor')), { root, collection: 'parts' })).toEqual({
      doc: PART,
    })
  })
})
