/**
 * The latest changes to a database that devices connect to, as local records, whichever handle made them. An entry has
 * each document as it was, which tells whether a device held it. The oldest go as new ones come.
 */
import { newStamp } from '../../store/log/ledger.js'
import type { Draft } from '../draft/draft.js'
import { type LocalRecords, numberKey } from '../local/records.js'
import type { Overlay } from '../overlay/overlay.js'
import { documentChanges, redefined } from './changes.js'
import { beginEra } from './eras.js'

export const FEED = 'feed'
const FEED_ENTRIES = 'feed/'
/** The feed keeps this much, or so much for each entry of the database's tree if that is more. */
export const FEED_SIZE = { bytes: 4 * 2 ** 20, perEntry: 16 }
const MAX_ENTRY_BYTES = 8 * 2 ** 20
/** What storing an entry, or a change, takes besides its contents. */
const OVERHEAD = { entry: 192, change: 16 }

/** Present once a device has connected. */
export interface FeedRecord {
  /** The feed has every entry after `floor`, up to `last`. */
  floor: number
  last: number
  /** Random, and new with each entry. They tell these entries from those that a restored backup numbers alike. */
  floorStamp: number
  stamp: number
  /** The latest of `eras.ts`. */
  era: number
  bytes: number
}

export interface FeedEntry {
  stamp: number
  bytes: number
  /** The link that sent the write, if one did. */
  origin?: string
  /** The collections whose definitions changed. */
  redefined: string[]
  changes: [collection: string, id: Uint8Array, before: Uint8Array | null][]
}

export function feedEntry(local: LocalRecords, number: number): Promise<FeedEntry | undefined> {
  return local.get<FeedEntry>(numberKey(FEED_ENTRIES, number))
}

/** A change that is too large to list, or drops a collection, empties the feed, so that every device loads again. */
export async function addToFeed(
  draft: Draft,
  feed: FeedRecord,
  from: Overlay,
  opening: object,
  origin?: string,
): Promise<void> {
  const { local, overlay } = draft
  const budget = Math.max(FEED_SIZE.bytes, overlay.contents.tree.root.count * FEED_SIZE.perEntry)
  const names = await redefined(from.contents, overlay.contents)
  const entry: FeedEntry = { stamp: newStamp(), bytes: OVERHEAD.entry, origin, redefined: names ?? [], changes: [] }
  const isTooLarge = (): boolean => entry.bytes > Math.min(budget, MAX_ENTRY_BYTES)
  for await (const { collection, id, before = null } of names ? documentChanges(from, overlay) : []) {
    entry.changes.push([collection, id, before])
    entry.bytes += OVERHEAD.change + collection.length + id.length + (before?.length ?? 0)
    if (isTooLarge()) break
  }
  if (names?.length === 0 && entry.changes.length === 0) return
  const era = await beginEra(local, opening, feed)
  const next = { ...feed, last: feed.last + 1, stamp: entry.stamp, era, bytes: feed.bytes + entry.bytes }
  if (!names || isTooLarge()) return emptyFeed(local, next)
  await local.set(numberKey(FEED_ENTRIES, next.last), entry)
  while (next.bytes > budget) {
    const oldest = (await feedEntry(local, ++next.floor))!
    await local.set(numberKey(FEED_ENTRIES, next.floor), undefined)
    next.bytes -= oldest.bytes
    next.floorStamp = oldest.stamp
  }
  await local.set(FEED, next)
}

/** Forgets every earlier version of a document. A device that is behind then loads its scope again. */
export async function emptyFeed(local: LocalRecords, { last, stamp, era }: FeedRecord): Promise<void> {
  await local.clear(FEED_ENTRIES)
  await local.set(FEED, { floor: last, last, floorStamp: stamp, stamp, era, bytes: 0 } satisfies FeedRecord)
}
