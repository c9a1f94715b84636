/** Gives the top-level fields of JSON records their declared kinds, by the rules for the cells of a declared column. */
import { option } from '../../base/errors.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { encodeDocument } from '../../codec/cbor/encode.js'
import { excerpt, invalidInput } from '../../codec/json/explain.js'
import { stringifyJson } from '../../codec/json/print.js'
import { setField, type Value } from '../../codec/value.js'
import { checkTypes } from './check-options.js'
import { firstOf, kindOf, KINDS, NUMBER, PLACEHOLDER, POINT, readCell } from './readings.js'

export class DeclaredFields {
  /** The names that no record has had yet. */
  readonly unseen: Set<string>
  readonly #readings: [name: string, readings: number][]

  constructor(types: Record<string, string>) {
    checkTypes(types)
    this.#readings = Object.entries(types).map(([name, kind]) => [name, KINDS.get(kind)!])
    this.unseen = new Set(Object.keys(types))
  }

  document(encoded: Uint8Array): Uint8Array {
    const document = decodeDocument(encoded)
    let isChanged = false
    for (const [name, readings] of this.#readings) {
      if (!Object.hasOwn(document, name)) continue
      this.unseen.delete(name)
      const value = valueUnder(readings, document[name], name)
      isChanged ||= value !== document[name]
      if (value === undefined) delete document[name]
      else setField(document, name, value)
    }
    return isChanged ? encodeDocument(document) : encoded
  }
}

/** Undefined for a placeholder. */
function valueUnder(readings: number, value: Value, name: string): Value | undefined {
  if (value === null || (readings & NUMBER && (typeof value === 'number' || typeof value === 'bigint'))) return value
  const written = typeof value === 'string' ? value : stringifyJson(value)
  if (readings === 0 && typeof value !== 'object') return written
  const text = written.trim()
  const values = new Set<Value | undefined>()
  for (let rest = readings; rest !== 0; rest &= rest - 1) values.add(readCell(text, firstOf(rest), true))
  values.delete(undefined)
  if (values.size === 1) return [...values][0]
  if (text === '' || PLACEHOLDER.test(text)) return undefined
  // In JSON a dot is a decimal point.
  if (values.size > 1 && readings & NUMBER && !text.includes(',')) return readCell(text, POINT, true)

  const holds = `field ${JSON.stringify(name)} holds ${excerpt(text)}`
  if (values.size === 0)
    throw invalidInput(`${holds}, which is not a ${kindOf(readings)}; { types } says that it is one`)
  const kinds = readings & NUMBER ? ['decimal-point', 'decimal-comma'] : ['dmy', 'mdy', 'ymd']
  const choices = kinds.map((kind) => option('types', { [name]: kind })).join(' or ')
  throw invalidInput(`${holds}, which can be read in several ways; say which with ${choices}`)
}
