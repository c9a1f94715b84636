import type { Awaitable } from '../base/awaitable.js'
import { compareRanges } from '../base/bytes.js'
import type { Cursor } from './cursor.js'
import type { KeyComparator } from './node.js'
import type { KeyRange, Tree } from './tree.js'

/**
 * What a diff has just found. `node`: the `after` cursor has entered a node that the old tree lacks.
 * Otherwise the cursors that have the entry rest on it.
 */
export type DiffStep = 'node' | 'added' | 'removed' | 'changed' | 'done'

/** Walks two trees in key order and skips, unread, every subtree that they share. */
export class TreeDiff {
  readonly before: Cursor | undefined
  readonly after: Cursor
  readonly #compare: KeyComparator
  #end: Uint8Array | undefined
  #last: DiffStep = 'node'

  /** With no old tree, everything is new. The roots themselves are not reported as nodes. */
  constructor(before: Tree | undefined, after: Tree) {
    this.before = before?.cursor()
    this.after = after.cursor()
    this.#compare = after.nodes.format.compare
  }

  /** Limits the diff to a range. Call it before `next`. */
  async restrictTo({ start, end }: KeyRange): Promise<void> {
    this.#end = end
    await this.before?.seek(start)
    await this.after.seek(start)
  }

  next(): Awaitable<DiffStep> {
    if (this.#last === 'removed' || this.#last === 'changed') stepOver(this.before!)
    if (this.#last === 'added' || this.#last === 'changed') stepOver(this.after)
    this.#last = 'node'
    for (;;) {
      const before = this.#live(this.before)
      const after = this.#live(this.after)
      if (!before && !after) return 'done'
      if (before && after && sameEntry(before, after)) {
        stepOver(before)
        stepOver(after)
        continue
      }
      const order = !after ? -1 : !before ? 1 : this.#order(before, after)
      const beforeLevel = order <= 0 ? before!.node.level : -1
      const afterLevel = order >= 0 ? after!.node.level : -1
      if (beforeLevel <= 0 && afterLevel <= 0)
        return (this.#last = order < 0 ? 'removed' : order > 0 ? 'added' : 'changed')
      // Only the side that is behind, or higher up, goes down: the other may yet match something inside it.
      if (afterLevel >= beforeLevel) return after!.descend()?.then(() => 'node' as const) ?? 'node'
      const waiting = before!.descend()
      if (waiting) return waiting.then(() => this.next())
    }
  }

  #live(cursor: Cursor | undefined): Cursor | undefined {
    return cursor && !cursor.done && !(this.#end && cursor.compare(this.#end) >= 0) ? cursor : undefined
  }

  #order(before: Cursor, after: Cursor): number {
    return before.node.compareKey(before.index, after.node.key(after.index), this.#compare)
  }
}

function stepOver(cursor: Cursor): void {
  cursor.forwardTo(cursor.index + 1)
}

export function sameEntry({ node: a, index: i }: Cursor, { node: b, index: j }: Cursor): boolean {
  return (
    a.level === b.level &&
    compareRanges(a.bytes, a.keyStart(i), a.entryStart(i + 1), b.bytes, b.keyStart(j), b.entryStart(j + 1)) === 0
  )
}
