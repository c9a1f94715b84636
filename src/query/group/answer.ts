/** Answers a question about groups. Local queries, provers and verifiers all come through here. */
import { ByteWriter } from '../../base/bytes.js'
import { LIST } from '../../codec/cbor/item.js'
import { hold } from '../../store/block-source.js'
import type { Plan } from '../plan/plan.js'
import type { QueryContext } from '../scan/scan.js'
import { groupOf, Ranking } from './present.js'
import type { ParsedGroupQuery } from './query.js'
import { tallyPlan } from './read-plan.js'
import { GroupTable } from './table.js'
import type { Group } from './types.js'

/** A source of groups that are tallied in part already, such as a summary. */
export interface GroupFeed {
  /** Adds to `table.tallyOf(key)`: to its `count`, and to its `sums`, which follow the query's `summed`. */
  feed(context: QueryContext, table: GroupTable): Promise<void>
}

export type GroupSource = Plan | GroupFeed

export interface GroupContext extends QueryContext {
  /** Told of the values that sums passed over. */
  report?: (warnings: string[]) => void
}

/** Which blocks this reads depends only on the source, the query and the tree. */
export async function answerGroups(
  context: GroupContext,
  source: GroupSource,
  query: ParsedGroupQuery,
): Promise<Group[]> {
  const table = new GroupTable(query)
  const release = hold(context.view.tree.nodes.source)
  try {
    if (query.by.length === 0) addTotal(table)
    await ('feed' in source ? source.feed(context, table) : tallyPlan(context, source, query, table))
    return await readGroups(context, table, query)
  } finally {
    release()
    table.close()
  }
}

/** There is a total even of no documents. */
function addTotal(table: GroupTable): void {
  const key = new ByteWriter()
  key.byte(LIST << 5)
  table.tallyOf(key)
}

async function readGroups(
  { task, report }: GroupContext,
  table: GroupTable,
  query: ParsedGroupQuery,
): Promise<Group[]> {
  const ranking = new Ranking(query)
  const skipped = query.summed.map(() => 0)
  for (const tally of table.inOrder()) {
    if (ranking.isSettled) break
    if (task?.tick()) await task.pause()
    tally.sums.forEach((sum, i) => (skipped[i] += sum.skipped))
    ranking.add(groupOf(tally, query))
  }
  report?.(query.summed.flatMap(({ name }, i) => (skipped[i] > 0 ? skippedWarning(name, skipped[i]) : [])))
  return ranking.groups()
}

function skippedWarning(name: string, count: number): string {
  const values = count === 1 ? '1 value that is not a number' : `${count} values that are not numbers`
  return `adding up "${name}" skipped ${values}`
}
