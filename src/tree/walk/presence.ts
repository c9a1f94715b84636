import type { Task } from '../../base/task.js'
import { mustGet } from '../../store/store.js'
import { TreeDiff } from '../diff.js'
import type { KeyRange, Tree } from '../tree.js'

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
  const diff = new TreeDiff(base, tree)
  const { before, after } = diff
  for (;;) {
    const next = diff.next()
    const step = next instanceof Promise ? await next : next
    if (step === 'done') return
    const { node } = after
    const last = node.size - 1
    let entries = 1
    // Leaves that lie wholly before the base's next entry are all new, and need not be parsed to be compared.
    if (step === 'node' && node.level === 1 && (!before || before.done || before.compare(node.key(last)) > 0)) {
      const isKnown = ranges.some(
        ({ start, end }) =>
          node.compareKey(0, start, format.compare) >= 0 && node.compareKey(last, end, format.compare) < 0,
      )
      for (let i = 0; i < last && !isKnown; i++) await mustGet(source, node.childDigest(i))
      after.forwardTo(last)
      entries = node.rankOf(last)
    }
    if (task.step(entries)) await task.pause()
  }
}
