import type { Awaitable } from '../../base/awaitable.js'
import type { Task } from '../../base/task.js'
import { type Digest, readOwnLink } from '../../codec/digest.js'
import type { Cursor } from '../cursor.js'
import { sameEntry } from '../diff.js'
import type { Node } from '../node.js'
import { fetchNewLinks } from '../fetcher.js'
import type { Tree } from '../tree.js'
import { linksAt, type Part } from './new-parts.js'

/**
 * As `NewParts`, for the nodes and documents that each of several bases lacks. A merge may differ greatly from either
 * parent, and hardly from the two together. A base is read only where those before it differ, so put the nearest first.
 */
export class UnsharedParts {
  node!: Node
  readonly #tree: Tree
  readonly #nearest: Tree
  readonly #cursor: Cursor
  readonly #bases: Cursor[]
  readonly #task: Task
  #entry = 0

  constructor(tree: Tree, bases: readonly Tree[], task: Task) {
    this.#tree = tree
    this.#nearest = bases[0]
    this.#cursor = tree.cursor()
    this.#bases = bases.map((base) => base.cursor())
    this.#task = task
  }

  get key(): Uint8Array {
    return this.node.key(this.#entry)
  }

  get document(): Digest {
    return readOwnLink(this.node.bytes, this.node.keyEnd(this.#entry))
  }

  async next(): Promise<Part> {
    const [cursor, task, { source }] = [this.#cursor, this.#task, this.#tree.nodes]
    while (!cursor.done) {
      const { node, index } = cursor
      if (task.step()) await task.pause()
      let isNew = node.level > 0 || linksAt(node, index)
      for (let i = 0; isNew && i < this.#bases.length; i++) {
        const found = advanceTo(this.#bases[i], cursor)
        isNew = !(found instanceof Promise ? await found : found)
      }
      if (isNew && node.level > 0) {
        await cursor.descend()
        this.node = cursor.node
        if (source.roundTrips) await fetchNewLinks(source, this.node, this.#nearest)
        return 'node'
      }
      cursor.forwardTo(index + 1)
      if (!isNew) continue
      this.node = node
      this.#entry = index
      return 'document'
    }
    return 'done'
  }
}

/** Moves `base` up to the entry under `wanted`, and tells whether it has the same. It passes nothing that follows that key. */
function advanceTo(base: Cursor, wanted: Cursor): Awaitable<boolean> {
  while (!base.done) {
    const order = base.compare(wanted.node.key(wanted.index))
    if (order > 0) return false
    const following = order < 0 ? base.followingKey() : undefined
    if (order < 0 && (base.node.level === 0 || (following && wanted.compare(following) >= 0))) {
      base.forwardTo(base.index + 1)
    } else if (base.node.level <= wanted.node.level) return sameEntry(base, wanted)
    else {
      const waiting = base.descend()
      if (waiting) return waiting.then(() => advanceTo(base, wanted))
    }
  }
  return false
}
