/** What a database does through the public API, which must not depend on its store. */
import { describe, expect, test } from 'vitest'
import { carOf, checked, checkedDatabase, collect, failure, rootOf } from '../helpers/databases.js'

/** `openNew` opens a new database. */
export function behaviourSuite(name, openNew) {
  async function create() {
    const db = await checked(await openNew())
    return { db, items: await db.collection('items', { primaryKey: ['id'] }), drafts: await db.collection('drafts') }
  }

  describe(`a database in ${name}`, () => {
    test('reaches the root of its contents, and answers from its indexes', async () => {
      const { db, items } = await create()
      await db.dropCollection('drafts')
      await items.createIndex(['tags[]'])
      await items.putMany([{ id: 1, tags: ['a'] }, { id: 2, tags: ['a', 'b'] }, { id: 3 }])
      await items.update(1, { $push: { tags: 'c' } })
      await items.deleteMany({ 'tags[]': 'b' })
      const left = [{ id: 1, tags: ['a', 'c'] }, { id: 3 }]
      expect(await items.find({ 'tags[]': 'a' }).toArray()).toEqual([left[0]])
      expect(await items.distinct('tags[]')).toEqual([null, 'a', 'c'])
      expect(String(db.root)).toBe(await rootOf('items', left, { indexes: [['tags[]']] }))
    })

    test('keeps nothing of a transaction that fails, and the rest of a batch', async () => {
      const { db, items } = await create()
      await items.createIndex(['code'], { unique: true })
      const failing = db.transaction(async (tx) => {
        await (await tx.collection('items')).put({ id: 0 })
        throw new Error('no')
      })
      expect((await failure(failing)).message).toBe('no')
      const outcomes = await Promise.allSettled([1, 1, 2].map((code, i) => items.put({ id: i + 1, code })))
      expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled'])
      expect(await items.distinct('id')).toEqual([1, 3])
    })

    test.each([
      ['deleted', (drafts, link) => drafts.delete(link)],
      ['replaced', (drafts, link) => drafts.update(link, { text: 'second' })],
      ['deleted by a filter', (drafts) => drafts.deleteMany({})],
    ])('follows a link to a document that was %s in the same transaction', async (_, remove) => {
      const { db } = await create()
      await db.transaction(async (tx) => {
        const drafts = await tx.collection('drafts')
        const draft = await drafts.put({ text: 'first' })
        await (await tx.collection('items')).put({ id: 1, draft })
        await remove(drafts, draft)
      })
      expect(await db.resolve('items/1/draft/text')).toBe('first')
      const copy = await checkedDatabase()
      await copy.merge(await carOf(db))
      expect(await copy.resolve('items/1/draft/text')).toBe('first')
    })

    test('follows a link to a document whose batch left the root as it was', async () => {
      const { db, items, drafts } = await create()
      const [draft] = await Promise.all([drafts.put({ text: 'first' }), drafts.deleteMany({})])
      await items.put({ id: 1, draft })
      expect(await db.resolve('items/1/draft/text')).toBe('first')
    })

    test('reads an earlier commit, and an attachment', async () => {
      const { db, items } = await create()
      const file = await db.attach(Uint8Array.of(92, 120, 0, 255))
      await items.put({ id: 1, file })
      const { root } = await db.commit()
      await items.delete(1)
      expect(await (await (await db.at(root)).collection('items')).count()).toBe(1)
      expect([...Buffer.concat(await collect(db.cat(file)))]).toEqual([92, 120, 0, 255])
    })
  })
}
