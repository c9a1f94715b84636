/** Local records and documents, written together, must stay what two Maps say through every kind of upkeep. */
import { join } from 'node:path'
import { expect } from 'vitest'
import { encode } from '../../../src/codec/cbor/encode.js'
import { Database } from '../../../src/db/database.js'
import { repair } from '../../../src/db/upkeep/repair.js'
import { localOf } from '../../../src/engine/state/state.js'
import { applyWrite } from '../../../src/engine/write/apply.js'
import { carOf, checkedDatabase, collect, scratchFolder } from '../../helpers/databases.js'
import { seeded } from '../../helpers/seeded.js'

/** In every record, and in no document. */
export const SECRET = 'only-in-records'

export const thingsOf = (db) => db.collection('things', { primaryKey: ['id'] })

/** One write of records and documents, which then fails if it is given an error. */
export function write(db, records: Record<string, unknown>, docs: object[] = [], error?: Error) {
  const run = async (draft) => {
    for (const [key, value] of Object.entries(records)) await draft.local.set(key, value)
    for (const doc of docs)
      await applyWrite(draft, { kind: 'put', collection: 'things', document: encode(doc).slice(), replace: true })
    if (error) throw error
  }
  return Database.queueOf(db).run(run, undefined, { leavesPending: true })
}

export async function recordsOf(db, state?) {
  const local = localOf(state ?? (await Database.queueOf(db).states.latest()))
  const records = {}
  for (const key of await local.keys('')) records[key] = await local.get(key)
  return records
}

interface Subject {
  /** Opens the same database each time. */
  reopen(options?): Promise<Database>
  /** False if only one handle can have it. */
  isShared?: boolean
  backsUp?: boolean
}

export async function runModel(seed: number, steps: number, { reopen, isShared = true, backsUp = true }: Subject) {
  const { below, pick, times, chance } = seeded(seed)
  const handles = [await reopen(), ...(isShared ? [await reopen()] : [])]
  const records = new Map<string, { text: string; file?: unknown }>()
  const files = new Map<string, string>()
  let docs = new Map<number, object>()
  let past
  const things = await thingsOf(handles[0])
  await things.createIndex(['n'])
  if (seed % 2 === 0) await things.setMergeRules({ n: 'counter' })

  async function compare(db) {
    const found = await recordsOf(db)
    expect(found).toEqual(Object.fromEntries(records))
    expect(await collect((await db.collection('things')).find())).toEqual(
      [...docs.values()].sort((a, b) => a.id - b.id),
    )
    for (const { file } of records.values())
      if (file) expect(Buffer.concat(await collect(db.cat(file))).toString()).toBe(files.get(String(file)))
  }

  async function compareAndClose(db) {
    await compare(db)
    expect(await recordsOf(db, await Database.queueOf(db).states.rooted())).toEqual(Object.fromEntries(records))
    expect((await db.check()).problems).toEqual([])
    await db.close()
  }

  async function change(db, file?) {
    const record = () => ({ text: `${SECRET} ${below(1e6)} `.repeat(pick([1, 1, 40])), ...(file && { file }) })
    const key = () => `${pick(['a/', 'bb/', 'a/longer-than-a-short-cbor-text/'])}${below(40)}`
    const changes = Object.fromEntries(times(pick([1, 1, 3, 30]), () => [key(), chance(0.3) ? undefined : record()]))
    const written = times(pick([0, 0, 1, 12]), () => ({ id: below(60), n: below(9) }))
    const error = chance(0.2) ? new Error('changed its mind') : undefined
    expect(await write(db, changes, written, error).catch((thrown) => thrown)).toBe(error)
    if (error) return
    for (const [key, value] of Object.entries(changes)) void (value ? records.set(key, value) : records.delete(key))
    for (const doc of written) docs.set(doc.id, doc)
  }

  const upkeep = [
    (db) => db.root,
    (db) => Database.queueOf(db).states.checkpoint(false),
    (db) => db.gc({ attachmentGrace: 0 }),
    async (db) => void ((past = undefined), await db.gc({ keepCommits: 1, attachmentGrace: 0 })),
    async (db) => void (past = { cid: (await db.commit()).cid, docs: new Map(docs) }),
    async (db) => void (past && (await db.restore(past.cid), (docs = new Map(past.docs)))),
    (db) => Database.queueOf(db).run(repair),
    async (db) => {
      const text = `file ${below(1e6)}`
      const file = await db.attach(Buffer.from(text))
      files.set(String(file), text)
      await change(db, file)
    },
    async (db) => {
      expect(Buffer.from(await carOf(db)).includes(SECRET)).toBe(false)
      expect(await recordsOf(await db.at(db.root))).toEqual({})
    },
    async (db) => {
      if (!backsUp) return
      const path = join(scratchFolder(), 'copy')
      await db.backup(path)
      await compareAndClose(await checkedDatabase(path))
    },
    async () => isShared && compareAndClose(await reopen({ readOnly: true })),
    async () => {
      if (!isShared) return
      await handles.shift().close()
      handles.push(await reopen())
    },
  ]

  for (let step = 0; step < steps; step++) {
    const db = pick(handles)
    // Writes that are asked for in one tick share a save, in which each fails alone.
    await (chance(0.65) ? Promise.all(times(pick([1, 1, 3]), () => change(db))) : pick(upkeep)(db))
    await compare(pick(handles))
  }
  for (const db of handles) await compareAndClose(db)
}
