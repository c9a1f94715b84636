/** When a store with a log does what. */
import type { StoreLog, Usage } from '../store.js'
import type { WriteLog } from '../write-log.js'

const MIB = 2 ** 20
const MAX_JOINED_BYTES = 256 * MIB
const MAX_JOINED_PACKS = 8

/** None of these is part of a format, so tests shrink them to reach every path. */
export const THRESHOLDS = {
  /** A write of up to this many documents, and bytes, is logged rather than made in the tree. */
  smallWrite: 256,
  smallWriteBytes: MIB / 4,
  /** A log of this many writes, or bytes, is due for a checkpoint. At twice that, writes wait for one. */
  logWrites: 8192,
  logBytes: 2 * MIB,
  /** The same where each state needs its root, since a handle's first write must then apply the whole log. */
  rootedLogWrites: 1024,
  /** A save with more bytes of blocks than this writes a pack, and a smaller one puts them in the journal. */
  batchBytes: MIB,
  /** Opening reads the whole journal, so it is replaced once it has this many bytes, or records, besides the log. */
  journalBytes: 4 * MIB,
  journalRecords: 2048,
  /** Even a call that changes nothing adds to a journal's lock, so the journal is also replaced at this size of that. */
  lockBytes: 0.75 * MIB,
  /** A lookup may try every pack, so past this many, some are joined. */
  packs: 12,
  /** Space is reclaimed when the garbage passes half of the rest by this much. */
  garbageBytes: 4 * MIB,
}

/** At 1, a log is due for a checkpoint. */
export function logFullness({ writes, bytes }: WriteLog, { immediate }: StoreLog): number {
  const maxWrites = Math.min(THRESHOLDS.logWrites, immediate ? Infinity : THRESHOLDS.rootedLogWrites)
  return Math.max(writes.length / maxWrites, bytes / THRESHOLDS.logBytes)
}

/**
 * Whether reclaiming is due: the garbage is well past `share` of the rest. That of shown roots counts only where some
 * of them may be dropped.
 */
export function isWasteful({ total, garbage, shownGarbage }: Usage, dropsShown: boolean, share = 0.5): boolean {
  const waste = garbage + (dropsShown ? shownGarbage : 0)
  return waste > Math.max(0, total - waste) * share + THRESHOLDS.garbageBytes
}

/** The neighbours whose joining rewrites the fewest bytes for each pack that it saves, so those of like size first. */
export function packsToJoin(sizes: number[]): { start: number; end: number } | undefined {
  let best: { start: number; end: number; cost: number } | undefined
  for (let start = 0; start < sizes.length; start++) {
    let bytes = sizes[start]
    for (let end = start + 2; end <= Math.min(sizes.length, start + MAX_JOINED_PACKS); end++) {
      if ((bytes += sizes[end - 1]) > MAX_JOINED_BYTES) break
      const cost = bytes / (end - start - 1) ** 2
      if (!best || cost < best.cost) best = { start, end, cost }
    }
  }
  return best
}
