/** JSON number literals to CBOR, without loss for integers. */
import type { ByteWriter } from '../../base/bytes.js'
import { fromUtf8 } from '../../base/text.js'
import { writeBigInt, writeNumber } from '../cbor/item.js'

const PLUS = 0x2b
const MINUS = 0x2d
const DOT = 0x2e
const ZERO = 0x30
const LETTER_E = 0x65

/** This many digits, and ten to that power, are exact as doubles, so one division rounds correctly. */
const EXACT_DIGITS = 15
const POWERS_OF_TEN = Array.from({ length: EXACT_DIGITS + 1 }, (_, power) => Number(`1e${power}`))
const LONGEST_INTEGER = String(-(2n ** 64n)).length
const LONGEST_QUOTED = 40

function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= ZERO + 9
}

function skipDigits(bytes: Uint8Array, at: number): number {
  while (isDigit(bytes[at])) at++
  return at
}

export function startsNumber(byte: number): boolean {
  return isDigit(byte) || byte === MINUS
}

/** The offset past the literal at `at`. If it is malformed, the complement (`~`) of the offset where it goes wrong. */
export function skipNumber(bytes: Uint8Array, at: number): number {
  if (bytes[at] === MINUS) at++
  if (!isDigit(bytes[at]) || (bytes[at] === ZERO && isDigit(bytes[at + 1]))) return ~at
  at = skipDigits(bytes, at)
  if (bytes[at] === DOT) {
    if (!isDigit(bytes[++at])) return ~at
    at = skipDigits(bytes, at)
  }
  if ((bytes[at] | 0x20) !== LETTER_E) return at
  at += bytes[at + 1] === PLUS || bytes[at + 1] === MINUS ? 2 : 1
  return isDigit(bytes[at]) ? skipDigits(bytes, at) : ~at
}

/** Writes the well-formed literal in a range. If it cannot be stored, writes nothing and returns what it is. */
export function writeLiteral(
  out: ByteWriter,
  bytes: Uint8Array,
  start: number,
  end: number,
  mayRound = false,
): string | undefined {
  const value = end - start <= EXACT_DIGITS ? readShort(bytes, start, end) : undefined
  if (value !== undefined) return void writeNumber(out, value)

  const literal = fromUtf8(bytes, start, end) ?? ''
  if (!/[.e]/i.test(literal)) {
    if (literal.length <= LONGEST_INTEGER && writeBigInt(out, BigInt(literal))) return undefined
    if (!mayRound) return `an integer beyond 64 bits (${shorten(literal)})`
  }
  const float = Number(literal)
  if (!Number.isFinite(float)) return `a number that overflows a 64-bit float (${shorten(literal)})`
  return void writeNumber(out, float)
}

/** The value of a short literal, or undefined if it has an exponent. */
function readShort(bytes: Uint8Array, start: number, end: number): number | undefined {
  const negative = bytes[start] === MINUS
  let digits = 0
  let decimals = 0
  for (let at = negative ? start + 1 : start; at < end; at++) {
    if (isDigit(bytes[at])) digits = digits * 10 + (bytes[at] - ZERO)
    else if (bytes[at] === DOT) decimals = end - at - 1
    else return undefined
  }
  if (decimals > 0) digits /= POWERS_OF_TEN[decimals]
  return negative ? 0 - digits : digits
}

function shorten(literal: string): string {
  return literal.length > LONGEST_QUOTED ? `${literal.slice(0, LONGEST_QUOTED)}…` : literal
}
