/** Dag-cbor to values. Any input gives a value or a typed error, in linear time and limited memory. */
import { CID } from 'multiformats/cid'
import { compareRanges, equalBytes } from '../../base/bytes.js'
import { corrupt, type DataError } from '../../base/errors.js'
import { MAX_DEPTH, nestedTooDeeply } from '../../base/limits.js'
import { fromUtf8 } from '../../base/text.js'
import { type Doc, isMap, setField, type Value } from '../value.js'
import { checkDecodable, SMALL_BYTES } from './footprint.js'
import * as cbor from './item.js'

/** Decodes the one encoding that {@link encode} gives a value, and refuses every other. */
export function decode(bytes: Uint8Array): Value {
  checkDecodable(bytes)
  return new Decoder(bytes, true, true).whole()
}

/** Also takes what other encoders write: maps in any order, long heads, short floats, and `1.0`. */
export function decodeLenient(bytes: Uint8Array): Value {
  checkDecodable(bytes)
  return new Decoder(bytes, false, true, shortFloat).whole()
}

/** Like {@link decodeLenient} without short floats, which no CAR header needs and the verifier has no room for. */
export function decodeHeader(bytes: Uint8Array): Value {
  checkDecodable(bytes)
  return new Decoder(bytes, false, true).whole()
}

export function decodeDocument(bytes: Uint8Array): Doc {
  return asDocument(decode(bytes))
}

/** Throws if `bytes` are no valid document. It keeps no values, so the limit on memory does not apply. */
export function validateDocument(bytes: Uint8Array): void {
  asDocument(new Decoder(bytes, true, false).whole())
}

function asDocument(value: Value): Doc {
  if (!isMap(value)) throw corrupt('a document is not a map')
  return value
}

/** Recent ASCII field names by a hash of their bytes. Reusing the string saves making and interning it again. */
const recentNames = new Array<string>(512).fill('')

class Decoder {
  readonly #bytes: Uint8Array
  readonly #strict: boolean
  /** If not, lists and maps come back empty. */
  readonly #keeps: boolean
  readonly #shortFloat: typeof shortFloat | undefined
  #at = 0

  constructor(bytes: Uint8Array, strict: boolean, keeps: boolean, readShortFloat?: typeof shortFloat) {
    this.#bytes = bytes
    this.#strict = strict
    this.#keeps = keeps
    this.#shortFloat = readShortFloat
  }

