import type { Awaitable } from '../../base/awaitable.js'
import { compareBytes } from '../../base/bytes.js'
import type { Task } from '../../base/task.js'
import { toUtf8 } from '../../base/text.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { type Digest, readOwnLink } from '../../codec/digest.js'
import type { Doc } from '../../codec/value.js'
import type { CollectionSpec, Contents } from '../../index/contents.js'
import { decodeId, type Key, loadDocument } from '../../index/documents.js'
import { hold } from '../../store/store.js'
import type { Cursor } from '../../tree/cursor.js'
import { TreeDiff } from '../../tree/diff.js'
import type { KeyComparator, Node } from '../../tree/node.js'
import type { KeyRange, Tree } from '../../tree/tree.js'

/** One document that differs between two roots. */
export interface Change {
  /** What happened to the document. */
  type: 'added' | 'changed' | 'removed'
  /** The name of its collection. */
  collection: string
  /** Its key. */
  id: Key
  /** The earlier version. Absent if the document was added. */
  before?: Doc
  /** The later version. Absent if the document was removed. */
  after?: Doc
}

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

  #show(step: Change['type'] | 'done'): boolean {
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

/** The names of the collections in any of the versions, in key order. */
export async function collectionsIn(...versions: Contents[]): Promise<string[]> {
  const names = new Set<string>()
  for (const contents of versions) for (const name of await contents.names()) names.add(name)
  return [...names].sort((a, b) => compareBytes(toUtf8(a), toUtf8(b)))
}

export async function* changesBetween(
  from: Contents,
  to: Contents,
  task: Task,
): AsyncGenerator<Change, void, undefined> {
  const releases = [from, to].map(({ tree }) => hold(tree.nodes.source))
  try {
    yield* readChanges(from, to, task)
  } finally {
    for (const release of releases) release()
  }
}

async function* readChanges(from: Contents, to: Contents, task: Task): AsyncGenerator<Change, void, undefined> {
  task.begin('comparing', 'documents')
  for (const collection of await collectionsIn(from, to)) {
    const [oldSpec, newSpec] = [await from.collection(collection), await to.collection(collection)]
    const diff = await DocumentDiff.open(from.tree, to.tree, (newSpec ?? oldSpec)!)
    while (await diff.next()) {
      const { id, before, after } = diff
      const type = !before ? 'added' : after ? 'changed' : 'removed'
      const change: Change = {
        type,
        collection,
        id: decodeId((after ? newSpec : oldSpec) ?? (newSpec ?? oldSpec)!, id),
      }
      if (before) change.before = decodeDocument(await loadDocument(from.tree, (oldSpec ?? newSpec)!, id, before))
      if (after) change.after = decodeDocument(await loadDocument(to.tree, (newSpec ?? oldSpec)!, id, after))
      yield change
      if (task.step()) await task.pause()
    }
  }
}
