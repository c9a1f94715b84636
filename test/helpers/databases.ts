import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { open } from '../../src/node.js'

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'prollydb-test-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** A database that must pass `check` when the test ends, unless the test closed it. */
export async function checkedDatabase(location?, options?) {
  return checked(await open(location, options))
}

/** The same, for one that is open. */
export function checked(db) {
  onTestFinished(async () => {
    const report = await db.check().catch((error) => (error.code === 'CLOSED' ? undefined : Promise.reject(error)))
    await db.close()
    expect(report?.problems ?? []).toEqual([])
  })
  return db
}

export async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

export async function carOf(db, options?) {
  return new Uint8Array(Buffer.concat(await collect(db.exportStream(options))))
}

/** The root of a new database that is given these documents in one load. */
export async function rootOf(name, docs, { primaryKey = ['id'], indexes = [] } = {}) {
  const db = await open()
  const collection = await db.collection(name, { primaryKey })
  await collection.putMany(docs)
  for (const fields of indexes) await collection.createIndex(fields)
  return db.root.toString()
}

/** The error that a call throws or rejects with. */
export async function failure(call) {
  try {
    await (typeof call === 'function' ? call() : call)
  } catch (error) {
    return error
  }
  throw new Error('expected a failure')
}
