import { andThen, type Awaitable } from '../base/awaitable.js'
import type { BlockSink } from '../store/block-source.js'
import { Chunker } from './chunker.js'
import type { Cursor } from './cursor.js'
import type { Node } from './node.js'
import type { NodeReader } from './node-reader.js'
import { type KeyRange, Tree } from './tree.js'

/**
 * Applies edits, given in ascending key order, in one pass. Old entries between the edits are replayed into the
 * chunker until a new boundary lands on an old one; from there whole subtrees are reused by their links.
 *
 * For each key: `await seek(key)`, then `take(key)` to remove what was there, then `add` unless it is a deletion.
 */
export class TreeEditor {
  readonly #nodes: NodeReader
  readonly #old: Cursor | undefined
  readonly #chunker: Chunker
  readonly #rootBytes: number

  /** With no `base` it builds a tree from nothing. What goes to `sink` must become readable through `nodes`. */
  constructor(nodes: NodeReader, sink: BlockSink, base?: Tree) {
    this.#nodes = nodes
    this.#old = base?.cursor()
    this.#rootBytes = base?.root.bytes.length ?? 0
    this.#chunker = new Chunker(nodes.format.split, sink)
  }

  /** About the size of the old nodes that the edits so far replace. A range that is cleared does not count. */
  get replacedBytes(): number {
    return this.#rootBytes + (this.#old?.bytesEntered ?? 0)
  }

  /** Keeps every old entry below `key`; with no key, all that are left. */
  seek(key: Uint8Array | undefined): Awaitable<void> {
    const old = this.#old
    while (old && !old.done) {
      const { node, index } = old
      const order = key ? old.compare(key) : -1
      if (order > 0 || (order === 0 && node.level === 0)) return
      if (node.level === 0 || this.#chunker.isAlignedAt(node.level)) {
        const to = this.#wholeEntriesBelow(old, key)
        if (to > index) {
          // One subtree may end this level's node but never a lower one, so the run stays aligned.
          this.#chunker.copy(node, index, to)
          old.forwardTo(to)
          continue
        }
      }
      const waiting = old.descend()
      if (waiting) return waiting.then(() => this.seek(key))
    }
  }

  /** After `seek(key)`: removes the old entry under `key`, if any, and returns its value. */
  take(key: Uint8Array): Uint8Array | undefined {
    const old = this.#old
    if (!old || old.done || old.node.level > 0 || old.compare(key) !== 0) return undefined
    const value = old.node.value(old.index)
    old.forwardTo(old.index + 1)
    return value
  }

  /** After `take(key)`: adds an entry whose encoded value is `value[start, end)`. */
  add(key: Uint8Array, value: Uint8Array, start = 0, end = value.length): void {
    this.#chunker.add(key, value, start, end)
  }

  /** All three steps for one key; no value means deletion. */
  async set(key: Uint8Array, value: Uint8Array | undefined): Promise<void> {
    await this.seek(key)
    this.take(key)
    if (value) this.add(key, value)
  }

  /** Removes a whole range, reading only the paths to its ends. */
  async clear({ start, end }: KeyRange): Promise<void> {
    await this.seek(start)
    const old = this.#old
    while (old && !old.done && old.compare(end) < 0) {
      const to = this.#wholeEntriesBelow(old, end)
      if (to > old.index) old.forwardTo(to)
      else await old.descend()
    }
  }

  finish(): Awaitable<Tree> {
    // When only the old right edge is left, its top may be a chain of single children.
    const treeAt = (node: Node): Awaitable<Tree> =>
      node.level > 0 && node.size === 1 ? andThen(this.#nodes.child(node, 0), treeAt) : new Tree(this.#nodes, node)
    return andThen(this.seek(undefined), () => andThen(this.#nodes.load(this.#chunker.finish()), treeAt))
  }

  /**
   * The end of the run of entries from the cursor that lie wholly below `key`. The last subtree of the tree never
   * counts, as nothing bounds it; that also keeps its open nodes from being reused with entries still to come.
   */
  #wholeEntriesBelow(old: Cursor, key: Uint8Array | undefined): number {
    const { node, index } = old
    if (!key) return node.size
    const { format } = this.#nodes
    const found = node.search(key, format.compare, index)
    if (found >= 0 || node.level === 0) return found < 0 ? ~found : found
    if (index < node.size - 1) return ~found - 1
    const following = old.followingKey()
    return following && format.compare(following, 0, following.length, key) <= 0 ? node.size : index
  }
}
