import { toBinaryString } from '../../base/text.js'
import { compareItems } from '../../codec/cbor/order.js'
import { compareCuts, type Cut, type Interval } from '../../query/filter/interval.js'

interface Entry<Value> {
  name: string
  interval: Interval
  value: Value
}

/**
 * Values under intervals, which may overlap. Finding those around an item takes logarithmic time for each found.
 * A change takes constant time, and the first search after any number of them puts the entries in order.
 */
export class IntervalMap<Value> {
  readonly #entries = new Map<string, Entry<Value>>()
  /** As of the last search, in order of their low ends, and read as a balanced tree whose root is the middle. */
  #sorted: Entry<Value>[] = []
  readonly #unsorted = new Set<Entry<Value>>()
  /** For each sorted entry, the highest end in its subtree. Undefined after a change. */
  #reach: Cut[] | undefined

  get size(): number {
    return this.#entries.size
  }

  get(interval: Interval): Value | undefined {
    return this.#entries.get(nameOf(interval))?.value
  }

  /** The interval must not be there yet. */
  add(interval: Interval, value: Value): void {
    const entry = { name: nameOf(interval), interval, value }
    this.#entries.set(entry.name, entry)
    this.#unsorted.add(entry)
    this.#reach = undefined
  }

  /** The interval must be there. */
  delete(interval: Interval): void {
    const name = nameOf(interval)
    this.#unsorted.delete(this.#entries.get(name)!)
    this.#entries.delete(name)
    this.#reach = undefined
  }

  /** Visits the value of each interval that holds the item at `at`. */
  forEachAround(bytes: Uint8Array, at: number, visit: (value: Value) => void): void {
    const reach = (this.#reach ??= this.#arrange())
    const entries = this.#sorted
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

  /** Most entries are in order already, which makes the sort about linear. */
  #arrange(): Cut[] {
    const kept = this.#sorted.filter((entry) => this.#entries.get(entry.name) === entry)
    this.#sorted = [...kept, ...this.#unsorted].sort((a, b) => compareCuts(a.interval.low, b.interval.low))
    this.#unsorted.clear()
    const reach = new Array<Cut>(this.size)
    this.#measure(reach, 0, this.size)
    return reach
  }

  #measure(reach: Cut[], from: number, to: number): Cut | undefined {
    if (from === to) return undefined
    const middle = (from + to) >> 1
    let { high } = this.#sorted[middle].interval
    for (const other of [this.#measure(reach, from, middle), this.#measure(reach, middle + 1, to)]) {
      if (other && compareCuts(other, high) > 0) high = other
    }
    return (reach[middle] = high)
  }
}

/** An encoded item shows where it ends, so different intervals have different names. */
function nameOf({ low, high }: Interval): string {
  return `${Number(low.after)}${Number(high.after)}${toBinaryString(low.item)}${toBinaryString(high.item)}`
}
