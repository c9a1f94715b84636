/** The values that an update brings with it. */
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { FieldPath } from '../../codec/path/field-path.js'
import { type Doc, formatPath, isMap, type Value } from '../../codec/value.js'

export const OPERATORS = ['$set', '$setOnInsert', '$unset', '$inc', '$min', '$max', '$push', '$addToSet', '$pull']
/** MongoDB's other update operators. */
export const UNSUPPORTED = ['$mul', '$rename', '$pop', '$pullAll', '$currentDate', '$bit']

/** How a collection takes part in its updates. */
export interface UpdateHooks {
  /** Hears of what looks like a mistake. It may throw. */
  warn?: (message: string) => void
  /** The stored form of a value that is bound for `path`. The empty path is the whole document. */
  toStored?: (value: unknown, path: readonly string[]) => unknown
  /** A stored document as an update function should see it. */
  fromStored?: (doc: Doc) => Doc
}

/** A copy of a caller's value as it would be read back from `path`. Throws if it cannot be stored there. */
export function ownValue(value: unknown, path: readonly string[]): Value {
  const document = path.reduceRight((inner, name) => ({ [name]: inner }), value)
  return new FieldPath(path).read(decode(encode(document)))!
}

/** A value for one document to keep. */
export function copyOf<V extends Value>(value: V): V {
  return typeof value === 'object' && value !== null ? (decode(encode(value)) as V) : value
}

/** Says how to write the first operator inside `value`, which would be stored as data, if there is one. */
export function misplacedOperator(value: Value, path: readonly string[]): string | undefined {
  if (!isMap(value) && !Array.isArray(value)) return undefined
  for (const [step, inner] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
    const name = String(step)
    if (name === '$each') {
      return `the update stores $each as data in ${JSON.stringify(formatPath(path))}; it belongs under $push or $addToSet`
    }
    if (OPERATORS.includes(name) || UNSUPPORTED.includes(name)) {
      const field = JSON.stringify(formatPath(path))
      const advice = OPERATORS.includes(name) ? `write {"${name}": {${field}: ...}}` : 'update with a function'
      return `the update stores ${name} as data in ${field}; to apply it, ${advice}`
    }
    const found = typeof inner === 'object' ? misplacedOperator(inner, [...path, name]) : undefined
    if (found) return found
  }
  return undefined
}
