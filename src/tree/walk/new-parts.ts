import type { Awaitable } from '../../base/awaitable.js'
import type { Task } from '../../base/task.js'
import { type Digest, isOwnLink, readOwnLink } from '../../codec/digest.js'
import { mustGet } from '../../store/block-source.js'
import { type DiffStep, TreeDiff } from '../diff.js'
import type { Node } from '../node.js'
import { fetchNewLinks } from '../fetcher.js'
import type { KeyRange, Tree } from '../tree.js'

/** `dropped` is a document that only the base has a key for. */
export type Part = 'node' | 'document' | 'dropped' | 'done'

export interface NewPartsOptions {
  task: Task
  base?: Tree
  /** The last kind of part that is wanted; each brings those before it. */
  upTo: 'node' | 'document' | 'dropped'
}

/**
 * The one walk over the blocks of a tree: those that `base` lacks, apart from the root, in key order and each node
 * before what is under it. It counts entries as progress, lets the event loop run, and fetches ahead of documents.
 */
export class NewParts {
  /** The node that `next()` has found, or the leaf that links to the document. */
  node!: Node
  readonly diff: TreeDiff
  readonly #tree: Tree
  readonly #options: NewPartsOptions
  #entry = 0

  constructor(tree: Tree, options: NewPartsOptions) {
    this.diff = new TreeDiff(options.base, tree)
    this.#tree = tree
    this.#options = options
  }

  get key(): Uint8Array {
    return this.node.key(this.#entry)
  }

  get document(): Digest {
    return readOwnLink(this.node.bytes, this.node.keyEnd(this.#entry))
  }

  next(): Awaitable<Part> {
    return this.#from(this.diff.next())
  }

  /** Goes on from a step of the diff to the first that is wanted. */
  #from(step: Awaitable<DiffStep>): Awaitable<Part> {
    for (const { task, upTo } = this.#options; ; step = this.diff.next()) {
      if (step instanceof Promise) return step.then(this.#from.bind(this))
      if (step === 'done') return step
      const { node, index } = step === 'removed' ? this.diff.before! : this.diff.after
      this.node = node
      this.#entry = index
      if (step === 'node') return this.#enter(node)
      if (step === 'removed') {
        if (upTo === 'dropped' && linksAt(node, index)) return 'dropped'
      } else {
        const isWanted = upTo !== 'node' && linksAt(node, index)
        if (task.step()) return task.pause().then(isWanted ? () => 'document' : this.next.bind(this))
        if (isWanted) return 'document'
      }
    }
  }

  #enter(node: Node): Awaitable<Part> {
    const { task, base, upTo } = this.#options
    const { source } = this.#tree.nodes
    const isSkipped = node.level === 0 && (upTo === 'node' || (!(base && upTo === 'dropped') && !hasLinks(node)))
    if (isSkipped) this.#skipLeaf()
    let waiting = (isSkipped ? task.step(node.size) : task.tick()) ? task.pause() : undefined
    if (source.roundTrips && upTo !== 'node' && !isSkipped)
      waiting = Promise.resolve(waiting).then(() => fetchNewLinks(source, node, base))
    return waiting?.then((): Part => 'node') ?? 'node'
  }

  /** Leaves the leaf just entered. The old leaves that it replaces then need not be read. */
  #skipLeaf(): void {
    const { before, after } = this.diff
    after.forwardTo(after.node.size)
    if (!before || after.done) return
    for (let key = before.followingKey(); key && after.compare(key) >= 0; key = before.followingKey())
      before.forwardTo(before.index + 1)
  }
}

export function linksAt(node: Node, entry: number): boolean {
  return isOwnLink(node.bytes, node.keyEnd(entry))
}

function hasLinks(node: Node): boolean {
  for (let i = 0; i < node.size; i++) if (linksAt(node, i)) return true
  return false
}

export interface PresenceOptions {
  task: Task
  /** A tree whose nodes are all present. */
  base?: Tree
  /** Ranges of keys whose leaves are all present. */
  ranges?: readonly KeyRange[]
}

/** Throws unless the source of `tree` has all of its nodes. The tree must be known to be valid. */
export async function checkNodesPresent(tree: Tree, { task, base, ranges = [] }: PresenceOptions): Promise<void> {
  const { source, format } = tree.nodes
  for (const parts = new NewParts(tree, { task, base, upTo: 'node' }); (await parts.next()) !== 'done';) {
    const { node } = parts
    const { before, after } = parts.diff
    const last = node.size - 1
    // Leaves that lie wholly before the base's next entry are all new, and need not be parsed to be compared.
    if (node.level !== 1 || (before && !before.done && before.compare(node.key(last)) <= 0)) continue
    const isKnown = ranges.some(
      ({ start, end }) =>
        node.compareKey(0, start, format.compare) >= 0 && node.compareKey(last, end, format.compare) < 0,
    )
    for (let i = 0; i < last && !isKnown; i++) await mustGet(source, node.childDigest(i))
    after.forwardTo(last)
    if (task.step(node.rankOf(last))) await task.pause()
  }
}
