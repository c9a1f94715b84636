/** Fails the nth call under a write, for every n. */
import { cpSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { MemoryBlockstore } from 'blockstore-core'
import { describe, expect, test, vi } from 'vitest'
import { open, StoreError } from '../../../src/node.js'
import { FolderStore } from '../../../src/store/folder/store.js'
import { carOf, rootOf, scratchFolder } from '../../helpers/databases.js'
import { checkedRoot, folderWith, litterIn, packsIn, things } from '../support.js'

const fault = vi.hoisted(() => ({
  left: Infinity,
  struck: '',
  error(call: string) {
    if (this.left-- !== 0) return undefined
    this.struck = call
    return Object.assign(new Error(`EIO: i/o error, ${call}`), { code: 'EIO' })
  },
}))

vi.mock('node:fs', async (original) => {
  const fs = await original<typeof import('node:fs')>()
  const names = 'open close read write fstat stat fsync fdatasync rename link readdir readFile mkdir'.split(' ')
  const wrap =
    (name: string) =>
    (...args: unknown[]) => {
      const error = fault.error(name)
      // A failed close frees the descriptor all the same.
      const result = error && name !== 'closeSync' ? undefined : fs[name](...args)
      if (error) throw error
      return result
    }
  const fdatasync = (descriptor: number, done: (error: Error | null) => void) => {
    const error = fault.error('fdatasync')
    return error ? done(error) : fs.fdatasync(descriptor, done)
  }
  return { ...fs, ...Object.fromEntries(names.map((name) => [`${name}Sync`, wrap(`${name}Sync`)])), fdatasync }
})

/** The root, and whether a root that only gc would drop can still be read. */
async function stateOf(db) {
  const earlier = await db
    .at(await rootOf('c', []))
    .then(Boolean, (error) => (error.code === 'NOT_FOUND' ? false : Promise.reject(error)))
  return `${db.root} ${earlier}`
}

/** Runs `write` with the nth call failing. It must do all of its work, or say so and do none, and then work again. */
async function failAt(
  n: number,
  db,
  write,
  roots: { before: string; after: string },
  inspect?: (failed: boolean) => Promise<void>,
) {
  Object.assign(fault, { left: n, struck: '' })
  const error = await write(db).then(
    () => undefined,
    (error: unknown) => error,
  )
  fault.left = Infinity
  const where = `call ${n}, ${fault.struck}: ${error}`
  if (error) expect(error, where).toBeInstanceOf(StoreError)
  expect(error ? roots.before : roots.after, where).toContain(`${db.root}`)
  await inspect?.(Boolean(error))
  if (error) await write(db)
  expect(await stateOf(db), where).toBe(roots.after)
  return fault.struck !== ''
}

/** How many packs there are depends on the fault: a writer that could not release the lock starts a new journal. */
async function listedPacks(location: string) {
  const store = await FolderStore.open(location)
  const names = store.snapshot().layout.packs.map((id) => `${id}.pack`)
  await store.close()
  return names.sort()
}

const put = async (db) => (await db.collection('c')).put({ id: 'new' })
const putMany = (docs) => async (db) => (await db.collection('c')).putMany(docs)
const ingest = (db) => db.ingest('c', Buffer.from('{"id":1}'), { primaryKey: ['id'] })

async function fullJournal() {
  const { location } = await folderWith()
  const db = await open(location)
  const collection = await db.collection('c')
  for (const doc of things(5, 850_000)) await collection.put({ ...doc, id: 0 })
  await collection.delete(0)
  await db.close()
  return { location }
}

describe('under the disk store', () => {
  test.each([
    ['the first write', undefined, ingest],
    ['a put', folderWith, put],
    ['a load that writes a pack', folderWith, putMany(things(3, 400_000))],
    ['a put that rolls the journal over', fullJournal, put],
    ['gc', folderWith, (db) => db.gc()],
  ])('%s', async (_, prepare, write) => {
    const original = (await prepare?.())?.location
    const location = join(scratchFolder(), 'db')
    const fresh = () => {
      rmSync(location, { recursive: true, force: true })
      if (original) cpSync(original, location, { recursive: true })
      return open(location)
    }
    let db = await fresh()
    const before = await stateOf(db)
    await write(db)
    const roots = { before, after: await stateOf(db) }
    expect(roots.after).not.toBe(before)
    await db.close()

    let n = 0
    for (let struck = true; struck; n++) {
      db = await fresh()
      struck = await failAt(n, db, write, roots, async (failed) => {
        if (original && failed) expect(roots.before).toContain(await checkedRoot(location))
      })
      await db.close()
      expect([litterIn(location), packsIn(location).sort()], `call ${n}`).toEqual([[], await listedPacks(location)])
      expect(roots.after).toContain(await checkedRoot(location))
    }
    expect(n).toBeGreaterThan(10)
  })
})

describe('under a blockstore', () => {
  class FailingBlockstore extends MemoryBlockstore {
    #strike(call: string) {
      const error = fault.error(call)
      if (error) throw error
    }
    override put(...args: Parameters<MemoryBlockstore['put']>) {
      return (this.#strike('put'), super.put(...args))
    }
    override get(...args: Parameters<MemoryBlockstore['get']>) {
      return (this.#strike('get'), super.get(...args))
    }
    override has(...args: Parameters<MemoryBlockstore['has']>) {
      return (this.#strike('has'), super.has(...args))
    }
  }

  async function otherCar() {
    const other = await open()
    await (await other.collection('c', { primaryKey: ['id'] })).putMany(things(5, 10, 100))
    return carOf(other)
  }

  test.each([
    ['put', put],
    ['putMany', putMany(things(8, 20, 6))],
    ['createIndex', async (db) => (await db.collection('c')).createIndex(['text'])],
    ['deleteMany', async (db) => (await db.collection('c')).deleteMany({ size: 1 })],
    ['merge', async (db) => db.merge(await otherCar())],
  ])('%s', async (_, write) => {
    const fresh = async () => {
      const blockstore = new FailingBlockstore()
      const first = await open({ blockstore })
      await (await first.collection('c', { primaryKey: ['id'] })).putMany(things(10))
      return open({ blockstore, root: first.root, cacheSize: 0 })
    }
    let db = await fresh()
    const before = await stateOf(db)
    await write(db)
    const roots = { before, after: await stateOf(db) }
    expect(roots.after).not.toBe(before)

    let n = 0
    for (let struck = true; struck; n++) {
      db = await fresh()
      struck = await failAt(n, db, write, roots)
      expect((await db.check()).problems).toEqual([])
    }
    expect(n).toBeGreaterThan(2)
  })
})
