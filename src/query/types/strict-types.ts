/**
 * The checks of the strict types. Each takes the type of an argument as it was written, and gives the type that the
 * argument must have. They add to the plain types, which check whatever needs no path followed.
 */
import type { ElementOf, IfPath, Leaf, Mistake, NoOtherFields, Present, TypeAt } from './path-types.js'
import type { Match, NestedPath, Operators } from './types.js'

/** A parameter that must be a `Check`, and from whose argument the compiler infers `Given`. */
export type Checked<Given, Check> = unknown extends Given ? Given : NoInfer<Check>

type Connective = '$and' | '$or' | '$nor'

/** A value that is declared with a plain type, such as `Filter<T>`, no longer says which paths it has. */
export type UnlessDeclared<Given, Check> = NestedPath extends keyof Given ? unknown : Check

export type FilterCheck<T, Given> = Given extends object
  ? UnlessDeclared<
      Given,
      {
        [K in keyof Given]: K extends Connective
          ? FiltersCheck<T, Given[K]>
          : K extends '$not'
            ? FilterCheck<T, Given[K]>
            : PathConditionCheck<T, `${K & (string | number)}`, Given[K]>
      }
    >
  : Given

type FiltersCheck<T, Given> = { readonly [I in keyof Given]: FilterCheck<T, Given[I]> }

type PathConditionCheck<T, Path, Given> = IfPath<T, Path, ConditionCheck<Present<TypeAt<T, Path>>, Given, Path>>

/** A value, or operators, for a field of type `V`. A map with `$` names may be a value, as `{ $oid }` is. */
type ConditionCheck<V, Given, Path = ''> = unknown extends V
  ? unknown
  : Given extends undefined
    ? undefined
    : [keyof Given & keyof Operators] extends [never]
      ? Match<V> & NoOtherFields<V, Given>
      : OperatorsCheck<V, Given, Path>

type OperatorsCheck<V, Given, Path> = {
  [K in keyof Given]: K extends '$not'
    ? Given[K] extends Leaf
      ? Operators<V>[K]
      : OperatorsCheck<V, Given[K], Path>
    : K extends '$elemMatch'
      ? [ElementOf<V>] extends [never]
        ? Mistake<'$elemMatch needs a list'>
        : ElementCheck<ElementOf<V>, Given[K]>
      : [K, Path] extends ['$all', `${string}[]${string}`]
        ? readonly Match<V | ElementOf<V>>[]
        : K extends keyof Operators
          ? Operators<V>[K]
          : Mistake<`no operator ${K & string}`>
}

/** Operators for an element of type `E`, or a filter on its fields. `$not` belongs to both. */
export type ElementCheck<E, Given> = unknown extends E
  ? unknown
  : Given extends undefined
    ? undefined
    : HasOperators<Given> extends true
      ? OperatorsCheck<E, Given, ''>
      : object & FilterCheck<E, Given>

type HasOperators<Given> = [Exclude<keyof Given & keyof Operators, '$not'>] extends [never]
  ? Given extends { $not: infer Negated }
    ? Negated extends RegExp
      ? true
      : HasOperators<Negated>
    : false
  : true

export type PathCheck<T, Given> = Given extends string ? IfPath<T, Given, Given> : Given

export type PathsCheck<T, Given> = { readonly [I in keyof Given]: PathCheck<T, Given[I]> }

type SortCheck<T, Given> = Given extends readonly (readonly [infer Path, unknown])[]
  ? readonly (readonly [PathCheck<T, Path>, 1 | -1])[]
  : UnlessDeclared<Given, { [K in keyof Given]: IfPath<T, `${K & (string | number)}`, 1 | -1 | undefined> }>

/** For the options of `find`, a query or a question. */
export type QueryCheck<T, Given> = {
  [K in keyof Given as K & ('filter' | 'sort' | 'fields')]: K extends 'filter'
    ? FilterCheck<T, Given[K]>
    : K extends 'sort'
      ? SortCheck<T, Given[K]>
      : PathsCheck<T, Given[K]>
}
