/** The things that can be proved. */
import { invalidArgument, ProofError } from '../base/errors.js'
import { checkOptions } from '../base/options.js'
import { type Doc, isMap, type Value } from '../codec/value.js'
import { copyKey, type Key } from '../index/documents.js'
import { parseField } from '../index/fields.js'
import { GROUP_OPTIONS, type ParsedGroupQuery, parseGroupQuery } from '../query/group/query.js'
import type { Group, GroupQuery } from '../query/group/types.js'
import type { UnionChoice } from '../query/plan/plan.js'
import { FIND_OPTIONS, type ParsedQuery, parseQuery } from '../query/query.js'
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

export type ParsedQuestion =
  | { kind: 'get'; key: unknown }
  | { kind: 'find' | 'count'; query: ParsedQuery }
  | { kind: 'group'; query: ParsedQuery; groups: ParsedGroupQuery }
  | { kind: 'distinct'; query: ParsedQuery; field: string }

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

/** What a proof says of how its answer was read. Any choice that can be used gives a true answer. */
export interface Choice {
  /** The stored names of the index to read, or none for the primary key. */
  index: string[]
  /** Several indexes, in place of that one. */
  union?: UnionChoice<string[]>
}

export function badPlan(problem: string): ProofError {
  return new ProofError('PROOF_BAD_PLAN', `the proof's plan cannot be used: ${problem}`)
}
