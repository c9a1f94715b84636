/** The shapes in which callers write update operators, and the strict types' check of an update. */
import type { Doc } from '../../codec/value.js'
import type { ElementOf, IfPath, Leaf, Mistake, NoOtherFields, Present, TypeAt } from '../../query/types/path-types.js'
import type { ElementCheck, UnlessDeclared } from '../../query/types/strict-types.js'
import type { Filter, Match, NestedPath, Operators } from '../../query/types/types.js'

/** `Then`, if a field of type `V` can hold a `Kind` or its type is not known. */
type IfMayHold<V, Kind, Then> = unknown extends V ? Then : V extends Kind ? Then : never

type Additions<E> = E | { $each: readonly E[] }

/** What each operator takes for a field of type `V`. */
interface Operands<V> {
  $set: V | undefined
  $setOnInsert: Present<V> | Extract<V, null>
  $unset: true | 1 | ''
  $inc: IfMayHold<V, number, number> | IfMayHold<V, bigint, number | bigint>
  $min: Present<V>
  $max: Present<V>
  $push: IfMayHold<V, readonly unknown[], Additions<ElementOf<V>>>
  $addToSet: IfMayHold<V, readonly unknown[], Additions<ElementOf<V>>>
  $pull: IfMayHold<V, readonly unknown[], Removal<ElementOf<V>>>
}

type Removal<E> = Match<E> | Operators<E> | (E extends Leaf ? never : Filter<E>)

type Operator = keyof Operands<unknown>

/** The fields or paths that an operator changes, each with its operand. */
type Targets<T, Name extends Operator> = string extends keyof T
  ? { [path: string]: Operands<unknown>[Name] }
  : { [K in keyof T]?: Operands<T[K]>[Name] } & { [path: NestedPath]: Operands<unknown>[Name] }

/** Changes to the fields at some paths, with MongoDB's spelling. */
export interface UpdateOperators<T = Doc> {
  /** Sets each field, and makes the maps on the way to it. */
  $set?: Targets<T, '$set'>
  /** Like `$set`, but only in a document that an upsert makes. */
  $setOnInsert?: Targets<T, '$setOnInsert'>
  /** Removes each field. */
  $unset?: Targets<T, '$unset'>
  /** Adds to each number. */
  $inc?: Targets<T, '$inc'>
  /** Sets each field that is missing or greater. */
  $min?: Targets<T, '$min'>
  /** Sets each field that is missing or less. */
  $max?: Targets<T, '$max'>
  /** Appends a value, or each of `{ $each }`, to a list. */
  $push?: Targets<T, '$push'>
  /** Like `$push`, for values that the list does not hold. */
  $addToSet?: Targets<T, '$addToSet'>
  /** Removes the elements that equal a value or meet a condition. */
  $pull?: Targets<T, '$pull'>
}

/** The type that an update must have, given its type as it was written. */
export type UpdateCheck<T, Given> = Given extends (doc: never) => unknown
  ? unknown
  : {
      [K in keyof Given]: K extends Operator
        ? UnlessDeclared<Present<Given[K]>, TargetsCheck<T, K, Given[K]>>
        : Given extends { [Name in Operator]: Record<Name, object> }[Operator]
          ? Mistake<'operators and plain fields cannot be mixed'>
          : NoOtherFields<T, Pick<Given, K>> extends infer Check
            ? Check[K & keyof Check]
            : never
    }

type TargetsCheck<T, Name extends Operator, Given> = {
  [K in keyof Given]: TargetCheck<T, Name, `${K & (string | number)}`, Given[K]>
}

type TargetCheck<T, Name extends Operator, Path, Given> = Path extends `${string}[]` | `${string}[].${string}`
  ? Path extends `${string}\\${string}`
    ? unknown
    : Mistake<'a path in an update names one place, so it has no []'>
  : IfPath<T, Path, OperandCheck<TypeAt<T, Path>, Name, Given>>

type OperandCheck<V, Name extends Operator, Given> = Name extends '$pull'
  ? Given extends Leaf | readonly unknown[]
    ? Operands<V>[Name]
    : IfMayHold<V, readonly unknown[], ElementCheck<ElementOf<V>, Given>>
  : Operands<V>[Name] & NoOtherFields<Name extends '$push' | '$addToSet' ? Additions<ElementOf<V>> : V, Given>
