/** Checks a question. It is apart from ./question.ts, which the verifier has from the start, since it needs the filter. */
import { invalidArgument } from '../base/errors.js'
import { checkOptions } from '../base/options.js'
import { isMap } from '../codec/value.js'
import { copyKey } from '../index/documents.js'
import { parseField } from '../index/fields.js'
import { GROUP_OPTIONS, parseGroupQuery } from '../query/group/query.js'
import { FIND_OPTIONS, parseQuery } from '../query/query.js'
import type { ParsedQuestion } from './question.js'

export function parseQuestion(question: object): ParsedQuestion {
  if (isMap(question) && 'distinct' in question) return parseDistinct(question)
  if (isMap(question) && 'group' in question) return parseGroups(question)
  checkOptions('a query', question, ['filter', 'count', 'get', ...FIND_OPTIONS])
  const { get, count, filter, fold, ...options } = question as Record<string, unknown>
  const hasOptions = Object.values(options).some((option) => option !== undefined)
  if ('get' in question) {
    if (hasOptions || count || fold || filter !== undefined)
      throw invalidArgument('get takes no filter and no other option')
    return { kind: 'get', key: copyKey(get) }
  }
  if (count && hasOptions) throw invalidArgument('count takes a filter, fold, and no other option')
  return { kind: count ? 'count' : 'find', query: parseQuery(filter, { ...options, fold }) }
}

function parseDistinct(question: object): ParsedQuestion {
  checkOptions('distinct', question, ['distinct', 'filter', 'fold'])
  const { distinct: field, filter, fold } = question as Record<string, unknown>
  if (typeof field !== 'string') throw invalidArgument('distinct takes the name of a field')
  const query = parseQuery(filter, { fold })
  parseField(field, query.fold)
  return { kind: 'distinct', query, field }
}

function parseGroups(question: object): ParsedQuestion {
  checkOptions('group', question, ['group', ...GROUP_OPTIONS])
  if ((question as { group: unknown }).group !== true) throw invalidArgument('ask for groups with { group: true, by }')
  const groups = parseGroupQuery(question)
  return { kind: 'group', query: groups.query, groups }
}