  whole(): Value {
    const value = this.#value(0)
    if (this.#at !== this.#bytes.length) throw this.#invalid('bytes follow the value')
    return value
  }

  #value(depth: number): Value {
    const start = this.#at
    const first = this.#bytes[start]
    const major = first >> 5
    if (major === cbor.SIMPLE) return this.#simple(first)
    const argument = this.#head()
    switch (major) {
      case cbor.STRING:
        return this.#text(this.#advance(argument))
      case cbor.BYTES:
        return this.#copy(this.#advance(argument))
      case cbor.LIST:
        return this.#list(argument, depth + 1)
      case cbor.MAP:
        return this.#map(argument, depth + 1)
      case cbor.TAG:
        return this.#link(argument)
      default:
        return cbor.readNumber(this.#bytes, start)
    }
  }

  /** Moves past `length` bytes and returns where they start. */
  #advance(length: number): number {
    const start = this.#at
    if (length > this.#bytes.length - start) throw this.#invalid('it is cut short')
    this.#at += length
    return start
  }

  #head(): number {
    const first = this.#bytes[this.#advance(1)]
    if ((first & 31) < 24) return first & 31
    if ((first & 31) > 27) throw this.#invalid('a length is indefinite')
    const length = cbor.headLength(first)
    const argument = cbor.readArgument(this.#bytes, this.#advance(length - 1) - 1)
    if (this.#strict && cbor.shortestHead(argument) !== length) throw this.#invalid('a head is longer than it need be')
    return argument
  }

  #simple(first: number): Value {
    const start = this.#advance(1)
    if (first === cbor.NULL) return null
    if (first === cbor.TRUE || first === cbor.FALSE) return first === cbor.TRUE
    if (first < (this.#shortFloat ? 0xf9 : cbor.FLOAT64) || first > cbor.FLOAT64)
      throw this.#invalid('a type is not allowed')
    this.#advance(cbor.headLength(first) - 1)
    const value =
      first === cbor.FLOAT64 ? Number(cbor.readNumber(this.#bytes, start)) : this.#shortFloat!(this.#bytes, start)
    if (!Number.isFinite(value)) throw this.#invalid('a float is not finite')
    if (this.#strict && Number.isSafeInteger(value)) throw this.#invalid('an integer is written as a float')
    return value
  }

  #text(start: number): string {
    const text = fromUtf8(this.#bytes, start, this.#at)
    if (text === undefined) throw this.#invalid('a string is not UTF-8')
    return text
  }

  #copy(start: number): Uint8Array {
    return new Uint8Array(this.#bytes.subarray(start, this.#at))
  }

  #list(length: number, depth: number): Value[] {
    if (depth > MAX_DEPTH) throw nestedTooDeeply()
    const list = this.#keeps ? listFor(length, this.#bytes) : []
    for (let i = 0; i < length; i++) {
      const value = this.#value(depth)
      if (this.#keeps) list[i] = value
    }
    return list
  }

  #map(size: number, depth: number): Doc {
    if (depth > MAX_DEPTH) throw nestedTooDeeply()
    const bytes = this.#bytes
    const map: Doc = {}
    for (let i = 0, previous = 0, previousEnd = 0; i < size; i++) {
      const start = this.#at
      if (bytes[start] >> 5 !== cbor.STRING) throw this.#invalid('a map key is missing or not a string')
      const name = this.#name(this.#advance(this.#head()))
      // With their heads, shorter keys compare lower, so bytewise order is the canonical order.
      if (
        this.#strict
          ? compareRanges(bytes, previous, previousEnd, bytes, start, this.#at) >= 0
          : Object.hasOwn(map, name)
      ) {
        throw this.#invalid('map keys are repeated or out of order')
      }
      previous = start
      previousEnd = this.#at
      const value = this.#value(depth)
      if (this.#keeps) setField(map, name, value)
    }
    return map
  }

  #name(start: number): string {
    const bytes = this.#bytes
    const length = this.#at - start
    if (length === 0 || length > 32) return this.#text(start)
    const slot = (length * 97 + bytes[start] * 31 + bytes[start + (length >> 1)] * 7 + bytes[this.#at - 1]) & 511
    const recent = recentNames[slot]
    if (recent.length === length) {
      let i = 0
      while (i < length && recent.charCodeAt(i) === bytes[start + i]) i++
      if (i === length) return recent
    }
    const name = this.#text(start)
    if (name.length === length) recentNames[slot] = name
    return name
  }

  #link(tag: number): CID {
    if (tag !== cbor.LINK_TAG || this.#bytes[this.#at] >> 5 !== cbor.BYTES) throw this.#invalid('a tag is not a link')
    const payload = this.#copy(this.#advance(this.#head()))
    const cid = payload[0] === 0 ? decodeCid(payload.subarray(1)) : undefined
    if (!cid) throw this.#invalid('a link does not hold a CID')
    return cid
  }

  #invalid(reason: string): DataError {
    return corrupt(`invalid dag-cbor at byte ${this.#at}: ${reason}`)
  }
}

/** A list to fill from `bytes`. One that grows has room to spare, which only a small encoding can afford. */
export function listFor(length: number, bytes: Uint8Array): Value[] {
  return bytes.length > SMALL_BYTES && length < bytes.length ? new Array<Value>(length) : []
}

/** The CID whose one binary form is `bytes`, or undefined. */
export function decodeCid(bytes: Uint8Array): CID | undefined {
  try {
    const cid = CID.decode(bytes)
    return equalBytes(cid.bytes, bytes) ? cid : undefined
  } catch {
    return undefined
  }
}

function shortFloat(bytes: Uint8Array, at: number): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset + at + 1)
  if (bytes[at] === 0xfa) return view.getFloat32(0)
  const half = view.getUint16(0)
  const exponent = (half >> 10) & 31
  const magnitude = exponent === 0 ? (half & 1023) * 2 ** -24 : ((half & 1023) + 1024) * 2 ** (exponent - 25)
  return exponent === 31 ? NaN : half >> 15 ? -magnitude : magnitude
}
