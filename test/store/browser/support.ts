/** Faults and a quota for fake-indexeddb, which has neither. They hook `commit`, which the store calls on every transaction. */
import 'fake-indexeddb/auto'
import { randomUUID } from 'node:crypto'
import { expect, onTestFinished, vi } from 'vitest'
import { open } from '../../../src/main.js'

/** The name of the error that a transaction aborts with, or the loss of its connection once `meanwhile` has run. */
export type Fault = string | { isStored: boolean; meanwhile?: () => Promise<unknown> }

export function resultOf<T>(request: IDBRequest): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result)
    request.onerror = () => reject(request.error)
  })
}

export const connectTo = (name: string) => resultOf<IDBDatabase>(indexedDB.open(name))

/** The keys and values of each object store. */
export async function rowsOf(name: string): Promise<Record<string, [key: unknown, value: unknown][]>> {
  const db = await connectTo(name)
  const transaction = db.transaction([...db.objectStoreNames])
  const stores = [...db.objectStoreNames].map(async (store) => {
    const rows = transaction.objectStore(store)
    const [keys, values] = await Promise.all([rows.getAllKeys(), rows.getAll()].map(resultOf<unknown[]>))
    return [store, keys.map((key, i) => [key, values[i]])]
  })
  db.close()
  return Object.fromEntries(await Promise.all(stores))
}

/** A name whose database is deleted when the test ends, which closes its handles. */
export function scratchName(): string {
  const name = randomUUID()
  onTestFinished(() => void indexedDB.deleteDatabase(name))
  return name
}

/** Makes a database of a fixture's rows, and gives its name. */
export async function databaseOfRows({ version, stores }): Promise<string> {
  const name = scratchName()
  const request = indexedDB.open(name, version)
  request.onupgradeneeded = () => {
    for (const [store, rows] of Object.entries(stores)) {
      const created = request.result.createObjectStore(store)
      // IndexedDB stores the whole buffer behind a view.
      for (const [key, value] of rows) created.put(value instanceof Uint8Array ? value.slice() : value, key)
    }
  }
  ;(await resultOf<IDBDatabase>(request)).close()
  return name
}

export function withoutLocks() {
  vi.stubGlobal('navigator', undefined)
  onTestFinished(() => void vi.unstubAllGlobals())
}

export const thingsOf = (db) => db.collection('things', { primaryKey: ['id'] })

/** Opens the database anew, expects it to pass `check`, and gives its root. */
export async function wholeRoot(name: string): Promise<string> {
  const db = await open(name, { readOnly: true })
  expect((await db.check()).problems).toEqual([])
  const root = String(db.root)
  await db.close()
  return root
}

const additions = new WeakMap<IDBTransaction, [key: unknown, value: unknown][]>()
for (const method of ['put', 'add'] as const) {
  const original = IDBObjectStore.prototype[method]
  IDBObjectStore.prototype[method] = function (value, key) {
    additions.set(this.transaction, [...(additions.get(this.transaction) ?? []), [key, value]])
    return original.call(this, value, key)
  }
}

export const addedBy = (transaction: IDBTransaction) => additions.get(transaction) ?? []
export const writesEntry = (transaction: IDBTransaction) =>
  addedBy(transaction).some(([key]) => typeof key === 'number')

const hooks = new Set<(transaction: IDBTransaction) => void>()
const { commit } = IDBTransaction.prototype
IDBTransaction.prototype.commit = function () {
  for (const hook of hooks) hook(this)
  commit.call(this)
}

function beforeCommit(hook: (transaction: IDBTransaction) => void): () => void {
  const stop = () => void hooks.delete(hook)
  hooks.add(hook)
  onTestFinished(stop)
  return stop
}

/** Runs `operation` as the transaction starts, which aborts if that throws. */
function atStart(transaction, operation: () => void): void {
  transaction._execRequestAsync({ source: transaction.objectStore(transaction.objectStoreNames[0]), operation })
  transaction._requests.unshift(transaction._requests.pop())
}

/** Asks `faultOf` about each transaction, until the test ends or the returned function is called. */
export function injectFaults(faultOf: (transaction: IDBTransaction) => Fault | undefined): () => void {
  return beforeCommit((transaction) => {
    const fault = faultOf(transaction)
    if (!fault) return
    if (typeof fault === 'string' || !fault.isStored || transaction.mode === 'readonly') {
      atStart(transaction, () => {
        throw new DOMException('injected', typeof fault === 'string' ? fault : 'AbortError')
      })
    }
    if (typeof fault === 'string') return
    const reportAbort = transaction.onabort!.bind(transaction)
    transaction.oncomplete = transaction.onabort = async (event) => {
      await fault.meanwhile?.()
      transaction.db.close()
      reportAbort(event)
    }
  })
}

function bytesOf(value): number {
  if (value instanceof Uint8Array || typeof value === 'string') return value.length
  return typeof value === 'object' ? Object.values(value).reduce<number>((sum, part) => sum + bytesOf(part), 0) : 8
}

export function usageOf(name: string): number {
  let bytes = 0
  for (const { records } of indexedDB['_databases'].get(name).rawObjectStores.values())
    for (const { key, value } of records.values()) bytes += bytesOf([key, value])
  return bytes
}

/** As in Chromium, what a transaction deletes makes no room for what it adds. `bytes` may be changed. */
export function limitQuota(name: string, bytes: number): { bytes: number; refusals: number } {
  const quota = { bytes, refusals: 0 }
  beforeCommit((transaction) => {
    const added = bytesOf(addedBy(transaction))
    if (transaction.db.name !== name || added === 0) return
    atStart(transaction, () => {
      if (usageOf(name) + added <= quota.bytes) return
      quota.refusals++
      throw new DOMException('', 'QuotaExceededError')
    })
  })
  return quota
}
