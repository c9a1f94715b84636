import type { Task } from '../../base/task.js'
import type { WriteQueue } from '../../engine/write/queue.js'
import type { Contents } from '../../index/contents.js'
import { Merge, type MergeSummary, UNION_WARNING } from '../merge/merge.js'
import type { MergeSettings } from '../merge/merge-options.js'
import { type Incoming, openIncoming } from '../transfer/receive.js'

const OVERLAP_WARNING =
  'this database and the server share no commit, but some documents were on both. If one began as a copy of the other, ' +
  'documents that it deleted since are back, and counters were not added up. Sync or commit before copying a database'

/**
 * An ordinary merge, except that a union is how separately started databases first meet. It is worth a warning only
 * where the two have keys in common, as copies would.
 */
export async function mergePulled(
  queue: WriteQueue,
  incoming: Incoming,
  settings: MergeSettings,
  task: Task,
): Promise<MergeSummary> {
  const { summary, warnings } = await queue.run(async (draft) => {
    const warnings = new Set<string>()
    const summary = await new Merge(draft, incoming, { ...settings, onWarning: (text) => warnings.add(text) }).run()
    if (warnings.delete(UNION_WARNING)) {
      const theirs = await openIncoming(incoming, draft.base.tree.nodes.source)
      if (summary.added < (await countDocuments(theirs))) warnings.add(OVERLAP_WARNING)
    }
    return { summary, warnings }
  }, task)
  for (const warning of warnings) settings.onWarning?.(warning)
  return summary
}

async function countDocuments(contents: Contents): Promise<number> {
  let count = 0
  for (const name of await contents.names())
    count += await contents.tree.count((await contents.mustGet(name)).keys.documents)
  return count
}
