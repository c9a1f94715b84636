import { andThen, type Awaitable } from '../base/awaitable.js'
import { Cache } from '../base/cache.js'
import type { Digest } from '../codec/digest.js'
import { type BlockSource, mustGet } from '../store/store.js'
import { checkNode, type TreeFormat } from './format.js'
import { Node } from './node.js'

export type NodeCache = Cache<Digest, Node>

export interface NodeOptions {
  format: TreeFormat
  /** Whether to check every node read against the format. For blocks that we did not write. */
  strict: boolean
  /** A cache to share; it must only ever be used with one setting of `strict`. By default, a small one. */
  cache?: NodeCache
}

/** Reads blocks as nodes. */
export class Nodes {
  readonly source: BlockSource
  readonly format: TreeFormat
  readonly strict: boolean
  readonly cache: NodeCache

  constructor(source: BlockSource, { format, strict, cache = new Cache(16 * 2 ** 20) }: NodeOptions) {
    this.source = source
    this.format = format
    this.strict = strict
    this.cache = cache
  }

  load(digest: Digest): Awaitable<Node> {
    return this.cache.get(digest) ?? andThen(mustGet(this.source, digest), (bytes) => this.#admit(digest, bytes))
  }

  child(parent: Node, index: number): Awaitable<Node> {
    const child = this.load(parent.childDigest(index))
    return child instanceof Promise ? child.then((node) => below(parent, node)) : below(parent, child)
  }

  #admit(digest: Digest, bytes: Uint8Array): Node {
    // A view would keep its whole buffer alive for as long as the node is cached.
    const node = new Node(digest, bytes.buffer.byteLength > 2 * bytes.length ? bytes.slice() : bytes)
    if (this.strict) checkNode(node, this.format)
    this.cache.set(digest, node)
    return node
  }
}

/** Checked even for trusted blocks, since it is what bounds every descent. */
function below(parent: Node, child: Node): Node {
  if (child.level !== parent.level - 1) throw child.damaged(`it is at level ${child.level} under level ${parent.level}`)
  return child
}
