/**
 * Finds the conditions that a document meets without trying each. They are filed in a tree with one level for each of
 * their bounds, and a document goes down only the branches that it is within. A condition with no bounds stays at the
 * root, and is tried on every document.
 */
import { type Condition, matches } from '../../query/filter/condition.js'
import { type Axis, type Bound, boundsOf } from './bounds.js'
import { IntervalMap } from './interval-map.js'

export class ConditionIndex<Item extends { readonly condition: Condition }> implements Iterable<Item> {
  readonly #root = new Branch<Item>()
  readonly #filed = new Map<Item, Bound[][]>()

  get size(): number {
    return this.#filed.size
  }

  [Symbol.iterator](): Iterator<Item> {
    return this.#filed.keys()
  }

  /** The condition's patterns must have been loaded. */
  add(item: Item): void {
    const alternatives = boundsOf(item.condition)
    this.#filed.set(item, alternatives)
    for (const bounds of alternatives) this.#root.add(item, bounds)
  }

  /** Returns whether it was there. */
  delete(item: Item): boolean {
    for (const bounds of this.#filed.get(item) ?? []) this.#root.delete(item, bounds)
    return this.#filed.delete(item)
  }

  /** Adds to `found` the items whose conditions the encoded document meets. */
  collectMatching(document: Uint8Array, found: Set<Item>): void {
    // The values of a list can lead to one branch many times, and to one item by many branches.
    const tried = new Set<Item>()
    const reached = new Set([this.#root])
    const reach = (branch: Branch<Item>): void => void reached.add(branch)
    for (const { items, forks } of reached) {
      for (const item of items) {
        if (found.has(item) || tried.has(item)) continue
        if (matches(item.condition, document, 0)) found.add(item)
        else tried.add(item)
      }
      for (const { axis, branches } of forks.values()) {
        axis.read(document, (bytes, at) => branches.forEachAround(bytes, at, reach))
      }
    }
  }
}

class Branch<Item> {
  /** Those with no further bounds. */
  readonly items = new Set<Item>()
  /** The others, by the name of their next bound's axis. */
  readonly forks = new Map<string, { axis: Axis; branches: IntervalMap<Branch<Item>> }>()

  add(item: Item, [bound, ...rest]: Bound[]): void {
    if (!bound) return void this.items.add(item)
    const { axis, interval } = bound
    const fork = this.forks.get(axis.name) ?? { axis, branches: new IntervalMap<Branch<Item>>() }
    this.forks.set(axis.name, fork)
    let branch = fork.branches.get(interval)
    if (!branch) fork.branches.add(interval, (branch = new Branch()))
    branch.add(item, rest)
  }

  delete(item: Item, [bound, ...rest]: Bound[]): void {
    if (!bound) return void this.items.delete(item)
    const { axis, interval } = bound
    const branches = this.forks.get(axis.name)?.branches
    const branch = branches?.get(interval)
    // An earlier alternative may have been the same.
    if (!branches || !branch) return
    branch.delete(item, rest)
    if (branch.items.size === 0 && branch.forks.size === 0) branches.delete(interval)
    if (branches.size === 0) this.forks.delete(axis.name)
  }
}
