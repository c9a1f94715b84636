/** What scans know of read-ahead. The verifier shares their code, so they import no more of it than these types. */
import type { LeafScan } from '../../index/view.js'
import type { KeyRange, Tree } from '../../tree/tree.js'
import type { IndexPlan } from '../plan/plan.js'
import type { QueryContext } from '../query.js'

declare module '../../index/view.js' {
  interface CollectionView {
    /** Set where each read is a round trip, unless the reads are being recorded. */
    readAhead?: ReadAhead
  }
}

/** The part of a plan's matches that a scan gives. */
export interface Window {
  /** The part of the plan's ranges that is left to read. */
  ranges: readonly KeyRange[]
  skip: number
  limit: number
}

export interface ReadAhead {
  /** Undefined where the source does better unaided. */
  scoutFor(context: QueryContext, plan: IndexPlan, window: Window): Scout | undefined
  /** Fetches the paths to both ends of each range, which are all that counting it reads. Never rejects. */
  fetchEnds(tree: Tree, ranges: readonly KeyRange[]): Promise<void>
}

/** Hears what a scan is about to read, and what is left of its window. The scan waits for any promise; none rejects. */
export interface Scout {
  beforeRange(range: KeyRange, skip: number, limit: number): Promise<void> | undefined
  beforeEntry(scan: LeafScan, skip: number, limit: number): Promise<void> | undefined
}
