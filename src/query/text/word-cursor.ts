/** Goes forward through the entries of one word. */
import { andThen, type Awaitable } from '../../base/awaitable.js'
import { firstWhere } from '../../base/search.js'
import type { Ordering } from '../../index/index.js'
import type { CollectionView, EntryChange } from '../../index/view.js'
import type { Cursor } from '../../tree/cursor.js'
import type { NodeReader } from '../../tree/node-reader.js'
import { Node } from '../../tree/node.js'
import type { KeyRange, Tree } from '../../tree/tree.js'
import { compareIds, type Id, type IdCursor, type IdList, WordKeys } from './ids.js'

export interface WordCursor extends IdCursor {
  readonly keys: WordKeys
  /** Leaves the current entry, so that the next `seek` finds a later one. */
  pass(): void
}

/** `range` is the word's entries, or the last of them. */
export function openWord(view: CollectionView, index: Ordering, word: Uint8Array, range: KeyRange): WordCursor {
  const inTree = new TreeCursor(view.tree, new WordKeys(index, word), range)
  const changes = view.changesIn?.(index, range)
  return changes?.length ? new MergingCursor(inTree, changes) : inTree
}

/** The entries of a node that are in the range. */
interface Span {
  start: number
  ids: IdList
}

/**
 * Knows the ids that each node on its path has in the range, so that a leap compares no keys.
 *
 * A cached branch keeps the ids of each child that has one word alone, in its `notes`. Such a leaf is then not read
 * again, and need not be cached itself. A proof starts from a cache of its own, so it still reads each leaf once.
 */
class TreeCursor implements WordCursor {
  id: Id | undefined
  readonly keys: WordKeys
  /** It stays on the parent's entry for the current leaf. */
  readonly #cursor: Cursor
  readonly #nodes: NodeReader
  readonly #range: KeyRange
  /** For the branches on the path, by level. */
  readonly #spans: Span[] = []
  #leaf: IdList | undefined
  #at = 0
  /** Whether the range ends inside the current leaf. */
  #isLastLeaf = false
  #isDone = false

