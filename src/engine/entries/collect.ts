import { platform } from '../../base/platform.js'
import type { Index } from '../../index/index.js'
import { type Entries, EntrySet } from './entry-set.js'
import { EntryThread } from './thread.js'

/** Below this many documents, starting a thread costs more than it saves. */
const WORTH_A_THREAD = 50_000

/** For changes to about this many documents. `indexes` must be in key order. */
export async function collectEntries(indexes: readonly Index[], documents: number): Promise<Entries> {
  if (!platform.startEntryThread || documents < WORTH_A_THREAD || indexes.length === 0) return new EntrySet(indexes)
  const worker = await platform.startEntryThread(indexes.map(({ names, range }) => ({ names, range })))
  return worker ? new EntryThread(worker, indexes) : new EntrySet(indexes)
}
