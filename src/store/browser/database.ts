/** The object stores of an IndexedDB database, and how one is made or brought up to date. docs/folder.md has the rows. */
import { randomToken } from '../../base/bytes.js'
import { DataError, StoreError } from '../../base/errors.js'

/** The version of the IndexedDB database. The releases of formats 1 and 2 both wrote version 1. */
const VERSION = 2
/** How long a tab with an earlier release gets to close its connection, which it does unless it is frozen. */
const UPGRADE_WAIT_MS = 10_000

export const JOURNAL = 'journal'
export const PIECES = 'pieces'
/** What has become of each pack that has pieces. */
export const PACKS = 'packs'
/** The identity of the database, and from version 1 its last head and its blocks. */
export const HEAD = 'prollydb-head'
export const BLOCKS = 'blocks'
export const IDENTITY = 'identity'

export type Durability = 'strict' | 'relaxed'

/** The keys `[first, …]`. */
export function keysUnder(first: string, from: number = 0, until: number | never[] = []): IDBKeyRange {
  return IDBKeyRange.bound([first, from], [first, until], false, true)
}

/** Gives undefined if the database is absent and is not to be created. */
export async function openDatabase(name: string, create: boolean): Promise<IDBDatabase | undefined> {
  // Asking for our version at once would disturb a database that belongs to something else.
  const found = await openIfPresent(name)
  if (found?.version === VERSION && found.objectStoreNames.contains(HEAD)) return found
  found?.close()
  if (found && !found.objectStoreNames.contains(HEAD))
    throw new DataError('NOT_A_DATABASE', `the IndexedDB database "${name}" belongs to something else`)
  if (found && found.version > VERSION)
    throw new DataError('UNKNOWN_VERSION', `"${name}" has format ${found.version}, and this release reads ${VERSION}`)
  return found || create ? upgrade(name) : undefined
}

function openIfPresent(name: string): Promise<IDBDatabase | undefined> {
  const request = indexedDB.open(name)
  return connectionOf(request, name, (giveUp) => {
    request.transaction!.abort()
    giveUp()
  })
}

/** It adds no row to a database of version 1, so it needs no room, and the browser makes it whole or not at all. */
function upgrade(name: string): Promise<IDBDatabase | undefined> {
  const request = indexedDB.open(name, VERSION)
  return connectionOf(request, name, () => {
    const db = request.result
    for (const store of [JOURNAL, PIECES, PACKS]) db.createObjectStore(store)
    // Blocks that `gc` had set aside for readers of version 1, whose connections have now closed.
    if (db.objectStoreNames.contains(HEAD)) return db.deleteObjectStore('swept')
    db.createObjectStore(BLOCKS)
    db.createObjectStore(HEAD).put(randomToken(), IDENTITY)
  })
}

/** A request also waits behind another tab's upgrade that is blocked, and then hears nothing of it. */
function connectionOf(
  request: IDBOpenDBRequest,
  name: string,
  onUpgrade: (giveUp: () => void) => void,
): Promise<IDBDatabase | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      request.onsuccess = () => request.result.close()
      const cause = 'a tab with an earlier release may be keeping it from being upgraded; close that tab'
      reject(new StoreError('BUSY', `the IndexedDB database "${name}" did not open: ${cause}`))
    }, UPGRADE_WAIT_MS)
    request.onupgradeneeded = () => (clearTimeout(timer), onUpgrade(() => resolve(undefined)))
    request.onsuccess = () => (clearTimeout(timer), resolve(request.result))
    request.onerror = (event) => {
      clearTimeout(timer)
      // Firefox would report it as uncaught.
      event.preventDefault()
      reject(request.error!)
    }
  })
}
