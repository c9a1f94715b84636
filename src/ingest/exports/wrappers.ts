/** Other databases write what JSON lacks as small maps, such as `{"$date": 0}`. This puts plain values in their place. */
import { DocumentError } from '../../base/errors.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { encodeDocument } from '../../codec/cbor/encode.js'
import { dateText, type Doc, formatPath, isMap, setField, type Value } from '../../codec/value.js'

/** The plain value of a wrapper, or undefined for a map that is none. */
export type Unwrap = (map: Doc, at: Unwrapper) => Value | undefined

const DOLLAR = 0x24

export class Unwrapper {
  readonly #unwrap: Unwrap
  readonly #warn: (message: string) => void
  readonly #path: (string | number)[] = []
  readonly #noted = new Set<string>()

  constructor(unwrap: Unwrap, warn: (message: string) => void) {
    this.#unwrap = unwrap
    this.#warn = warn
  }

  /** The encoded document with plain values at every depth. */
  document(encoded: Uint8Array): Uint8Array {
    if (!encoded.includes(DOLLAR)) return encoded
    this.#path.length = 0
    return encodeDocument(this.fields(decodeDocument(encoded)))
  }

  /** Unwraps the values of a map, in place. */
  fields(map: Doc): Doc {
    for (const name of Object.keys(map)) setField(map, name, this.#value(map[name], name))
    return map
  }

  /** The error for the wrapper at hand. */
  malformed(wrapper: string, expected: string): DocumentError {
    return new DocumentError('INVALID_INPUT', `${this.#field()} holds a malformed ${wrapper}: expected ${expected}`)
  }

  /** Warns of the first value of which this is true. */
  note(what: string): void {
    if (this.#noted.has(what)) return
    this.#noted.add(what)
    this.#warn(`${this.#field()} holds ${what}`)
  }

  /** The date that many milliseconds after 1970 began. */
  date(time: number | bigint): Value {
    const date = new Date(Number(time))
    if (Number.isNaN(date.getTime())) {
      this.note('a date too remote for ISO 8601; such dates stay numbers of milliseconds')
      return time
    }
    const text = dateText(date)
    if (text === undefined) this.note('a date outside the years 0000 to 9999; such dates do not sort with the others')
    return text ?? date.toISOString()
  }

  #value(value: Value, step: string | number): Value {
    if (typeof value !== 'object' || value === null) return value
    this.#path.push(step)
    if (Array.isArray(value)) value = value.map((element, i) => this.#value(element, i))
    else if (isMap(value)) {
      const plain = this.#unwrap(value, this)
      value = plain === undefined ? this.fields(value) : plain
    }
    this.#path.pop()
    return value
  }

  #field(): string {
    return `field ${JSON.stringify(formatPath(this.#path.map(String)))}`
  }
}
