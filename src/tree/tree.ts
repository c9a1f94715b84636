/**
 * A prolly tree. Leaves hold the entries in key order. Each entry of a branch has a child's first key, its digest and
 * the number of entries under it, so ranks and counts cost one descent.
 *
 * Where a node ends depends only on its own entries (`splitter.ts`), so equal contents give an equal root however they
 * were written, and a subtree that two trees share is skipped by its digest. Nodes never change: an edit makes a new
 * path to a new root. One `Cursor` serves reads, edits and diffs. Nothing here knows of collections or indexes.
 */
import { andThen, type Awaitable } from '../base/awaitable.js'
import type { Digest } from '../codec/digest.js'
import { Cursor } from './cursor.js'
import { checkRoot } from './format.js'
import type { Node } from './node.js'
import type { NodeReader } from './node-reader.js'

/** The keys from `start` up to, but not including, `end`. */
export interface KeyRange {
  start: Uint8Array
  end: Uint8Array
}

/** An immutable ordered map from byte keys to dag-cbor values. */
export class Tree {
  readonly nodes: NodeReader
  readonly root: Node

  constructor(nodes: NodeReader, root: Node) {
    if (nodes.strict) checkRoot(root)
    this.nodes = nodes
    this.root = root
  }

  static load(nodes: NodeReader, root: Digest): Awaitable<Tree> {
    return andThen(nodes.load(root), (node) => new Tree(nodes, node))
  }

  cursor(): Cursor {
    return new Cursor(this.nodes, this.root)
  }

  /** The encoded value under `key`. */
  get(key: Uint8Array): Awaitable<Uint8Array | undefined> {
    const { nodes } = this
    // A cursor is only needed to check nodes against their ancestors, or to wait for one.
    for (let node = this.root; !nodes.strict;) {
      const found = node.search(key, nodes.format.compare)
      if (node.level === 0) return found < 0 ? undefined : node.value(found)
      if (~found === 0) return undefined
      const child = nodes.child(node, found < 0 ? ~found - 1 : found)
      if (child instanceof Promise) return child.then((below) => this.#getBelow(new Cursor(nodes, below), key))
      node = child
    }
    return this.#getBelow(this.cursor(), key)
  }

  /** The nodes from the root to a key that the tree has, each with the position of the entry that leads on. */
  async pathTo(key: Uint8Array): Promise<{ node: Node; index: number }[]> {
    const path: { node: Node; index: number }[] = []
    for (const cursor = this.cursor(); ; await cursor.descend()) {
      const found = cursor.node.search(key, this.nodes.format.compare)
      cursor.index = found < 0 ? ~found - 1 : found
      path.push({ node: cursor.node, index: cursor.index })
      if (cursor.node.level === 0) return path
    }
  }

  /** The number of entries below `key`. */
  rank(key: Uint8Array): Awaitable<number> {
    const cursor = this.cursor()
    return andThen(cursor.seek(key), () => cursor.rank)
  }

  /** The number of entries in a range, from the paths to its two ends. */
  count({ start, end }: KeyRange): Awaitable<number> {
    return andThen(this.rank(start), (first) => andThen(this.rank(end), (last) => Math.max(0, last - first)))
  }

  #getBelow(cursor: Cursor, key: Uint8Array): Awaitable<Uint8Array | undefined> {
    for (;;) {
      const found = cursor.node.search(key, this.nodes.format.compare)
      if (cursor.node.level === 0) return found < 0 ? undefined : cursor.node.value(found)
      if (~found === 0) return undefined
      cursor.index = found < 0 ? ~found - 1 : found
      const waiting = cursor.descend()
      if (waiting) return waiting.then(() => this.#getBelow(cursor, key))
    }
  }
}
