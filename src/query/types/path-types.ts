/**
 * Follows a path through a document type. Only paths that a caller wrote are followed, and none are listed, so the
 * cost is that of the path however wide or recursive the type is.
 */
import type { CID } from 'multiformats/cid'
import type { Value } from '../../codec/value.js'

/** Values that a path cannot enter. */
export type Leaf = undefined | null | boolean | number | bigint | string | Uint8Array | CID | Date | RegExp

/** What a mistake is required to be, so that the compiler's message names it. */
export interface Mistake<Message extends string> {
  readonly mistake: Message
}

export type Present<V> = Exclude<V, undefined>

/** The elements of the lists among `V`. */
export type ElementOf<V> = unknown extends V ? unknown : V extends readonly (infer E)[] ? E : never

/** A type that can hold any value says nothing of what is inside it. */
type Known<V> = [Value] extends [V] ? unknown : V

type MapField<V, Name> = [keyof V] extends [never]
  ? unknown
  : Name extends keyof V
    ? V[Name] | (string extends keyof V ? undefined : never)
    : Name extends `${infer N extends keyof V & number}`
      ? V[N] | undefined
      : undefined

type ListItem<V extends readonly unknown[], Name> = Name extends `${number}`
  ? Name extends keyof V
    ? V[Name]
    : number extends V['length']
      ? V[number] | undefined
      : undefined
  : undefined

/** One field or position of `V`; `undefined` for the members of a union that may lack it. */
export type Field<V, Name> = unknown extends V
  ? unknown
  : V extends Leaf
    ? undefined
    : Known<V extends readonly unknown[] ? ListItem<V, Name> : MapField<V, Name>>

/** `Name[]` means the elements of a list or, where there can be none, a field that is so named. */
type Step<V, Name> = string extends Name
  ? unknown
  : Name extends `${infer List}[]`
    ? [ElementOf<Step<V, List>>] extends [never]
      ? Field<V, Name>
      : Known<ElementOf<Step<V, List>>>
    : Field<V, Name>

type Walk<V, Path> = Path extends `${infer Name}.${infer Rest}` ? Walk<Step<V, Name>, Rest> : Step<V, Path>

/**
 * The type at `Path` in `T`, with `undefined` if it may be missing, and nothing else if there is no such path. It is
 * `unknown` where the type does not say, and for a path with an escape.
 */
export type TypeAt<T, Path> = Path extends `${string}\\${string}` ? unknown : Walk<T, Path>

/** `Then`, unless `T` has no such path. */
export type IfPath<T, Path, Then> = [TypeAt<T, Path>] extends [undefined] ? Mistake<`no field ${Path & string}`> : Then

/** Refuses the fields of `Given`, at any depth, that `V` does not have. */
export type NoOtherFields<V, Given> = unknown extends V
  ? unknown
  : Given extends Leaf
    ? unknown
    : Given extends readonly (infer Item)[]
      ? readonly NoOtherFields<ElementOf<V>, Item>[]
      : {
          [K in keyof Given]: [Field<V, `${K & (string | number)}`>] extends [undefined]
            ? Mistake<`no field ${K & (string | number)}`> | undefined
            : NoOtherFields<Field<V, `${K & (string | number)}`>, Given[K]>
        }

/** What `distinct` returns for `Path`. A missing field counts as null, and so does a missing list. */
export type DistinctValue<T, Path> =
  TypeAt<T, Path> extends infer V
    ? unknown extends V
      ? Value
      : (V extends undefined ? null : V) | NullForList<T, Path>
    : never

/** `null` if a list on the path may be missing or null. */
type NullForList<T, Path, Before extends string = ''> = Path extends `${infer List}[]${infer Rest}`
  ? [Extract<TypeAt<T, `${Before}${List}`>, null | undefined>] extends [never]
    ? NullForList<T, Rest, `${Before}${List}[]`>
    : null
  : never
