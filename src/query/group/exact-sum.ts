/** Sums that round nothing until they are read, so that they do not depend on the order of their terms. */
import type { ByteWriter } from '../../base/bytes.js'
import { corrupt } from '../../base/errors.js'
import { decode } from '../../codec/cbor/decode.js'
import { encodeInto } from '../../codec/cbor/encode.js'
import * as cbor from '../../codec/cbor/item.js'
import { Kind, KIND_OF } from '../../codec/cbor/order.js'

/** Every float is a whole multiple of two to this power. */
const LEAST_EXPONENT = -1074
/** A sum of 2^53 floats has fewer hexadecimal digits than this allows. */
const MANTISSA = /^-?[\da-f]{1,560}$/

export class ExactSum {
  /** How many numbers it holds. */
  terms = 0
  /** How many values it passed over for being neither a number nor null. */
  skipped = 0
  // The value is high + low + mantissa * 2 ** exponent. The two floats take nearly every term, with no allocation.
  #high = 0
  #low = 0
  #mantissa = 0n
  #exponent = 0

  /** Adds the encoded value at `at`, or with a `sign` of -1 takes it back. */
  add(bytes: Uint8Array, at: number, sign: 1 | -1 = 1): void {
    const kind = KIND_OF[bytes[at]]
    if (kind === Kind.NUMBER) {
      const value = cbor.readNumber(bytes, at)
      this.terms += sign
      if (typeof value === 'number') this.#addFloat(sign * value)
      else this.#addScaled(BigInt(sign) * value, 0)
    } else if (kind !== Kind.NULL) this.skipped += sign
  }

  /** Adds all that another sum holds, or with a `sign` of -1 takes it back. */
  merge(other: ExactSum, sign: 1 | -1 = 1): void {
    this.terms += sign * other.terms
    this.skipped += sign * other.skipped
    this.#addFloat(sign * other.#high)
    this.#addFloat(sign * other.#low)
    if (other.#mantissa !== 0n) this.#addScaled(BigInt(sign) * other.#mantissa, other.#exponent)
  }

  /**
   * Writes the one encoding that equal sums share: `[terms, skipped, value]` for a safe integer, and otherwise
   * `[terms, skipped, mantissa, exponent]`, where the mantissa is odd and in hexadecimal.
   */
  write(out: ByteWriter): void {
    const value = this.#safeInteger()
    const exact = value === undefined ? [this.#mantissa.toString(16), this.#exponent] : [value]
    encodeInto(out, [this.terms, this.skipped, ...exact])
  }

  /** The sum that {@link write} wrote at `at`. */
  static read(bytes: Uint8Array, at: number): ExactSum {
    const list = decode(bytes.subarray(at, cbor.skipItem(bytes, at)))
    const [terms, skipped, value, exponent] = Array.isArray(list) ? list : []
    if (!isInteger(terms) || !isInteger(skipped)) throw corrupt('a stored sum is malformed')
    const sum = new ExactSum()
    sum.terms = terms
    sum.skipped = skipped
    if (isInteger(value) && exponent === undefined) sum.#high = value
    else if (typeof value === 'string' && MANTISSA.test(value) && isInteger(exponent) && Math.abs(exponent) < 1100) {
      sum.#addScaled(value[0] === '-' ? -BigInt(`0x${value.slice(1)}`) : BigInt(`0x${value}`), exponent)
    } else throw corrupt('a stored sum is malformed')
    return sum
  }

  /** A whole number within 64 bits exactly, as documents hold it; anything else as the nearest float, or infinity. */
  total(): number | bigint {
    const safe = this.#safeInteger()
    if (safe !== undefined) return safe
    const whole = this.#exponent >= 0 ? this.#mantissa << BigInt(this.#exponent) : undefined
    const fits = whole !== undefined && whole >= -(2n ** 64n) && whole < 2n ** 64n
    return fits ? whole : nearestFloat(this.#mantissa, 1n, this.#exponent)
  }

  /** The float nearest to the exact mean, or null if there are no terms. */
  mean(): number | null {
    if (this.terms <= 0) return null
    const safe = this.#safeInteger()
    return safe === undefined ? nearestFloat(this.#mantissa, BigInt(this.terms), this.#exponent) : safe / this.terms
  }

  #addFloat(value: number): void {
    const high = this.#high + value
    const lost = roundingError(this.#high, value, high)
    if (lost !== 0) {
      const low = this.#low + lost
      // An overflow makes this NaN.
      if (roundingError(this.#low, lost, low) !== 0) return this.#addScaled(...scaledFloat(value))
      this.#low = low
    }
    this.#high = high
  }

  #addScaled(mantissa: bigint, exponent: number): void {
    if (mantissa === 0n) return
    const least = Math.min(exponent, this.#exponent)
    this.#mantissa = (this.#mantissa << BigInt(this.#exponent - least)) + (mantissa << BigInt(exponent - least))
    this.#exponent = least
  }

  /** The value, if it is a safe integer. If not, all of it is then in the mantissa, which is odd. */
  #safeInteger(): number | undefined {
    if (this.#low === 0 && this.#mantissa === 0n && Number.isSafeInteger(this.#high)) return this.#high
    this.#addScaled(...scaledFloat(this.#high))
    this.#addScaled(...scaledFloat(this.#low))
    this.#high = this.#low = 0
    if (this.#mantissa === 0n) return 0
    const zeros = bitLength(this.#mantissa & -this.#mantissa) - 1
    this.#mantissa >>= BigInt(zeros)
    this.#exponent += zeros
    const value = Number(this.#mantissa) * 2 ** this.#exponent
    return this.#exponent >= 0 && Number.isSafeInteger(value) ? value : undefined
  }
}

function isInteger(value: unknown): value is number {
  return Number.isSafeInteger(value)
}

/** Exactly what `sum`, the float `a + b`, lacks of their true sum (Knuth's two-sum). */
function roundingError(a: number, b: number, sum: number): number {
  const ofB = sum - a
  return a - (sum - ofB) + (b - ofB)
}

const floatView = new DataView(new ArrayBuffer(8))

function scaledFloat(value: number): [mantissa: bigint, exponent: number] {
  floatView.setFloat64(0, Math.abs(value))
  const biased = floatView.getUint16(0) >> 4
  const magnitude = BigInt.asUintN(52, floatView.getBigUint64(0)) + (biased > 0 ? 2n ** 52n : 0n)
  return [value < 0 ? -magnitude : magnitude, LEAST_EXPONENT + Math.max(biased - 1, 0)]
}

function bitLength(positive: bigint): number {
  return positive.toString(2).length
}

/** The float nearest to `mantissa / divisor * 2 ** exponent`; of two, the even one. */
function nearestFloat(mantissa: bigint, divisor: bigint, exponent: number): number {
  // The divisor has at most 53 bits, so this leaves the quotient more bits than a float keeps.
  const spare = 128
  const dividend = (mantissa < 0n ? -mantissa : mantissa) << BigInt(spare)
  const quotient = (dividend / divisor) | (dividend % divisor > 0n ? 1n : 0n)
  const dropped = Math.max(bitLength(quotient) - 53, LEAST_EXPONENT - exponent + spare)
  const kept = quotient >> BigInt(dropped)
  const isAboveHalf = BigInt.asUintN(dropped, quotient) + (kept & 1n) > 1n << BigInt(dropped - 1)
  const magnitude = (Number(kept) + Number(isAboveHalf)) * 2 ** (exponent - spare + dropped)
  return mantissa < 0n && magnitude > 0 ? -magnitude : magnitude
}