  constructor(tree: Tree, keys: WordKeys, range: KeyRange) {
    this.keys = keys
    this.#cursor = tree.cursor()
    this.#nodes = tree.nodes
    this.#range = range
    const span = (this.#spans[tree.root.level] = this.#spanOf(tree.root, false, false))
    if (tree.root.level === 0) this.#enterLeaf(span.ids, true)
  }

  seek(target: Id): Awaitable<void> {
    this.id = undefined
    return this.#isDone || (this.#leaf && this.#endsInLeaf(this.#leaf, target)) ? undefined : this.#leapTo(target)
  }

  pass(): void {
    this.#at++
    this.id = undefined
  }

  #leapTo(target: Id): Awaitable<void> {
    const cursor = this.#cursor
    while (!cursor.done && this.#endsBelow(target) && cursor.climb());
    return this.#descendTo(target)
  }

  /** Whether a seek ends in the current leaf, on an id or at the end of the range. If not, it leaves the leaf. */
  #endsInLeaf(leaf: IdList, target: Id): boolean {
    this.#at = leaf.find(this.#at, target)
    if (this.#at < leaf.size) this.id = leaf.idAt(this.#at)
    else if (this.#isLastLeaf) this.#isDone = true
    else {
      this.#leaf = undefined
      // The entry after the leaf may be in any ancestor.
      this.#cursor.forwardTo(this.#cursor.index + 1)
      return false
    }
    return true
  }

  /** Whether all the keys of the current node are below `target`, so that it may lie under a later node. */
  #endsBelow(target: Id): boolean {
    const { node } = this.#cursor
    const { start, ids } = this.#spans[node.level]
    return ids.size > 0 && start + ids.size === node.size && ids.compare(ids.size - 1, target) < 0
  }

  #descendTo(target: Id): Awaitable<void> {
    const cursor = this.#cursor
    while (!(this.#leaf && this.#endsInLeaf(this.#leaf, target))) {
      const { node, index } = cursor
      const { start, ids } = this.#spans[node.level]
      if (cursor.done || index >= start + ids.size) return void (this.#isDone = true)
      const at = ids.find(Math.max(index - start, 0), target)
      const startsThere = start + at === index || (at < ids.size && ids.compare(at, target) === 0)
      const place = startsThere ? at : at - 1
      cursor.index = start + place
      const waiting = this.#enterChild(place >= 0, place + 1 < ids.size)
      if (waiting) return waiting.then(() => this.#descendTo(target))
    }
  }

  /** The parent often shows that its child starts or ends inside the range. */
  #enterChild(startsInside: boolean, endsInside: boolean): Awaitable<void> {
    const cursor = this.#cursor
    const { node: parent, index } = cursor
    const kept = startsInside ? (parent.notes?.[index] as IdList | undefined) : undefined
    // An untrusted leaf is checked against its place on every descent.
    if (parent.level === 1 && !this.#nodes.strict) {
      const ids = kept ?? (startsInside && endsInside ? this.#idsInPassing(parent, index) : undefined)
      if (ids) return this.#enterLeaf(ids, false)
    }
    const arrive = (): void => {
      const { node } = cursor
      const span = kept ? { start: 0, ids: kept } : this.#spanOf(node, startsInside, endsInside)
      if (!kept && span.ids.size === node.size) this.#nodes.cache.note(parent, index, span.ids)
      if (node.level > 0) return void (this.#spans[node.level] = span)
      cursor.climb()
      this.#enterLeaf(span.ids, span.start + span.ids.size < node.size)
    }
    return andThen(cursor.descend(), arrive)
  }

  /** All the ids of a leaf, if the store can lend it. */
  #idsInPassing(parent: Node, index: number): IdList | undefined {
    const digest = parent.childDigest(index)
    const bytes = parent.children![index] ? undefined : this.#nodes.source.lender?.borrow(digest)
    const leaf = bytes && new Node(digest, bytes)
    if (leaf?.level !== 0) return undefined
    const ids = this.keys.idsIn(leaf, 0, leaf.size)
    this.#nodes.cache.note(parent, index, ids)
    return ids
  }

  #enterLeaf(ids: IdList, isLast: boolean): void {
    this.#leaf = ids
    this.#at = 0
    this.#isLastLeaf = isLast
  }

  #spanOf(node: Node, startsInside: boolean, endsInside: boolean): Span {
    const { compare } = this.#nodes.format
    const { start, end } = this.#range
    const first = startsInside ? 0 : node.lowerBound(start, compare)
    const isAllBelowEnd = endsInside || first === node.size || node.compareKey(node.size - 1, end, compare) < 0
    return {
      start: first,
      ids: this.keys.idsIn(node, first, isAllBelowEnd ? node.size : node.lowerBound(end, compare, first)),
    }
  }
}

/** For a word with logged writes. */
class MergingCursor implements WordCursor {
  id: Id | undefined
  readonly keys: WordKeys
  readonly #inTree: TreeCursor
  readonly #changes: readonly EntryChange[]
  /** The first change that has not been passed, and its id. */
  #at = 0
  #changed: Id | undefined

  constructor(inTree: TreeCursor, changes: readonly EntryChange[]) {
    this.keys = inTree.keys
    this.#inTree = inTree
    this.#changes = changes
    this.#goTo(0)
  }

  seek(target: Id): Awaitable<void> {
    if (this.#changed && compareIds(this.#changed, target) < 0)
      this.#goTo(firstWhere(this.#changes, ({ key }) => compareIds(this.keys.idOf(key), target) >= 0))
    for (;;) {
      const waiting = this.#inTree.seek(target)
      if (waiting) return waiting
      const [{ id }, changed] = [this.#inTree, this.#changed]
      this.id = !changed || (id && compareIds(id, changed) < 0) ? id : changed
      if (!changed || this.id !== changed || this.#changes[this.#at].is) return
      this.pass()
    }
  }

  pass(): void {
    const { id } = this.#inTree
    if (id && compareIds(id, this.id!) === 0) this.#inTree.pass()
    if (this.id === this.#changed) this.#goTo(this.#at + 1)
    this.id = undefined
  }

  #goTo(at: number): void {
    this.#at = at
    this.#changed = at < this.#changes.length ? this.keys.idOf(this.#changes[at].key) : undefined
  }
}
