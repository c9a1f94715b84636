/** The things that can be proved. */
import { invalidArgument } from '../base/errors.js'
import { checkOptions } from '../base/options.js'
import { type Doc, isMap, type Value } from '../codec/value.js'
import { copyKey, type Key } from '../index/documents.js'
import type { ParsedGroupQuery } from '../query/group/query.js'
import type { Group, GroupQuery } from '../query/group/types.js'
import type { Plan } from '../query/plan/plan.js'
import { FIND_OPTIONS, type ParsedQuery, parseQuery } from '../query/query.js'
import type { QueryContext } from '../query/scan/scan.js'
import type { Filter, Page, Query, QueryPath } from '../query/types/types.js'

/** Asks for the document with this key, or its absence. */
export interface GetQuestion {
  /** Asks for the document with this key, or for proof that there is none. */
  get: Key
}

/** Asks how many documents match. */
export interface CountQuestion<T = Doc> {
  /** Asks how many documents match. */
  count: true
  /** Which documents to count. By default all. */
  filter?: Filter<T>
  /** Compares text without regard to case or accents. */
  fold?: boolean
}

/** Asks for groups, as `group` does. */
export interface GroupQuestion<T = Doc> extends GroupQuery<T> {
  /** Asks for groups, as a collection's `group` gives them. */
  group: true
}

/** Asks for the different values of a field, as `distinct` does. */
export interface DistinctQuestion<T = Doc> {
  /** Asks for the different values of this field. */
  distinct: QueryPath<T>
  /** Which documents to take the values from. By default all. */
  filter?: Filter<T>
  /** Compares text without regard to case or accents. */
  fold?: boolean
}

/** What a proof is about: a query, a count, or a `get`. */
export type Question<T = Doc> = Query<T> | CountQuestion<T> | GetQuestion

/** What else a proof can be about. */
export type AggregateQuestion<T = Doc> = GroupQuestion<T> | DistinctQuestion<T>

export type Answer = Page | { count: number } | { doc: Doc | undefined } | { groups: Group[] } | { values: Value[] }

/** It carries the code that answers it, which the verifier does not otherwise load. */
interface ParsedAggregate {
  query: ParsedQuery
  answer(context: QueryContext, plan: () => Promise<Plan>, index: string[]): Promise<Answer>
}

export type ParsedQuestion =
  | { kind: 'get'; key: unknown }
  | { kind: 'find' | 'count'; query: ParsedQuery }
  | ({ kind: 'group'; groups: ParsedGroupQuery } & ParsedAggregate)
  | ({ kind: 'distinct'; field: string } & ParsedAggregate)

export function isAggregate(question: object): boolean {
  return isMap(question) && ('group' in question || 'distinct' in question)
}

/** For all but an aggregate, which takes `parseQuestion` in aggregate.ts. */
export function parsePlainQuestion(question: object): ParsedQuestion {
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
