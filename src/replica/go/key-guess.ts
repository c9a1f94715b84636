/** Recovers the primary key of a collection whose file does not record it. */
import { equalBytes } from '../../base/bytes.js'
import { invalidArgument, option } from '../../base/errors.js'
import { decodeLenient } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { LIST } from '../../codec/cbor/item.js'
import { keyForm } from '../../codec/cbor/order.js'
import { type Doc, formatPath, getField, type Value } from '../../codec/value.js'
import { MAX_FIELDS } from '../../index/fields.js'

const SHOWN_CANDIDATES = 8

/** A value as our keys hold it. Go keeps `1.0` a float, and a map in the order of its source. */
export function asKey(value: Value): Uint8Array {
  return keyForm(encode(value))
}

export class KeyGuess {
  /** For each part of the key, the fields that held it in every document so far. */
  #candidates: string[][] | undefined
  #isConsistent = true

  see(id: Uint8Array, document: Doc): void {
    // Without a primary key, an id is a CID.
    const parts = id[0] >> 5 === LIST ? (decodeLenient(id) as Value[]) : []
    this.#isConsistent &&= parts.length <= MAX_FIELDS && parts.length === (this.#candidates ?? parts).length
    if (!this.#isConsistent) return
    this.#candidates = parts.map((part, i) => {
      const wanted = asKey(part)
      return (this.#candidates?.[i] ?? Object.keys(document)).filter((name) => {
        const value = getField(document, name)
        return value !== undefined && equalBytes(asKey(value), wanted)
      })
    })
  }

  /** The key's fields, if the documents leave no doubt. Otherwise it asks for them. */
  conclude(collection: string): string[] {
    const candidates = this.#isConsistent ? this.#candidates : undefined
    const choices = candidates?.map((names) => names.slice(0, SHOWN_CANDIDATES).map((name) => formatPath([name])))
    if (choices?.every((names) => names.length === 1) && new Set(choices.flat()).size === choices.length) {
      return choices.flat()
    }
    const doubt = choices?.every((names) => names.length > 0)
      ? `it could be ${choices.map((names) => names.join(' or ')).join(', then ')}`
      : 'its documents do not show it'
    throw invalidArgument(
      `the Go file does not record the primary key of "${collection}", and ${doubt}; ` +
        `name it with ${option('primaryKeys', { [collection]: ['FIELD', 'FIELD'] })}`,
    )
  }
}
