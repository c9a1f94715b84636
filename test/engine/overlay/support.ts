import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { Database } from '../../../src/db/database.js'
import { THRESHOLDS } from '../../../src/store/log/thresholds.js'
import { checkedDatabase, scratchFolder } from '../../helpers/databases.js'

/** Sets thresholds until the test ends. */
export function useThresholds(values) {
  const before = { ...THRESHOLDS }
  Object.assign(THRESHOLDS, values)
  onTestFinished(() => void Object.assign(THRESHOLDS, before))
}

/** With these, a few dozen writes lead to checkpoints, packs, joins and reclaiming. */
export const TINY = {
  smallWrite: 8,
  logWrites: 16,
  batchBytes: 8192,
  journalBytes: 16_384,
  packs: 3,
  garbageBytes: 8192,
}

export async function newFolder(options?) {
  const path = join(scratchFolder(), 'db')
  return { path, db: await checkedDatabase(path, options) }
}

export const storeOf = (db) => Database.queueOf(db).states.store

/** Unlike `db.root` and `check`, a look at this leaves the log as it is. */
export const snapshotOf = (db) => Database.queueOf(db).states.latest().snapshot

/** Empties the log without showing the root. */
export const checkpoint = (db) => Database.queueOf(db).states.checkpoint(false)
