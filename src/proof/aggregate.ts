/** Questions about groups and distinct values. The verifier loads this only when it is asked one. */
import { invalidArgument } from '../base/errors.js'
import { checkOptions } from '../base/options.js'
import { namesSummary, parseField } from '../index/fields.js'
import { answerGroups } from '../query/group/answer.js'
import { GROUP_OPTIONS, parseGroupQuery } from '../query/group/query.js'
import { parseQuery } from '../query/query.js'
import { readDistinct } from '../query/scan/distinct.js'
import { namedSummary } from '../query/summary/source.js'
import { badPlan } from './choice.js'
import { isAggregate, type ParsedQuestion, parsePlainQuestion } from './question.js'

/** Checks a question of any kind. */
export function parseQuestion(question: object): ParsedQuestion {
  if (!isAggregate(question)) return parsePlainQuestion(question)
  return 'distinct' in question ? parseDistinct(question) : parseGroups(question)
}

function parseDistinct(question: object): ParsedQuestion {
  checkOptions('distinct', question, ['distinct', 'filter', 'fold'])
  const { distinct: field, filter, fold } = question as Record<string, unknown>
  if (typeof field !== 'string') throw invalidArgument('distinct takes the name of a field')
  const query = parseQuery(filter, { fold })
  parseField(field, query.fold)
  return {
    kind: 'distinct',
    query,
    field,
    answer: async (context, plan) => ({ values: await readDistinct(context, await plan(), field, query) }),
  }
}

function parseGroups(question: object): ParsedQuestion {
  checkOptions('group', question, ['group', ...GROUP_OPTIONS])
  if ((question as { group: unknown }).group !== true) throw invalidArgument('ask for groups with { group: true, by }')
  const groups = parseGroupQuery(question)
  return {
    kind: 'group',
    query: groups.query,
    groups,
    async answer(context, plan, index) {
      const source = await (namesSummary(index) ? namedSummary(context.view, index, groups) : plan())
      if (!source) throw badPlan('its summary does not exist under this root, or cannot answer the question')
      return { groups: await answerGroups(context, source, groups) }
    },
  }
}
