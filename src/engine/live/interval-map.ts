import { firstWhere } from '../../base/search.js'
import { compareItems } from '../../codec/cbor/order.js'
import { compareCuts, type Cut, type Interval } from '../../query/filter/interval.js'

/** Values under intervals, which may overlap. Finding those around an item takes logarithmic time for each found. */
export class IntervalMap<Value> {
  /** In order of their low ends, and read as a balanced tree whose root is the middle. */
  readonly #entries: { interval: Interval; value: Value }[] = []
  /** For each entry, the highest end in its subtree. It is worked out again on the first search after a change. */
  #reach: Cut[] | undefined

  get size(): number {
    return this.#entries.length
  }

  get(interval: Interval): Value | undefined {
    const entry = this.#entries[this.#placeOf(interval)]
    return entry && compareIntervals(entry.interval, interval) === 0 ? entry.value : undefined
  }

  /** The interval must not be there yet. */
  add(interval: Interval, value: Value): void {
    this.#entries.splice(this.#placeOf(interval), 0, { interval, value })
    this.#reach = undefined
  }

  /** The interval must be there. */
  delete(interval: Interval): void {
    this.#entries.splice(this.#placeOf(interval), 1)
    this.#reach = undefined
  }

  /** Visits the value of each interval that holds the item at `at`. */
  forEachAround(bytes: Uint8Array, at: number, visit: (value: Value) => void): void {
    const entries = this.#entries
    if (!this.#reach) this.#measure((this.#reach = new Array<Cut>(entries.length)), 0, entries.length)
    const reach = this.#reach
    const isBelow = ({ item, after }: Cut): boolean => {
      const order = compareItems(bytes, at, item, 0)
      return order < 0 || (order === 0 && after)
    }
    const search = (from: number, to: number): void => {
      const middle = (from + to) >> 1
      if (from === to || !isBelow(reach[middle])) return
      search(from, middle)
      const { interval, value } = entries[middle]
      if (isBelow(interval.low)) return
      if (isBelow(interval.high)) visit(value)
      search(middle + 1, to)
    }
    search(0, entries.length)
  }

  #measure(reach: Cut[], from: number, to: number): Cut | undefined {
    if (from === to) return undefined
    const middle = (from + to) >> 1
    let { high } = this.#entries[middle].interval
    for (const other of [this.#measure(reach, from, middle), this.#measure(reach, middle + 1, to)]) {
      if (other && compareCuts(other, high) > 0) high = other
    }
    return (reach[middle] = high)
  }

  #placeOf(interval: Interval): number {
    return firstWhere(this.#entries, (entry) => compareIntervals(entry.interval, interval) >= 0)
  }
}

function compareIntervals(a: Interval, b: Interval): number {
  return compareCuts(a.low, b.low) || compareCuts(a.high, b.high)
}
