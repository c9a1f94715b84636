/** Goes forward through the entries of one word. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import type { Ordering } from '../../index/index.js'
import type { CollectionView, LeafScan } from '../../index/view.js'
import type { Cursor } from '../../tree/cursor.js'
import type { KeyComparator, Node } from '../../tree/node.js'
import { RangeScan } from '../../tree/scan.js'
import type { KeyRange, Tree } from '../../tree/tree.js'
import { compareIds, type Id, type IdCursor, WordKeys } from './ids.js'

export interface WordCursor extends IdCursor {
  /** While there is an `id`, these say where its entry is. */
  readonly leaf: Node
  readonly entry: number
  /** Leaves the current entry, so that the next `seek` finds a later one. */
  pass(): void
}

/** `range` is the word's entries, or the last of them. */
export function openWord(view: CollectionView, index: Ordering, word: Uint8Array, range: KeyRange): WordCursor {
  const keys = new WordKeys(index, word)
  const isAllInTree = view.scan(index, range, false) instanceof RangeScan
  return isAllInTree ? new TreeCursor(view.tree, keys, range) : new MergingCursor(view, index, keys, range)
}

/** Knows which entries of each node on its path are in the range, so that a leap compares ids and never whole keys. */
class TreeCursor implements WordCursor {
  id: Id | undefined
  readonly #cursor: Cursor
  readonly #compare: KeyComparator
  readonly #keys: WordKeys
  readonly #range: KeyRange
  /** By level: the first entry of the path's node whose key is in the range, and the first that is past it. */
  readonly #starts: number[]
  readonly #ends: number[]
  #isDone = false

  constructor(tree: Tree, keys: WordKeys, range: KeyRange) {
    this.#cursor = tree.cursor()
    this.#compare = tree.nodes.format.compare
    this.#keys = keys
    this.#range = range
    this.#starts = new Array<number>(tree.root.level + 1).fill(0)
    this.#ends = [...this.#starts]
    this.#findBounds(false, false)
  }

  get leaf(): Node {
    return this.#cursor.node
  }

  get entry(): number {
    return this.#cursor.index
  }

  seek(target: Id): Awaitable<void> {
    if (this.#isDone) return
    const cursor = this.#cursor
    if (this.id) {
      if (compareIds(this.id, target) >= 0) return
      this.pass()
    }
    if (cursor.node.level === 0) {
      const from = Math.max(cursor.index, this.#starts[0])
      cursor.index = this.#keys.gallop(cursor.node, from, this.#ends[0], target)
      if (cursor.index < cursor.node.size) return this.#rest()
      // The entry after the leaf may be in any ancestor.
      cursor.forwardTo(cursor.index)
    }
    while (!cursor.done && this.#endsBelow(target) && cursor.climb());
    return this.#descendTo(target)
  }

  pass(): void {
    this.#cursor.index++
    this.id = undefined
  }

  /** Whether all the keys of the current node are below `target`, so that it may lie under a later node. */
  #endsBelow(target: Id): boolean {
    const { node } = this.#cursor
    const last = node.size - 1
    return (
      this.#starts[node.level] <= last && last < this.#ends[node.level] && this.#keys.compare(node, last, target) < 0
    )
  }

  #descendTo(target: Id): Awaitable<void> {
    const cursor = this.#cursor
    while (!cursor.done) {
      const { node, index } = cursor
      const start = this.#starts[node.level]
      const end = this.#ends[node.level]
      if (index >= end) break
      const found = this.#keys.bisect(node, Math.max(index, start), end, target)
      if (node.level === 0) {
        cursor.forwardTo(found)
        if (found < node.size) return this.#rest()
        continue
      }
      const startsThere = found === index || (found < end && this.#keys.compare(node, found, target) === 0)
      const child = (cursor.index = startsThere ? found : found - 1)
      const waiting = cursor.descend()
      if (waiting) {
        return waiting.then(() => (this.#findBounds(child >= start, child + 1 < end), this.#descendTo(target)))
      }
      this.#findBounds(child >= start, child + 1 < end)
    }
    this.#isDone = true
  }

  /** For a node just entered. Its parent often shows that it starts or ends inside the range. */
  #findBounds(startsInside: boolean, endsInside: boolean): void {
    const { node } = this.#cursor
    const { start, end } = this.#range
    const first = (this.#starts[node.level] = startsInside ? 0 : node.lowerBound(start, this.#compare))
    const isAllBelowEnd = endsInside || first === node.size || node.compareKey(node.size - 1, end, this.#compare) < 0
    this.#ends[node.level] = isAllBelowEnd ? node.size : node.lowerBound(end, this.#compare, first)
  }

  /** Takes the leaf entry that the cursor has reached, unless it is past the range. */
  #rest(): void {
    const { node, index } = this.#cursor
    if (index < this.#ends[0]) this.id = this.#keys.idAt(node, index)
    else this.#isDone = true
  }
}

/** For a word with logged writes. A scan that merges them in can only be read on or begun anew. */
class MergingCursor implements WordCursor {
  id: Id | undefined
  readonly #view: CollectionView
  readonly #index: Ordering
  readonly #keys: WordKeys
  readonly #range: KeyRange
  #scan: LeafScan | undefined
  /** Whether it has rested on the last entry of the current run, so that a target may lie behind it. */
  #isAtRunEnd = false
  #isDone = false

  constructor(view: CollectionView, index: Ordering, keys: WordKeys, range: KeyRange) {
    this.#view = view
    this.#index = index
    this.#keys = keys
    this.#range = range
  }

  get leaf(): Node {
    return this.#scan!.leaf
  }

  get entry(): number {
    return this.#scan!.from
  }

  seek(target: Id): Awaitable<void> {
    if (this.id && compareIds(this.id, target) >= 0) return
    while (!this.#isDone && !(this.#scan && this.#seekInRun(this.#scan, target))) {
      this.id = undefined
      const waiting = andThen(this.#nextRun(target), (more) => void (this.#isDone = !more))
      if (waiting) return waiting
    }
  }

  pass(): void {
    this.#scan!.from++
    this.id = undefined
  }

  #nextRun(target: Id): Awaitable<boolean> {
    const scan = this.#scan
    // A short run says nothing of the distance to the target.
    if (scan && (this.#isAtRunEnd || scan.to < scan.leaf.size || scan.leaf.size === 1)) {
      this.#isAtRunEnd = false
      return scan.next()
    }
    const start = target.end > target.start ? this.#keys.keyOf(target) : this.#range.start
    return (this.#scan = this.#view.scan(this.#index, { start, end: this.#range.end }, false)).next()
  }

  #seekInRun(scan: LeafScan, target: Id): boolean {
    scan.from = this.#keys.gallop(scan.leaf, scan.from, scan.to, target)
    if (scan.from >= scan.to) return false
    this.#isAtRunEnd = scan.from === scan.to - 1
    this.id = this.#keys.idAt(scan.leaf, scan.from)
    return true
  }
}
