/** The types of values, which errors carry too. All else about values is in `codec/value.ts`. */
import type { CID } from 'multiformats/cid'

/**
 * Anything that a document can hold. Integers past 2^53 are BigInts, and a `CID` is a link to other data by its hash.
 */
export type Value = null | boolean | number | bigint | string | Uint8Array | CID | Value[] | Doc

/** A document, or a map inside one: a plain object whose every property is a `Value`. */
export interface Doc {
  [field: string]: Value
}
