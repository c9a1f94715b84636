/** Sets of values as sorted, disjoint intervals. Every comparison in a filter is one, and so is every index range. */
import { compareItems, FLOOR_OF, Kind, KIND_OF } from '../../codec/cbor/order.js'

/** A place between values: just before the encoded `item`, or just after it. */
export interface Cut {
  item: Uint8Array
  after: boolean
}

export interface Interval {
  low: Cut
  high: Cut
}

const EVERYTHING: Interval = { low: floor(Kind.NULL), high: floor(Kind.ABOVE_ALL) }

function floor(kind: number): Cut {
  return { item: FLOOR_OF[kind], after: false }
}

export function ofKind(kind: number): Interval {
  return { low: floor(kind), high: floor(kind + 1) }
}

export function point(item: Uint8Array): Interval {
  return { low: { item, after: false }, high: { item, after: true } }
}

export function isPoint({ low, high }: Interval): boolean {
  return !low.after && high.after && (low.item === high.item || compareItems(low.item, 0, high.item, 0) === 0)
}

/** The values of the cut's own kind that lie above it. */
export function above(cut: Cut): Interval {
  return { low: cut, high: floor(KIND_OF[cut.item[0]] + 1) }
}

/** The values of the cut's own kind that lie below it. */
export function below(cut: Cut): Interval {
  return { low: floor(KIND_OF[cut.item[0]]), high: cut }
}

export function compareCuts(a: Cut, b: Cut): number {
  return compareItems(a.item, 0, b.item, 0) || Number(a.after) - Number(b.after)
}

export function intersect(a: Interval, b: Interval): Interval | undefined {
  const low = compareCuts(a.low, b.low) > 0 ? a.low : b.low
  const high = compareCuts(a.high, b.high) < 0 ? a.high : b.high
  return compareCuts(low, high) < 0 ? { low, high } : undefined
}

export function complement(intervals: readonly Interval[]): Interval[] {
  const lows = [EVERYTHING.low, ...intervals.map(({ high }) => high)]
  return lows
    .map((low, i) => ({ low, high: intervals[i]?.low ?? EVERYTHING.high }))
    .filter(({ low, high }) => compareCuts(low, high) < 0)
}

export function points(items: Uint8Array[]): Interval[] {
  items.sort((a, b) => compareItems(a, 0, b, 0))
  return items.filter((item, i) => i === 0 || compareItems(items[i - 1], 0, item, 0) !== 0).map(point)
}

/** Whether the item at `at` is in the set. */
export function contains(intervals: readonly Interval[], bytes: Uint8Array, at: number): boolean {
  for (let from = 0, to = intervals.length; from < to;) {
    const middle = (from + to) >> 1
    const { low, high } = intervals[middle]
    const toLow = compareItems(bytes, at, low.item, 0)
    if (toLow < 0 || (toLow === 0 && low.after)) to = middle
    else {
      const toHigh = high.item === low.item ? toLow : compareItems(bytes, at, high.item, 0)
      if (toHigh < 0 || (toHigh === 0 && high.after)) return true
      from = middle + 1
    }
  }
  return false
}
