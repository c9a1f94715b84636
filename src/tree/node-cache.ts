import { Slabs } from '../base/bytes.js'
import { type Digest, digestWord } from '../codec/digest.js'
import type { SpareMemory } from '../store/spare-memory.js'
import type { Node } from './node.js'

const RECENT_MISSES = 1024

/**
 * Parsed nodes, bounded in bytes. Nodes share slabs, so they leave in the order that
 * they came, which frees whole slabs; a busy node is then simply read again.
 */
export class NodeCache {
  readonly #capacity: number
  readonly #spare: SpareMemory | undefined
  /** Keyed by 30 bits of the digest, which is faster than hashing and comparing strings. */
  readonly #nodes = new Map<number, Node>()
  #queue: Node[] = []
  /** The oldest nodes, the next to leave last. */
  #leaving: Node[] = []
  #weight = 0
  readonly #missed = new Int32Array(RECENT_MISSES)
  readonly #slabs = new Slabs(64 * 1024)

  /** What it has not filled is lent to `spare`. */
  constructor(capacity: number, spare?: SpareMemory) {
    this.#capacity = capacity
    this.#spare = spare
    spare?.take(-capacity)
  }

  /** A copy of a block to make a node of, since the block may be a small part of a large buffer. */
  copy(bytes: Uint8Array): Uint8Array {
    const copy = this.#slabs.take(bytes.length)
    copy.set(bytes)
    return copy
  }

  /**
   * Whether a leaf is worth keeping. Replacing one costs more than reading it again from a local store, so a full
   * cache takes it only when it is wanted twice in a short while. Scans and scattered lookups then evict nothing.
   */
  wants(digest: Digest): boolean {
    if (this.#weight < this.#capacity * 0.9) return true
    const word = digestWord(digest, 0)
    const slot = word & (RECENT_MISSES - 1)
    const isRepeat = this.#missed[slot] === word
    this.#missed[slot] = word
    return isRepeat
  }

  get(digest: Digest): Node | undefined {
    const node = this.#nodes.get(slotOf(digest))
    return node?.digest === digest ? node : undefined
  }

  /** Returns the node to use, which is an earlier one if two reads raced. */
  add(node: Node): Node {
    const earlier = this.get(node.digest)
    if (earlier) return earlier
    this.#nodes.set(slotOf(node.digest), node)
    this.#queue.push(node)
    node.isCached = true
    this.#grow(node.weight)
    return node
  }

  /** Keeps a note on a child of a branch, if the branch is in this cache, and for as long as it is. */
  note(branch: Node, child: number, note: { weight: number }): void {
    if (this.get(branch.digest) !== branch || branch.notes?.[child]) return
    ;(branch.notes ??= new Array<unknown>(branch.size))[child] = note
    branch.notedBytes += note.weight
    this.#grow(note.weight)
  }

  #grow(weight: number): void {
    const before = this.#weight
    for (this.#weight += weight; this.#weight > this.#capacity;) this.#evict()
    this.#spare?.take(this.#weight - before)
  }

  #evict(): void {
    if (this.#leaving.length === 0) [this.#leaving, this.#queue] = [this.#queue.reverse(), []]
    const node = this.#leaving.pop()!
    if (this.get(node.digest) === node) this.#nodes.delete(slotOf(node.digest))
    this.#weight -= node.weight
    node.isCached = false
    node.notes = undefined
    node.notedBytes = 0
    node.detach()
  }
}

function slotOf(digest: Digest): number {
  return digestWord(digest, 4) >> 2
}
