/** The shapes in which callers ask for groups, and get them. */
import type { Doc, Value } from '../../codec/value.js'
import type { DistinctValue } from '../types/path-types.js'
import type { FilterCheck, PathCheck } from '../types/strict-types.js'
import type { Filter, QueryPath } from '../types/types.js'

/** A field to group by: as it is, a string by its first `prefix` characters, or a number in steps of `width`. */
export type GroupBy<T = Doc> =
  QueryPath<T> | { field: QueryPath<T>; prefix: number } | { field: QueryPath<T>; width: number }

/** What groups sort by: `count`, a field of `by`, or a figure such as `sum.cents`. */
export type GroupSortKey<T = Doc> = 'count' | QueryPath<T> | `${'by' | 'sum' | 'avg' | 'min' | 'max'}.${QueryPath<T>}`

/** Which documents to group, by what, and the figures to give for each group. */
export interface GroupQuery<T = Doc> {
  /** Which documents to group. By default all. */
  filter?: Filter<T>
  /** The fields whose values form the groups. With none, there is one group of all the matches. */
  by?: readonly GroupBy<T>[]
  /** The fields to add up in each group. */
  sum?: readonly QueryPath<T>[]
  /** The fields to average in each group. */
  avg?: readonly QueryPath<T>[]
  /** The fields whose least value to give for each group. */
  min?: readonly QueryPath<T>[]
  /** The fields whose greatest value to give for each group. */
  max?: readonly QueryPath<T>[]
  /**
   * What to order the groups by, with 1 for ascending or -1 for descending. Ties, and groups with no `sort`, are in the
   * order of `by`.
   */
  sort?: { [K in GroupSortKey<T>]?: 1 | -1 } | readonly (readonly [GroupSortKey<T>, 1 | -1])[]
  /** The most groups to return. By default there is no limit. */
  limit?: number
  /** Compares text without regard to case or accents. The least of the values that fold alike names their group. */
  fold?: boolean
}

/** One group. It has each kind of figure that was asked for, by the names of the fields. */
export interface Group {
  /** The values that the group's documents share, by field. */
  by: Record<string, Value>
  /** How many documents are in it. */
  count: number
  /** The exact sums. */
  sum?: Record<string, number | bigint>
  /** The means. One is null if the group has no number in that field. */
  avg?: Record<string, number | null>
  /** The least values. */
  min?: Record<string, Value>
  /** The greatest values. */
  max?: Record<string, Value>
}

type NameOf<By> = By extends { field: infer Name } ? Name & string : By & string
type ValueAt<T, Path> = string extends keyof T ? Value : DistinctValue<T, Path>
/** The first characters of a date or of a literal are just a string. */
type Bucketed<V> = V extends string | Date ? string : V extends number ? number : V
type Asked<Q, Option extends string> = Q extends { [K in Option]: readonly (infer Entry)[] } ? Entry : never
type Figures<Q, Option extends string, Values> = [Asked<Q, Option>] extends [never]
  ? Option extends keyof Q
    ? Pick<Group, Option & keyof Group>
    : unknown
  : { [K in Option]: Values }

/** A `Group` with just the fields that the query `Q` asks for, typed as they are in documents of type `T`. */
export type GroupOf<T, Q> = {
  by: {
    [By in Asked<Q, 'by'> as NameOf<By>]: By extends string ? ValueAt<T, By> : Bucketed<ValueAt<T, NameOf<By>>>
  } & ([Asked<Q, 'by'>] extends [never] ? ('by' extends keyof Q ? Group['by'] : unknown) : unknown)
  count: number
} & Figures<Q, 'sum', { [P in Asked<Q, 'sum'> & string]: number | Extract<ValueAt<T, P>, bigint> }> &
  Figures<Q, 'avg', { [P in Asked<Q, 'avg'> & string]: number | null }> &
  Figures<Q, 'min', { [P in Asked<Q, 'min'> & string]: ValueAt<T, P> | null }> &
  Figures<Q, 'max', { [P in Asked<Q, 'max'> & string]: ValueAt<T, P> | null }>

type EntryCheck<T, Given> = Given extends { field: infer Path }
  ? { field: PathCheck<T, Path>; prefix?: number; width?: number }
  : PathCheck<T, Given>
/** A list that is not written out no longer says which paths it has. */
type EntriesCheck<T, Given> = Given extends readonly [unknown, ...unknown[]]
  ? { readonly [I in keyof Given]: EntryCheck<T, Given[I]> }
  : unknown

/** The check of the strict types; see query/types/strict-types.ts. */
export type GroupCheck<T, Given> = {
  [K in keyof Given as K & ('filter' | 'by' | 'sum' | 'avg' | 'min' | 'max')]: K extends 'filter'
    ? FilterCheck<T, Given[K]>
    : EntriesCheck<T, Given[K]>
}
