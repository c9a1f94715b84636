import { andThen, type Awaitable } from '../base/awaitable.js'
import { cloneRange } from '../base/bytes.js'
import type { Digest } from '../codec/digest.js'
import { type BlockSource, mustGet } from '../store/block-source.js'
import { checkNode, type TreeFormat } from './format.js'
import { LEAF_OPENING, Node, startsWith } from './node.js'
import { NodeCache } from './node-cache.js'

export interface NodeReaderOptions {
  format: TreeFormat
  /** Whether to check every node read against the format. For blocks that we did not write. */
  strict: boolean
  /** A cache to share; it must only ever be used with one setting of `strict`. By default, a small one. */
  cache?: NodeCache
}

/** Reads blocks as nodes. */
export class NodeReader {
  readonly source: BlockSource
  readonly format: TreeFormat
  readonly strict: boolean
  readonly cache: NodeCache

  constructor(source: BlockSource, { format, strict, cache = new NodeCache(16 * 2 ** 20) }: NodeReaderOptions) {
    this.source = source
    this.format = format
    this.strict = strict
    this.cache = cache
  }

  /** The same blocks through a small cache of their own, for a walk that meets each node once. */
  forOnePass(): NodeReader {
    return new NodeReader(this.source, { format: this.format, strict: this.strict })
  }

  load(digest: Digest, isPassing = false): Awaitable<Node> {
    const cached = this.cache.get(digest)
    if (cached) return cached
    const found = this.source.lender?.borrow(digest) ?? mustGet(this.source, digest)
    return found instanceof Promise
      ? found.then((bytes) => this.#admit(digest, bytes, isPassing))
      : this.#admit(digest, found, isPassing)
  }

  /** `isPassing` says that a leaf is unlikely to be wanted again. */
  child(parent: Node, index: number, isPassing = false): Awaitable<Node> {
    return parent.children![index] ?? this.#loadChild(parent, index, isPassing)
  }

  #loadChild(parent: Node, index: number, isPassing: boolean): Awaitable<Node> {
    return andThen(this.load(parent.childDigest(index), isPassing), (child) => {
      // The level is checked even in trusted blocks, since falling levels are what ends every descent.
      if (child.level !== parent.level - 1)
        throw child.damaged(`it is at level ${child.level} under level ${parent.level}`)
      child.attachTo(parent, index)
      return child
    })
  }

  #admit(digest: Digest, bytes: Uint8Array, isPassing: boolean): Node {
    if (
      !this.strict &&
      startsWith(bytes, 0, LEAF_OPENING) &&
      !this.source.roundTrips &&
      (isPassing || !this.cache.wants(digest))
    ) {
      return new Node(digest, this.source.lender ? cloneRange(bytes, 0, bytes.length) : bytes)
    }
    const node = new Node(digest, this.cache.copy(bytes))
    if (this.strict) checkNode(node, this.format)
    return this.cache.add(node)
  }
}
