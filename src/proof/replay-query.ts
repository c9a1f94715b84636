/** Every replay but that of a `get`, which needs no plan and no scan. */
import { describeFields, namesSummary, sameFields } from '../index/fields.js'
import type { Ordering } from '../index/index.js'
import type { CollectionView } from '../index/view.js'
import { conjunctsOf } from '../query/filter/condition.js'
import { loadPatterns } from '../query/filter/pattern.js'
import { answerGroups } from '../query/group/answer.js'
import { Join } from '../query/join/join.js'
import { alternativesOf, type Plan, planOver, planUnion } from '../query/plan/plan.js'
import { present } from '../query/projection.js'
import type { ParsedLookup, ParsedQuery } from '../query/query.js'
import { readDistinct } from '../query/scan/distinct.js'
import { countMatches, execute, readPage } from '../query/scan/execute.js'
import type { QueryContext } from '../query/scan/scan.js'
import { namedSummary } from '../query/summary/source.js'
import type { Page } from '../query/types/types.js'
import { type Answer, badPlan, type Choice, type ParsedQuestion } from './question.js'

export { parseQuestion } from './parse-question.js'

export async function replayQuery(
  context: QueryContext,
  question: Exclude<ParsedQuestion, { kind: 'get' }>,
  choice: Choice,
  isRecording = false,
): Promise<Answer> {
  const { query } = question
  await loadPatterns(query.condition)
  const plan = (): Promise<Plan> => planOf(context.view, query, choice)
  switch (question.kind) {
    case 'find':
      return replayFind(context, await plan(), query, choice, isRecording)
    case 'count':
      return { count: await countMatches(context, await plan()) }
    case 'distinct':
      return { values: await readDistinct(context, await plan(), question.field, query) }
    case 'group': {
      const { groups } = question
      const source = await (namesSummary(choice.index) ? namedSummary(context.view, choice.index, groups) : plan())
      if (!source) throw badPlan('its summary does not exist under this root, or cannot answer the question')
      return { groups: await answerGroups(context, source, groups) }
    }
  }
}

async function replayFind(
  context: QueryContext,
  plan: Plan,
  query: ParsedQuery,
  { lookups = [] }: Choice,
  isRecording: boolean,
): Promise<Page> {
  const choose = (view: CollectionView, { query: own, number }: ParsedLookup): Promise<Plan> => {
    if (number >= lookups.length) throw badPlan('it was made without these lookups')
    return planOf(view, own, lookups[number])
  }
  const join = query.lookups && (await Join.of(context, query, true, { choose }))
  const rows = execute(context, plan, query)
  // An answer with lookups can be far larger than the blocks behind it, which are all that a server's limits see.
  if (join) return readPage(join.around(rows), plan, query, (row) => (isRecording ? {} : join.present(row)))
  return readPage(rows, plan, query, ({ document }) => present(context.view.decode(document), query.projection))
}

async function planOf({ contents, spec }: CollectionView, query: ParsedQuery, { index, union }: Choice): Promise<Plan> {
  const orderings: Ordering[] = []
  // Any index that exists can answer any query, since each holds every document; only a bookmark demands one.
  const named = async (names: string[]): Promise<Ordering> => {
    if (namesSummary(names)) throw badPlan('it is a proof of groups; verify it with { group: true }')
    const ordering =
      orderings.find((known) => sameFields(known.names, names)) ??
      (names.length === 0 ? spec.primaryKey : await contents.index(spec, names))
    if (!ordering) throw badPlan(`the index ${describeFields(names)} does not exist under this root`)
    orderings.push(ordering)
    return ordering
  }
  if (query.after?.order && (union || !sameFields(query.after.order, index)))
    throw badPlan('the bookmark belongs to another index')
  if (!union) return planOver(await named(index), query)
  const condition = conjunctsOf(query.condition)[union.conjunct]
  if (!condition || alternativesOf(condition).length !== union.indexes.length)
    throw badPlan('it was made for another filter')
  const indexes: Ordering[] = []
  for (const names of union.indexes) indexes.push(await named(names))
  return planUnion(query, { ...union, indexes })
}
