import { equalBytes } from '../../base/bytes.js'
import type { Task } from '../../base/task.js'
import { decode } from '../../codec/cbor/decode.js'
import { compareItems } from '../../codec/cbor/order.js'
import { stringifyJson } from '../../codec/json/print.js'
import { RangeScan } from '../../tree/scan.js'
import type { Tree } from '../../tree/tree.js'
import type { SummaryChanges } from './changes.js'

/** Compares a summary's entries with `expected`, which has had every document added. Returns how many are stored. */
export async function auditSummary(
  tree: Tree,
  expected: SummaryChanges,
  task: Task,
  report: (problem: string) => void,
): Promise<number> {
  const { summary } = expected
  const complain = (problem: string, group: Uint8Array): void =>
    report(`${summary.label} ${problem} for ${stringifyJson(decode(group)).slice(0, 200)}`)
  const groups = expected.read()
  let wanted = groups.next().value
  const passWantedBelow = (group?: Uint8Array): void => {
    for (; wanted && (!group || compareItems(wanted.key, 0, group, 0) < 0); wanted = groups.next().value)
      complain('lacks an entry', wanted.key)
  }
  let stored = 0
  task.begin('checking summaries', 'entries')
  for (const scan = new RangeScan(tree, summary.range); await scan.next();) {
    for (let entry = scan.from; entry < scan.to; entry++, stored++) {
      const key = scan.leaf.key(entry)
      const group = summary.groupIn(key)
      passWantedBelow(group)
      if (!wanted || !equalBytes(wanted.key, group)) {
        complain('has an entry that no document yields', group)
        continue
      }
      if (!equalBytes(summary.entryOf(wanted).key, key)) complain('has wrong totals', group)
      wanted = groups.next().value
    }
    if (task.step(scan.to - scan.from)) await task.pause()
  }
  passWantedBelow()
  return stored
}
