import type { Awaitable } from '../base/awaitable.js'
import { type Digest, readOwnLink } from '../codec/digest.js'
import type { Cursor } from '../tree/cursor.js'
import { TreeDiff } from '../tree/diff.js'
import type { KeyComparator, Node } from '../tree/node.js'
import type { KeyRange, Tree } from '../tree/tree.js'
import type { CollectionSpec } from './contents.js'

/** The documents of one collection that differ between two trees, by id and digest. */
export class DocumentDiff {
  /** After `next()` gives true. A digest is undefined on the side that lacks the document. */
  id!: Uint8Array
  before: Digest | undefined
  after: Digest | undefined
  readonly #diff: TreeDiff
  readonly #prefix: number
  readonly #end: Uint8Array
  readonly #compare: KeyComparator
  /** How many more entries of the newer tree's leaf are known to be added, and so need no comparing. */
  #added = 0
  /** The last leaf in which such a run was looked for. */
  #searched: Node | undefined

  private constructor(diff: TreeDiff, { start, end }: KeyRange, compare: KeyComparator) {
    this.#diff = diff
    this.#prefix = start.length
    this.#end = end
    this.#compare = compare
  }

  static async open(before: Tree | undefined, after: Tree, { keys }: CollectionSpec): Promise<DocumentDiff> {
    const diff = new TreeDiff(before, after)
    await diff.restrictTo(keys.documents)
    return new DocumentDiff(diff, keys.documents, after.nodes.format.compare)
  }

  /** The leaf of the newer tree that holds the document, if that tree has it. */
  get leaf(): Node {
    return this.#diff.after.node
  }

  next(): Awaitable<boolean> {
    if (this.#added > 0) {
      this.#added--
      this.#diff.after.index++
      return this.#show('added')
    }
    for (;;) {
      const step = this.#diff.next()
      if (step instanceof Promise) return step.then((ready) => (ready === 'node' ? this.next() : this.#show(ready)))
      if (step !== 'node') return this.#show(step)
    }
  }

  #show(step: 'added' | 'changed' | 'removed' | 'done'): boolean {
    if (step === 'done') return false
    const { before, after } = this.#diff
    const { node, index } = step === 'removed' ? before! : after
    this.id = node.bytes.subarray(node.keyStart(index) + this.#prefix, node.keyEnd(index))
    this.before = step === 'added' ? undefined : linkAt(before!)
    this.after = step === 'removed' ? undefined : linkAt(after)
    if (step === 'added' && node !== this.#searched) this.#added = this.#countAddedAfter(after)
    return true
  }

  /** The rest of the leaf, if it ends before both the older tree's next entry and the end of the collection. */
  #countAddedAfter({ node, index }: Cursor): number {
    this.#searched = node
    const { before } = this.#diff
    const last = node.key(node.size - 1)
    const isAllNew =
      (!before || before.done || before.compare(last) > 0) &&
      node.compareKey(node.size - 1, this.#end, this.#compare) < 0
    return isAllNew ? node.size - 1 - index : 0
  }
}

function linkAt({ node, index }: Cursor): Digest {
  return readOwnLink(node.bytes, node.keyEnd(index))
}
