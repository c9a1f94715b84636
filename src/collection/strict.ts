/** Narrower types for the same collections. Nothing here exists at run time. */
import type { TaskOptions } from '../base/task.js'
import type { Doc, Value } from '../codec/value.js'
import type { UpdateCheck, UpdateOperators } from '../engine/update/types.js'
import type { Update } from '../engine/update/update.js'
import type { ProofEncoding } from '../proof/encoding-options.js'
import type { DistinctQuestion, GroupQuestion, Question } from '../proof/question.js'
import type { GroupCheck, GroupOf } from '../query/group/types.js'
import type { LookupsCheck, WithLookups } from '../query/types/lookup-types.js'
import type { DistinctValue } from '../query/types/path-types.js'
import type { Checked, FilterCheck, PathCheck, PathsCheck, QueryCheck } from '../query/types/strict-types.js'
import type { Filter, FindOptions, Lookups, Query, QueryPath } from '../query/types/types.js'
import type { WarningOptions } from './access/warnings.js'
import type { Collection, MatchOptions, UpdateOptions } from './collection.js'
import type { GivenKey } from './conversion/conversion.js'
import type { IndexKind, IndexOptions } from './define/indexes.js'
import type { SummaryDefinition, SummaryOptions } from './define/summaries.js'
import type { LivePromise } from './read/aggregate.js'
import type { GroupOptions } from './read/groups.js'
import type { GroupExplanation } from './read/read-groups.js'
import type { Results } from './read/results.js'

/** From `search ? { title } : {}` the compiler infers only the first branch, so the empty one is allowed apart. */
type StrictFilter<T, Given> = (Filter<T> & Checked<Given, FilterCheck<T, Given>>) | Record<string, never>
type StrictUpdate<T, Given> = (Update<T> | UpdateOperators<T>) & Checked<Given, UpdateCheck<T, Given>>
type StrictPaths<T, Given> = readonly QueryPath<T>[] & Checked<Given, PathsCheck<T, Given>>
type StrictQuery<T, Plain, Given> = Plain & Checked<Given, QueryCheck<T, Given>>
type StrictLookups<T, L> = L & NoInfer<LookupsCheck<L> & { [K in keyof L]: { localField: LocalCheck<T, L[K]> } }>
type LocalCheck<T, L> = L extends { localField: infer P }
  ? P extends string
    ? PathCheck<T, P>
    : PathsCheck<T, P>
  : never

/** A collection whose methods follow every path through `T`, so that a wrong path or value does not compile. */
export interface StrictCollection<T = Doc> extends Collection<T> {
  update<const U>(key: GivenKey, update: StrictUpdate<T, U>, options?: UpdateOptions): Promise<T | undefined>
  updateMany<const F, const U>(
    filter: StrictFilter<T, F>,
    update: StrictUpdate<T, U>,
    options?: MatchOptions & UpdateOptions,
  ): Promise<number>
  deleteMany<const F>(filter: StrictFilter<T, F>, options?: MatchOptions): Promise<number>
  find<const F, const O, const L extends Lookups<T>>(
    filter: StrictFilter<T, F> | undefined,
    options: StrictQuery<T, FindOptions<T> & MatchOptions & { fields?: undefined; lookup: StrictLookups<T, L> }, O>,
  ): Results<WithLookups<T, L>>
  find<const F, const O, const L extends Lookups<T>>(
    filter: StrictFilter<T, F> | undefined,
    options: StrictQuery<T, FindOptions<T> & MatchOptions & { lookup: StrictLookups<T, L> }, O>,
  ): Results<WithLookups<Partial<T>, L>>
  find<const F, const O>(
    filter?: StrictFilter<T, F>,
    options?: StrictQuery<T, FindOptions<T> & MatchOptions & { fields?: undefined }, O>,
  ): Results<T>
  find<const F, const O>(
    filter: StrictFilter<T, F> | undefined,
    options: StrictQuery<T, FindOptions<T> & MatchOptions, O>,
  ): Results<Partial<T>>
  count<const F>(filter?: StrictFilter<T, F>, options?: MatchOptions): LivePromise<number>
  distinct<const P, const F>(
    field: QueryPath<T> & Checked<P, PathCheck<T, P>>,
    filter?: StrictFilter<T, F>,
    options?: MatchOptions,
  ): Promise<DistinctValue<T, P>[]>
  /** No call matches this. It keeps the collection a `Collection<T>` when `T` holds interfaces, which are no `Value`. */
  distinct(field: never): Promise<Value[]>
  group<const Q>(query?: GroupOptions<T> & Checked<Q, GroupCheck<T, Q>>): LivePromise<GroupOf<T, Q>[]>
  /** No call matches this either. */
  group(query: never): LivePromise<never>
  explainGroup<const Q>(query?: GroupOptions<T> & Checked<Q, GroupCheck<T, Q>>): Promise<GroupExplanation>
  bestIndex<const Q>(query: StrictQuery<T, Query<T>, Q>): Promise<string[] | null>
  prove<const Q>(
    question: GroupQuestion<T> & Checked<Q, GroupCheck<T, Q>>,
    options?: ProofEncoding & TaskOptions & WarningOptions,
  ): Promise<Uint8Array>
  prove<const Q>(
    question: StrictQuery<T, Question<T> | DistinctQuestion<T>, Q>,
    options?: ProofEncoding & TaskOptions & WarningOptions,
  ): Promise<Uint8Array>
  createSummary<const S>(
    definition: SummaryDefinition<T> & Checked<S, GroupCheck<T, S>>,
    options?: SummaryOptions,
  ): Promise<boolean>
  createIndex<const P>(fields: StrictPaths<T, P>, options?: IndexOptions): Promise<boolean>
  dropIndex<const P>(fields: StrictPaths<T, P>, kind?: IndexKind): Promise<boolean>
  hasIndex<const P>(fields: StrictPaths<T, P>, kind?: IndexKind): Promise<boolean>
}
