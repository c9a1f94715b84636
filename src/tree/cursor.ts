import type { Awaitable } from '../base/awaitable.js'
import { checkChild } from './format.js'
import type { Node } from './node.js'
import type { NodeReader } from './node-reader.js'

/** A cursor that has come this far is on a scan or a large edit, whose leaves would only crowd the cache. */
const LONG_WALK_BYTES = 2 ** 21

/**
 * A position in a tree, serving reads, edits and diffs. It rests on one entry of one node at any level, and goes down
 * only when told to. Resting on a branch entry stands for that whole subtree, so a subtree that is skipped, reused or
 * only counted is never read.
 */
export class Cursor {
  node: Node
  index = 0
  /** The size of all the nodes that it has gone down into. */
  bytesEntered = 0
  readonly #nodes: NodeReader
  readonly #parents: Node[] = []
  readonly #indexes: number[] = []

  /** Starts on the root's first entry. */
  constructor(nodes: NodeReader, root: Node) {
    this.#nodes = nodes
    this.node = root
  }

  /** Whether the cursor has run off either end. */
  get done(): boolean {
    return this.index < 0 || this.index >= this.node.size
  }

  /** The number of leaf entries before the cursor. */
  get rank(): number {
    let rank = this.node.rankOf(this.index)
    for (let i = 0; i < this.#parents.length; i++) rank += this.#parents[i].rankOf(this.#indexes[i])
    return rank
  }

  /** Orders the key under the cursor against `key`. */
  compare(key: Uint8Array): number {
    return this.node.compareKey(this.index, key, this.#nodes.format.compare)
  }

  /** The first key after the entry under the cursor and all below it, known without a read. */
  followingKey(): Uint8Array | undefined {
    if (this.index + 1 < this.node.size) return this.node.key(this.index + 1)
    for (let i = this.#parents.length - 1; i >= 0; i--) {
      if (this.#indexes[i] + 1 < this.#parents[i].size) return this.#parents[i].key(this.#indexes[i] + 1)
    }
    return undefined
  }

  /** Moves to `index` in this node; past its end, climbs to the next entry of an ancestor. */
  forwardTo(index: number): void {
    this.index = index
    while (this.index >= this.node.size && this.climb()) this.index++
  }

  /** Moves to `index` in this node; before its start, climbs to the previous entry of an ancestor. */
  backTo(index: number): void {
    this.index = index
    while (this.index < 0 && this.climb()) this.index--
  }

  /** Goes to the parent's entry for this node, unless this is the root. */
  climb(): boolean {
    const parent = this.#parents.pop()
    if (!parent) return false
    this.node = parent
    this.index = this.#indexes.pop()!
    return true
  }

  /** Goes from a branch entry to the first entry of its child, or the last. */
  descend(toLast = false): Awaitable<void> {
    const child = this.#nodes.child(this.node, this.index, this.bytesEntered > LONG_WALK_BYTES)
    return child instanceof Promise ? child.then((node) => this.#enter(node, toLast)) : this.#enter(child, toLast)
  }

  /** From the root, goes to the first entry not below `key`. It stops on a branch entry that starts there. */
  seek(key: Uint8Array): Awaitable<void> {
    for (;;) {
      const found = this.node.search(key, this.#nodes.format.compare)
      if (found >= 0 || ~found === 0 || this.node.level === 0) return this.forwardTo(found < 0 ? ~found : found)
      this.index = ~found - 1
      const waiting = this.descend()
      if (waiting) return waiting.then(() => this.seek(key))
    }
  }

  /** From the root, goes to the last leaf entry below `key`. */
  seekBefore(key: Uint8Array): Awaitable<void> {
    for (;;) {
      this.index = this.node.lowerBound(key, this.#nodes.format.compare) - 1
      if (this.index < 0 || this.node.level === 0) return this.backTo(this.index)
      const waiting = this.descend()
      if (waiting) return waiting.then(() => this.seekBefore(key))
    }
  }

  /** From the root, goes to the leaf entry that has `rank` entries before it. */
  seekRank(rank: number): Awaitable<void> {
    while (this.node.level > 0 && rank < this.node.count) {
      for (this.index = 0; this.node.rankOf(this.index + 1) <= rank;) this.index++
      rank -= this.node.rankOf(this.index)
      const waiting = this.descend()
      if (waiting) return waiting.then(() => this.seekRank(rank))
    }
    this.index = Math.min(rank, this.node.size)
    if (this.node.level > 0) this.index = this.node.size
  }

  #enter(child: Node, toLast: boolean): void {
    if (this.#nodes.strict) checkChild(this.node, this.index, child, this.followingKey(), this.#nodes.format.compare)
    this.#parents.push(this.node)
    this.#indexes.push(this.index)
    this.node = child
    this.bytesEntered += child.bytes.length
    this.index = toLast ? child.size - 1 : 0
  }
}
