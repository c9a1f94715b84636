/** The shapes in which callers write queries. They follow the document type where there is one. */
import type { CID } from 'multiformats/cid'
import type { Doc, Value } from '../../codec/value.js'

/** `Then`, if a field of type `V` can hold a `Kind`. */
type IfHolds<V, Kind, Then> = V extends Kind ? Then : never

/** What a field of type `V` can be compared with. A `Date` and its ISO 8601 string stand for each other. */
export type Operand<V> = V | IfHolds<V, string, Date> | IfHolds<V, Date, string>

/** What stands for a field of type `V` in a filter: a value that it equals, or a pattern that it matches. */
export type Match<V> = Operand<V> | IfHolds<V, string | Date, RegExp> | null

/** A kind of value, for `$type`. The last four are MongoDB's names for boolean, bytes, list and map. */
export type TypeName =
  'null' | 'boolean' | 'number' | 'string' | 'bytes' | 'list' | 'map' | 'link' | 'bool' | 'binData' | 'array' | 'object'

/** Conditions on one field whose type is `V`. All that are given must hold. */
export interface Operators<V = Value> {
  /** Equal to this. */
  $eq?: Operand<V> | null
  /** Not equal to this. */
  $ne?: Operand<V> | null
  /** Greater than this. Like the other ranges, it matches values of the bound's own kind only. */
  $gt?: Operand<V>
  /** Greater than or equal to this. */
  $gte?: Operand<V>
  /** Less than this. */
  $lt?: Operand<V>
  /** Less than or equal to this. */
  $lte?: Operand<V>
  /** Equal to one of these. */
  $in?: readonly Match<V>[]
  /** Equal to none of these. */
  $nin?: readonly Match<V>[]
  /** Tells a missing field from null. */
  $exists?: boolean
  /** A value of this kind, or of one of these. */
  $type?: TypeName | readonly TypeName[]
  /** A string that starts with this. */
  $prefix?: IfHolds<V, string | Date, string>
  /** A string in which this pattern is found. */
  $regex?: IfHolds<V, string | Date, string | RegExp>
  /** The flags of `$regex`. */
  $options?: IfHolds<V, string | Date, string>
  /** A string that holds all these words, in any order, case and accents. `lam*` is any word that starts so. */
  $text?: IfHolds<V, string, string>
  /** A list of this length. */
  $size?: IfHolds<V, readonly unknown[], number>
  /** A list that holds all of these. */
  $all?: V extends readonly (infer E)[] ? readonly Match<E>[] : never
  /** A list with an element that meets these operators, or whose fields meet this filter. */
  $elemMatch?: V extends readonly (infer E)[] ? Operators<E> | (E extends object ? Filter<E> : never) : never
  /** A value that does not meet these operators, or this pattern. */
  $not?: Operators<V> | IfHolds<V, string | Date, RegExp>
}

/** A path into nested fields or lists, or a name with an escape. Only the strict types follow these. */
export type NestedPath = `${string}.${string}` | `${string}[][]` | `\\${string}`

/** The fields of every member of a union. */
type OwnName<T> = (keyof T & string) | (T extends unknown ? keyof T & string : never)

/** A field of `T`, or a path. */
export type FieldName<T> = OwnName<T> | NestedPath

/** A field or a path, or the elements of the list that is there. */
export type QueryPath<T> = FieldName<T> | `${FieldName<T>}[]`

/** A condition on a path whose type is not known. */
type PathCondition = Value | Operators | object

/** Which documents match: a value or {@link Operators} for each field, with MongoDB's spelling. See docs/queries.md. */
export type Filter<T = Doc> = string extends keyof T
  ? { [path: string]: unknown }
  : { [K in keyof T]?: Match<Exclude<T[K], undefined>> | Operators<Exclude<T[K], undefined>> } & {
      [K in keyof T as `${K & string}[]`]?: PathCondition
    } & {
      [path: NestedPath]: PathCondition
      $and?: readonly Filter<T>[]
      $or?: readonly Filter<T>[]
      $nor?: readonly Filter<T>[]
      $not?: Filter<T>
    }

/**
 * Fields to sort by: 1 ascending, -1 descending. JavaScript moves whole-number keys to the front of an object,
 * so give a list of pairs when a field has such a name.
 */
export type Sort<T = Doc> = { [K in QueryPath<T>]?: 1 | -1 } | readonly (readonly [QueryPath<T>, 1 | -1])[]

/** Which of the matches to return, in what order and shape. */
export interface FindOptions<T = Doc> {
  /** The fields to order by, each with 1 for ascending or -1 for descending. */
  sort?: Sort<T>
  /** The most documents to return. Zero returns none. By default there is no limit. */
  limit?: number
  /** How many matches to pass over first. By default none. */
  skip?: number
  /** The `next` bookmark of the page before, for the same filter and sort. */
  after?: string
  /** The only fields to return. By default all. */
  fields?: readonly QueryPath<T>[]
  /** Compares and sorts text without regard to case or accents. */
  fold?: boolean
  /** Adds fields with related documents to each result. */
  lookup?: Lookups<T>
}

/** Adds a field to each result, with the documents of another collection that are related to it. See docs/queries.md#lookups. */
export interface Lookup<T = Doc> {
  /** The related collection: its name, or a handle on it, whose type and `dates` the documents then have. */
  from: string | { readonly name: string }
  /** The result's field that names the related documents. It may go through a list. Give several for a compound key. */
  localField: QueryPath<T> | readonly QueryPath<T>[]
  /** The field that must equal it in the related documents, which come as a list. By default it is their primary key. */
  foreignField?: string | readonly string[]
  /** Which of the related documents to keep. By default all. */
  filter?: Filter
  /** Their order. */
  sort?: Sort
  /** The most to give each result. By default there is no limit. */
  limit?: number
  /** The only fields of theirs to return. By default all. */
  fields?: readonly string[]
  /** Has `filter` and `sort` disregard case and accents. */
  fold?: boolean
  /** Lookups for the related documents in turn, up to four levels in all. */
  lookup?: Lookups
}

/** Lookups, by the names of the fields that they add. */
export type Lookups<T = Doc> = { readonly [name: string]: Lookup<T> }

/** A filter with its options. */
export interface Query<T = Doc> extends FindOptions<T> {
  /** Which documents match. By default all. */
  filter?: Filter<T>
}

/** Some results, and the way to those after them. */
export interface Page<T = Doc> {
  /** The documents, in order. */
  docs: T[]
  /** Pass it as `after` for the next page. Absent once a page has fewer documents than its `limit`. */
  next?: string
}

/** A document with its names. */
export interface DocumentRecord<T = Doc> {
  /** The key that `get` takes. */
  id: Value
  /** The CID of the whole stored document. */
  cid: CID
  /** The document. */
  doc: T
}
