/** Between a caller's documents and keys and the stored ones. With no options, the two are the same. */
import { encodeDocument } from '../../codec/cbor/encode.js'
import type { Doc, Value } from '../../codec/value.js'
import type { UpdateHooks } from '../../engine/update/values.js'
import type { Key } from '../../index/documents.js'
import type { DatePaths } from './dates.js'
import type { KeyGenerator } from './generated-key.js'

/** A key as a caller gives it. A Date needs its field to be among the handle's `dates`. */
export type GivenKey = Key | Date | (Value | Date)[]

export class Conversion {
  readonly dates: DatePaths | undefined
  readonly keys: KeyGenerator | undefined
  /** The dates within each field of the primary key. */
  readonly #keyDates: DatePaths[] | undefined

  constructor(primaryKey: readonly string[], dates: DatePaths | undefined, keys: KeyGenerator | undefined) {
    this.dates = dates
    this.keys = keys
    this.#keyDates = dates && primaryKey.map((field) => dates.belowField(field))
  }

  encode(doc: unknown): Uint8Array {
    if (this.dates) doc = this.dates.toStored(doc)
    return encodeDocument(this.keys ? this.keys.withKey(doc) : doc)
  }

  givenDocument(stored: Doc): Doc {
    return this.dates ? (this.dates.fromStored(stored) as Doc) : stored
  }

  givenValues(field: string, stored: Value[]): Value[] {
    const dates = this.dates?.belowField(field)
    return dates ? stored.map((value) => dates.fromStored(value) as Value) : stored
  }

  storedKey(key: unknown): Key {
    return this.#convertKey(key, 'toStored')
  }

  givenKey(stored: Key): Key {
    return this.#convertKey(stored, 'fromStored')
  }

  updateHooks(): UpdateHooks {
    const { dates } = this
    if (!dates) return {}
    return {
      toStored: (value, path) => dates.below(path).toStored(value),
      fromStored: (doc) => this.givenDocument(doc),
    }
  }

  /** A key of the wrong shape is left for `encodeId` to refuse. */
  #convertKey(key: unknown, direction: 'toStored' | 'fromStored'): Key {
    const fields = this.#keyDates
    if (fields?.length === 1) return fields[0][direction](key) as Key
    if (!fields || !Array.isArray(key) || key.length !== fields.length) return key as Key
    return fields.map((dates, i) => dates[direction](key[i]) as Value)
  }
}
