/** The types of a collection with `generateKey: true`. */
import type { TaskOptions } from '../../base/task.js'
import type { LoadSummary } from '../../engine/write/load.js'
import type { Key } from '../../index/documents.js'

/** The fields of `T` that could hold a generated key. */
export type KeyField<T> = { [K in keyof T]-?: string extends T[K] ? K : never }[keyof T]

/** `T`, which may lack one of the fields `K`. */
type Keyless<T, K extends keyof T> = T extends unknown
  ? K extends unknown
    ? { [Other in keyof T as Exclude<Other, K>]: T[Other] } & { [Same in K]?: T[Same] }
    : never
  : never

/** The writes of a collection that fills in the key `K` where a document has none. */
export interface GeneratesKey<T, K extends keyof T = KeyField<T>> {
  put(doc: Keyless<T, K>): Promise<Key>
  insert(doc: Keyless<T, K>): Promise<Key>
  putMany(docs: Iterable<Keyless<T, K>> | AsyncIterable<Keyless<T, K>>, options?: TaskOptions): Promise<LoadSummary>
}
