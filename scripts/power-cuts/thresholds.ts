/** Shrinks the store's thresholds, so that a few dozen small writes reach what otherwise takes megabytes. */
import { THRESHOLDS } from '../../src/store/log/thresholds.js'
import type { Random } from './random.js'

/** Returns the function that puts them back. */
export function shrinkThresholds(random: Random): () => void {
  const usual = { ...THRESHOLDS }
  Object.assign(THRESHOLDS, {
    smallWrite: random.pick([2, 6]),
    smallWriteBytes: 8000,
    logWrites: random.pick([2, 5, 12]),
    logBytes: 10_000,
    batchBytes: random.pick([1500, 8000, 50_000]),
    journalBytes: random.pick([4000, 40_000]),
    journalRecords: random.pick([3, 12]),
    packs: random.pick([1, 1, 3]),
    // Small workloads seldom make enough garbage, so in some, reclaiming is always due.
    garbageBytes: random.pick([-Infinity, 1000, 100_000, 100_000]),
    lockBytes: random.pick([500, 100_000]),
  } satisfies typeof THRESHOLDS)
  return () => Object.assign(THRESHOLDS, usual)
}
