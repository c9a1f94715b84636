import type { Awaitable } from '../../base/awaitable.js'
import type { Digest } from '../../codec/digest.js'
import type { Node } from '../../tree/node.js'
import type { NodeReader } from '../../tree/node-reader.js'

/** Lets many descents of a tree go on side by side, and tells the source of the blocks that they want at once. */
export class Fetcher {
  readonly #nodes: NodeReader
  #batch: { digests: Digest[]; done: Promise<void> } | undefined

  constructor(nodes: NodeReader) {
    this.#nodes = nodes
  }

  /** A cached node comes at once, which keeps the descents in step: each waits for the same batches. */
  child(parent: Node, index: number): Awaitable<Node> {
    const digest = parent.childDigest(index)
    if (this.#nodes.cache.get(digest)) return this.#nodes.child(parent, index)
    return this.blocks([digest]).then(() => this.#nodes.child(parent, index))
  }

  /** Fetches blocks that an export would put next to each other, in this order. */
  async blocks(digests: Digest[]): Promise<void> {
    const { prefetch, readsOnward } = this.#nodes.source.roundTrips!
    // Finding a block in a file takes a varying number of reads, so a batch would make all wait for the slowest.
    if (readsOnward) return prefetch(digests)
    if (!this.#batch) {
      const all: Digest[] = []
      const done = Promise.resolve().then(() => ((this.#batch = undefined), prefetch(all)))
      this.#batch = { digests: all, done }
    }
    this.#batch.digests.push(...digests)
    return this.#batch.done
  }

  /** The leaf that has `key`, if any does. */
  async leafOf(root: Node, key: Uint8Array): Promise<Node> {
    let node = root
    while (node.level > 0) {
      const found = node.search(key, this.#nodes.format.compare)
      const child = this.child(node, found < 0 ? Math.max(0, ~found - 1) : found)
      node = child instanceof Promise ? await child : child
    }
    return node
  }
}
