/** Gives a key to documents that come without one. */
import { invalidArgument } from '../../base/errors.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { encodeDocument } from '../../codec/cbor/encode.js'
import { type FieldPath, MISSING, parsePath } from '../../codec/path/field-path.js'
import { type Doc, getField, isMap, setField } from '../../codec/value.js'
import { describeFields } from '../../index/fields.js'
import { uuidV7 } from './uuid.js'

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
