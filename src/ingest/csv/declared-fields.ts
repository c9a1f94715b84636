/** Gives the top-level fields of JSON records their declared kinds, by the rules for the cells of a declared column. */
import { option } from '../../base/errors.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { encodeDocument } from '../../codec/cbor/encode.js'
import { excerpt, invalidInput } from '../../codec/json/explain.js'
import { stringifyJson } from '../../codec/json/print.js'
import { setField, type Value } from '../../codec/value.js'
import { checkTypes } from './check-options.js'
import { firstOf, kindOf, KINDS, NUMBER, PLACEHOLDER, POINT, readCell, readingsOf } from './readings.js'

export class DeclaredFields {
  /** The names that no record has had yet. */
  readonly unseen: Set<string>
  /** For each field, the readings that all its values so far allow, so that no field mixes two. */
  readonly #readings: Map<string, number>

  constructor(types: Record<string, string>) {
    checkTypes(types)
    this.#readings = new Map(Object.entries(types).map(([name, kind]) => [name, KINDS.get(kind)!]))
    this.unseen = new Set(Object.keys(types))
  }

  document(encoded: Uint8Array): Uint8Array {
    const document = decodeDocument(encoded)
    let isChanged = false
    for (const [name, readings] of this.#readings) {
      if (!Object.hasOwn(document, name)) continue
      this.unseen.delete(name)
      const [value, allowed] = valueUnder(readings, document[name], name)
      this.#readings.set(name, allowed)
      isChanged ||= value !== document[name]
      if (value === undefined) delete document[name]
      else setField(document, name, value)
    }
    return isChanged ? encodeDocument(document) : encoded
  }
}

/** The value, which is undefined for a placeholder, and those of `readings` that give it. */
function valueUnder(readings: number, value: Value, name: string): [Value | undefined, number] {
  if (value === null || (readings & NUMBER && (typeof value === 'number' || typeof value === 'bigint')))
    return [value, readings]
  const written = typeof value === 'string' ? value : stringifyJson(value)
  if (readings === 0 && typeof value !== 'object') return [written, readings]
  const text = written.trim()
  const values = new Map<Value | undefined, number>()
  for (let rest = readings; rest !== 0; rest &= rest - 1) {
    const read = readCell(text, firstOf(rest), true)
    values.set(read, (values.get(read) ?? 0) | firstOf(rest))
  }
  values.delete(undefined)
  if (values.size === 1) return [...values][0]
  if (text === '' || PLACEHOLDER.test(text)) return [undefined, readings]
  // In JSON a dot is a decimal point.
  if (values.size > 1 && readings & NUMBER && !text.includes(',')) return [readCell(text, POINT, true), POINT]

  const holds = `field ${JSON.stringify(name)} holds ${excerpt(text)}`
  if (values.size === 0) {
    const kind = kindOf(readings)
    if (readings !== 0 && kindOf(readingsOf(text, undefined, true)) === kind)
      throw invalidInput(`${holds}, whose spelling goes against { types } or the ${kind}s before it`)
    throw invalidInput(`${holds}, which is not a ${kind}; { types } says that it is one`)
  }
  const kinds = readings & NUMBER ? ['decimal-point', 'decimal-comma'] : ['dmy', 'mdy', 'ymd']
  const choices = kinds.map((kind) => option('types', { [name]: kind })).join(' or ')
  throw invalidInput(`${holds}, which can be read in several ways; say which with ${choices}`)
}
