/** The things that can be proved. */
import { ProofError } from '../base/errors.js'
import type { Doc, Value } from '../codec/value.js'
import type { Key } from '../index/documents.js'
import type { ParsedGroupQuery } from '../query/group/query.js'
import type { Group, GroupQuery } from '../query/group/types.js'
import type { UnionChoice } from '../query/plan/plan.js'
import type { ParsedQuery } from '../query/query.js'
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

/** What a proof says of how its answer was read. Any choice that can be used gives a true answer. */
export interface Choice {
  /** The stored names of the index to read, or none for the primary key. */
  index: string[]
  /** Several indexes, in place of that one. */
  union?: UnionChoice<string[]>
  /** One for each of the question's lookups, in the order of their numbers. */
  lookups?: Choice[]
}

export function badPlan(problem: string): ProofError {
  return new ProofError('PROOF_BAD_PLAN', `the proof's plan cannot be used: ${problem}`)
}
