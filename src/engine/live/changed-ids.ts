/** Which documents may differ between two states, found from their trees and logs as they are, with no checkpoint. */
import type { Task } from '../../base/task.js'
import { fromUtf8 } from '../../base/text.js'
import { COLLECTIONS, DOCUMENTS, ENTRIES, Keyspace } from '../../index/keyspace.js'
import { TreeDiff } from '../../tree/diff.js'
import type { Tree } from '../../tree/tree.js'
import type { Overlay } from '../overlay/overlay.js'

/** By collection. `all` stands for too many to list, or for a change to the collection's definition or indexes. */
export type ChangedIds = Map<string, Uint8Array[] | 'all'>

/** `limitOf` says how many of a collection's ids are worth listing. With none, the collection is left out. */
export async function changedIds(
  from: Overlay,
  to: Overlay,
  limitOf: (collection: string) => number,
  task: Task,
): Promise<ChangedIds> {
  const [before, after] = [from.contents.tree, to.contents.tree]
  const isSameTree = before.root.digest === after.root.digest
  const hasOnlyGrown = isSameTree && from.log === to.log && from.length <= to.length
  // A checkpoint changes nothing, but each write that it moves shows twice: in the old log and in the new tree.
  const found = new Findings(limitOf, hasOnlyGrown ? 0 : 2 * from.length)
  const writes = hasOnlyGrown ? to.log.writes.slice(from.length, to.length) : [...from.writes(), ...to.writes()]
  for (const { collection, id } of writes) found.add(collection, id)
  if (!isSameTree) await compareTrees(before, after, found, task)
  return found.changed
}

class Findings {
  readonly changed: ChangedIds = new Map()
  readonly #limitOf: (collection: string) => number
  readonly #allowance: number

  constructor(limitOf: (collection: string) => number, allowance: number) {
    this.#limitOf = limitOf
    this.#allowance = allowance
  }

  /** With no id, the whole collection has changed. Returns whether more of its ids are wanted. */
  add(collection: string, id?: Uint8Array): boolean {
    const limit = this.#limitOf(collection)
    if (limit === 0) return false
    const ids = this.changed.get(collection) ?? []
    const isListed = ids !== 'all' && id !== undefined && ids.push(id) <= limit + this.#allowance
    this.changed.set(collection, isListed ? ids : 'all')
    return isListed
  }
}

/** One walk serves every collection. It jumps over index entries, and over the rest of what is not wanted. */
async function compareTrees(before: Tree, after: Tree, found: Findings, task: Task): Promise<void> {
  for (let diff = new TreeDiff(before, after); ;) {
    const next = diff.next()
    const step = next instanceof Promise ? await next : next
    if (step === 'done') return
    if (step === 'node') continue
    if (task.step()) await task.pause()
    const { node, index } = step === 'removed' ? diff.before! : diff.after
    const key = node.key(index)
    if (key[0] !== 0) {
      found.add(fromUtf8(key, COLLECTIONS.start.length)!)
      continue
    }
    const nameEnd = key.indexOf(0, 1)
    const [collection, part] = [fromUtf8(key, 1, nameEnd)!, key[nameEnd + 1]]
    if (part !== ENTRIES && found.add(collection, part === DOCUMENTS ? key.subarray(nameEnd + 3) : undefined)) continue
    diff = new TreeDiff(before, after)
    await diff.restrictTo({ start: new Keyspace(collection).all.end, end: COLLECTIONS.end })
  }
}
