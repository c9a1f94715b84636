/** The reading ahead of ./read-ahead.ts that takes descents. Only features that load on first use need it. */
import type { Awaitable } from '../base/awaitable.js'
import type { Digest } from '../codec/digest.js'
import type { BlockSource } from '../store/block-source.js'
import { linkedFrom, type Node } from './node.js'
import type { NodeReader } from './node-reader.js'
import type { Tree } from './tree.js'

/** Fetches what a node links to, apart from what the nodes of `base` at its first and last keys do. */
export async function fetchNewLinks(source: BlockSource, node: Node, base: Tree | undefined): Promise<void> {
  const links = new Set(linkedFrom(node))
  for (const entry of base && links.size > 0 ? [0, node.size - 1] : []) {
    let old = base!.root
    while (old.level > node.level) old = await base!.nodes.child(old, childToward(old, node.key(entry), base!.nodes))
    for (const digest of linkedFrom(old)) links.delete(digest)
  }
  await source.roundTrips?.prefetch([...links])
}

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
      const child = this.child(node, childToward(node, key, this.#nodes))
      node = child instanceof Promise ? await child : child
    }
    return node
  }
}

function childToward(branch: Node, key: Uint8Array, { format }: NodeReader): number {
  const found = branch.search(key, format.compare)
  return found < 0 ? Math.max(0, ~found - 1) : found
}
