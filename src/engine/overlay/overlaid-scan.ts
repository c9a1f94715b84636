import type { Awaitable } from '../../base/awaitable.js'
import { compareKeyIn } from '../../index/key-order.js'
import type { LeafScan } from '../../index/view.js'
import { leafOf } from '../../tree/lone-leaf.js'
import { Node } from '../../tree/node.js'
import type { KeyChange } from './key-changes.js'

/** A scan of the tree that leaves out the keys which changes remove, and stops at those which they add. */
export class OverlaidScan implements LeafScan {
  leaf: Node
  from = 0
  to = 0
  document: Uint8Array | undefined
  readonly #scan: LeafScan
  /** Those not yet reached, the next one last. */
  readonly #changes: KeyChange[]
  readonly #reverse: boolean
  #isTreeDone = false

  /** `changes` are those in the range of `scan`, in key order. It takes both over. */
  constructor(scan: LeafScan, changes: KeyChange[], reverse: boolean) {
    this.leaf = scan.leaf
    this.#scan = scan
    this.#changes = reverse ? changes : changes.reverse()
    this.#reverse = reverse
  }

  next(): Awaitable<boolean> {
    const scan = this.#scan
    for (;;) {
      if (scan.from >= scan.to && !this.#isTreeDone) {
        const more = scan.next()
        if (more instanceof Promise) return more.then((found) => ((this.#isTreeDone = !found), this.next()))
        this.#isTreeDone = !more
      }
      if (!this.#isTreeDone && this.#takeUntilChange()) return true
      const change = this.#changes.pop()
      if (!change) return false
      if (change.was && this.#reverse) scan.to--
      else if (change.was) scan.from++
      if (change.is) return this.#show((change.leaf ??= leafOf(change.key)), 0, 1, change.document)
    }
  }

  /** Shows the tree's entries that come before the next change, and returns whether there are any. */
  #takeUntilChange(): boolean {
    const scan = this.#scan
    const { leaf, from, to } = scan
    const change = this.#changes.at(-1)
    const place = change ? leaf.lowerBound(change.key, compareKeyIn) : this.#reverse ? from : to
    if (!this.#reverse) return place > from && this.#show(leaf, from, (scan.from = Math.min(place, to)))
    const after =
      change && place < leaf.size && leaf.compareKey(place, change.key, compareKeyIn) === 0 ? place + 1 : place
    return after < to && this.#show(leaf, (scan.to = Math.max(after, from)), to)
  }

  #show(leaf: Node, from: number, to: number, document?: Uint8Array): true {
    this.leaf = leaf
    this.from = from
    this.to = to
    this.document = document
    return true
  }
}
