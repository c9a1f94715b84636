/** The types of what lookups add to results, and their check against the related collections' types. */
import type { Doc } from '../../base/value.js'
import type { QueryCheck } from './strict-types.js'
import type { Filter, Lookup, Lookups, QueryPath, Sort } from './types.js'

/** A `T` with the fields that lookups add. */
export type WithLookups<T, L> = T extends unknown
  ? { [K in keyof T as K extends keyof L ? never : K]: T[K] } & { -readonly [K in keyof L]: Found<L[K]> }
  : never

/** A list, or for a lookup by one key, the document or null. */
type Found<L> = L extends { foreignField: string | readonly string[] }
  ? Related<L>[]
  : [Extract<LocalPaths<L>, `${string}[]${string}`>] extends [never]
    ? Related<L> | null
    : Related<L>[]

/** The path or paths in `localField`. */
type LocalPaths<L> = L extends { localField: infer Given }
  ? Given extends readonly (infer Path)[]
    ? Path
    : Given
  : never

/** One related document. */
type Related<L> = L extends { lookup: infer Inner } ? WithLookups<Projected<L>, Inner> : Projected<L>

/** A related document before its own lookups. */
type Projected<L> = L extends { fields: readonly string[] } ? Partial<Stored<L>> : Stored<L>

/** A handle tells the type of its documents, and a name does not. */
type Stored<L> = L extends { from: AsyncIterable<infer U> } ? U : Doc

/** Holds each lookup's options to the type of its collection. */
export type LookupsCheck<L> = { [K in keyof L]: LookupCheck<L[K], Stored<L[K]>> }

/** For one lookup, whose related documents are of type `U`. */
type LookupCheck<L, U> = {
  foreignField?: QueryPath<U> | readonly QueryPath<U>[]
  fields?: readonly QueryPath<U>[]
  filter?: Filter<U>
  sort?: Sort<U>
  lookup?: L extends { lookup: infer Inner } ? Lookups<U> & LookupsCheck<Inner> : unknown
} & QueryCheck<U, L> & { [K in Exclude<keyof L, keyof Lookup>]: never }
