import { cloneRange, isShort, SLAB_BYTES } from '../base/bytes.js'
import type { Digest } from '../codec/digest.js'
import type { Node } from './node.js'

/**
 * Parsed nodes, bounded in bytes. Nodes share the slabs that they were read into, so they leave in the order that
 * they came, which frees whole slabs; a busy node is then simply read again.
 */
export class NodeCache {
  readonly #capacity: number
  readonly #nodes = new Map<Digest, Node>()
  #queue: { node: Node; weight: number }[] = []
  /** The oldest nodes, the next to leave last. */
  #leaving: { node: Node; weight: number }[] = []
  #weight = 0
  #lastBuffer: ArrayBufferLike | undefined

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  /** A block in the form to keep: not a small part of a buffer that mostly holds other things. */
  static retainable(bytes: Uint8Array): Uint8Array {
    if (isShort(bytes.length)) return bytes.slice()
    return bytes.buffer.byteLength > Math.max(SLAB_BYTES, bytes.length) ? cloneRange(bytes, 0, bytes.length) : bytes
  }

  get(digest: Digest): Node | undefined {
    return this.#nodes.get(digest)
  }

  /** Returns the node to use, which is an earlier one if two reads raced. */
  add(node: Node): Node {
    const earlier = this.#nodes.get(node.digest)
    if (earlier) return earlier
    const { buffer, length } = node.bytes
    const weight = node.overhead + (buffer === this.#lastBuffer ? 0 : buffer.byteLength)
    if (buffer.byteLength > length) this.#lastBuffer = buffer
    this.#nodes.set(node.digest, node)
    this.#queue.push({ node, weight })
    node.isCached = true
    for (this.#weight += weight; this.#weight > this.#capacity;) this.#evict()
    return node
  }

  #evict(): void {
    if (this.#leaving.length === 0) [this.#leaving, this.#queue] = [this.#queue.reverse(), []]
    const { node, weight } = this.#leaving.pop()!
    this.#nodes.delete(node.digest)
    this.#weight -= weight
    node.isCached = false
    node.detach()
  }
}
