/** Gives a key to documents that come without one. */
import { invalidArgument } from '../../base/errors.js'
import type { TaskOptions } from '../../base/task.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { encodeDocument } from '../../codec/cbor/encode.js'
import { type FieldPath, MISSING, parsePath } from '../../codec/path/field-path.js'
import { type Doc, getField, isMap, setField } from '../../codec/value.js'
import type { LoadSummary } from '../../engine/write/load.js'
import type { Key } from '../../index/documents.js'
import { describeFields } from '../../index/fields.js'

/** The primary key of a new collection that generates its keys and names none. */
export const DEFAULT_KEY = ['id']

export function checkGeneratable(collection: string, primaryKey: readonly string[]): void {
  if (primaryKey.length === 1) return
  const actual = describeFields(primaryKey)
  throw invalidArgument(`generateKey needs a primary key of one field, and that of "${collection}" is ${actual}`)
}

export class KeyGenerator {
  readonly #path: FieldPath

  constructor(collection: string, primaryKey: readonly string[]) {
    checkGeneratable(collection, primaryKey)
    this.#path = parsePath(primaryKey[0])
  }

  /** The document if it has its key, and otherwise a copy that does. */
  withKey(doc: unknown): unknown {
    return filled(doc, this.#path.names)
  }

  /** Like `withKey`, for an encoded document. */
  encodedWithKey(document: Uint8Array): Uint8Array {
    if (this.#path.locate(document, 0) !== MISSING) return document
    return encodeDocument(this.withKey(decodeDocument(document)))
  }

  /** Like `withKey`, in place. */
  addKey(doc: Doc): void {
    const [name] = this.#path.names
    setField(doc, name, (this.withKey(doc) as Doc)[name])
  }
}

/** What is no map is left for admission to refuse. */
function filled(value: unknown, [name, ...rest]: readonly string[]): unknown {
  if (!isMap(value)) return value
  const inner = getField(value, name)
  if (rest.length === 0) return inner === undefined ? { ...value, [name]: uuidV7() } : value
  return { ...value, [name]: filled(inner === undefined ? {} : inner, rest) }
}

/** The fields of `T` that could hold a generated key. */
export type KeyField<T> = { [K in keyof T]-?: string extends T[K] ? K : never }[keyof T]

/** `T`, which may lack one of the fields `K`. */
type Keyless<T, K extends keyof T> = T extends unknown
  ? K extends unknown
    ? { [Other in keyof T as Exclude<Other, K>]: T[Other] } & { [Same in K]?: T[Same] }
    : never
  : never

type GeneratedKey<Field> = [Field] extends [string | undefined] ? string : Key

/** The writes of a collection that fills in the key `K` where a document has none. */
export interface GeneratesKey<T, K extends keyof T = KeyField<T>> {
  put(doc: Keyless<T, K>): Promise<GeneratedKey<T[K]>>
  insert(doc: Keyless<T, K>): Promise<GeneratedKey<T[K]>>
  putMany(docs: Iterable<Keyless<T, K>> | AsyncIterable<Keyless<T, K>>, options?: TaskOptions): Promise<LoadSummary>
}

// UUIDs of version 7 (RFC 9562): 48 bits of milliseconds, a 12-bit counter, and 62 random bits.
const MAX_COUNTER = 0xfff
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'))

/** Filled for many UUIDs at a time, since the call costs more than the bytes. */
const pool = new Uint8Array(1024)
let used = pool.length
let time = 0
let counter = 0

/** Each sorts after the one before, even if the clock stands still or goes back. */
function uuidV7(): string {
  const now = Date.now()
  if (now > time || ++counter > MAX_COUNTER) {
    time = Math.max(now, time + 1)
    // Starting in the lower half leaves room for 2,048 more in this millisecond.
    counter = ((randomByte() << 8) | randomByte()) & (MAX_COUNTER >> 1)
  }
  const stamp = time.toString(16).padStart(12, '0')
  const versioned = (0x7000 | counter).toString(16)
  let tail = `${HEX[0x80 | (randomByte() & 0x3f)]}${HEX[randomByte()]}-`
  for (let i = 0; i < 6; i++) tail += HEX[randomByte()]
  return `${stamp.slice(0, 8)}-${stamp.slice(8)}-${versioned}-${tail}`
}

function randomByte(): number {
  if (used === pool.length) {
    crypto.getRandomValues(pool)
    used = 0
  }
  return pool[used++]
}
