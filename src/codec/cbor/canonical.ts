/** Checks encoded documents without building their values, which is several times faster than decoding them. */
import { compareRanges } from '../../base/bytes.js'
import { MAX_DEPTH } from '../../base/limits.js'
import { fromUtf8 } from '../../base/text.js'
import { decodeCid } from './decode.js'
import * as cbor from './item.js'

/** Stands for an offset. It is past the end of any input, so a check for running off the end catches it too. */
const INVALID = 2 ** 30 - 1

let linksMet = 0

/** Whether `validateDocument` accepts `bytes`. Only that can say what is wrong with them. */
export function isCanonicalDocument(bytes: Uint8Array): boolean {
  return countLinksIfCanonical(bytes) >= 0
}

/** How many links a document has, or -1 unless {@link isCanonicalDocument}. */
export function countLinksIfCanonical(bytes: Uint8Array): number {
  linksMet = 0
  return bytes[0] >> 5 === cbor.MAP && skipCanonical(bytes, 0, 0) === bytes.length ? linksMet : -1
}

/** {@link skipCanonical}, with a shortcut for short ASCII text that is small enough to be inlined. */
function skipUsual(bytes: Uint8Array, at: number, depth: number): number {
  const end = at + 1 + (bytes[at] ^ (cbor.STRING << 5))
  if (end > at + 24 || end > bytes.length) return skipCanonical(bytes, at, depth)
  let union = 0
  for (let i = at + 1; i < end; i++) union |= bytes[i]
  return union < 0x80 ? end : skipCanonical(bytes, at, depth)
}

/** The offset past the item at `at`, which lies inside `depth` lists and maps. */
function skipCanonical(bytes: Uint8Array, at: number, depth: number): number {
  if (at >= bytes.length) return INVALID
  const first = bytes[at]
  const major = first >> 5
  if (major === cbor.SIMPLE) return skipSimple(bytes, at)
  let argument = first & 31
  let start = at + 1
  if (argument >= 24) {
    start = at + cbor.headLength(first)
    if (argument > 27 || start > bytes.length) return INVALID
    argument = cbor.readArgument(bytes, at)
    if (cbor.shortestHead(argument) !== start - at) return INVALID
  }
  if (major <= cbor.NEGATIVE) return start
  if (major === cbor.TAG) return argument === cbor.LINK_TAG ? skipLink(bytes, start) : INVALID
  if (argument > bytes.length - start) return INVALID
  if (major === cbor.STRING) return isUtf8(bytes, start, start + argument) ? start + argument : INVALID
  if (major === cbor.BYTES) return start + argument
  if (depth >= MAX_DEPTH) return INVALID
  if (major === cbor.MAP) return skipFields(bytes, start, argument, depth + 1)
  for (; argument > 0 && start !== INVALID; argument--) start = skipCanonical(bytes, start, depth + 1)
  return start
}

function skipFields(bytes: Uint8Array, at: number, count: number, depth: number): number {
  for (let previous = 0, previousEnd = 0; count > 0; count--) {
    if (at >= bytes.length || bytes[at] >> 5 !== cbor.STRING) return INVALID
    const end = skipUsual(bytes, at, depth)
    if (end === INVALID || compareRanges(bytes, previous, previousEnd, bytes, at, end) >= 0) return INVALID
    previous = at
    previousEnd = end
    at = skipUsual(bytes, end, depth)
  }
  return at
}

function skipSimple(bytes: Uint8Array, at: number): number {
  if (bytes[at] >= cbor.FALSE && bytes[at] <= cbor.NULL) return at + 1
  if (bytes[at] !== cbor.FLOAT64 || at + 9 > bytes.length) return INVALID
  const value = cbor.readNumber(bytes, at)
  return Number.isFinite(value) && !Number.isSafeInteger(value) ? at + 9 : INVALID
}

function skipLink(bytes: Uint8Array, at: number): number {
  if (bytes[at] >> 5 !== cbor.BYTES) return INVALID
  const end = skipCanonical(bytes, at, 0)
  if (end === INVALID) return INVALID
  linksMet++
  const payload = cbor.payloadOf(bytes, at)
  return payload[0] === 0 && decodeCid(payload.subarray(1)) ? end : INVALID
}

function isUtf8(bytes: Uint8Array, start: number, end: number): boolean {
  while (start < end && bytes[start] < 0x80) start++
  return start === end || fromUtf8(bytes, start, end) !== undefined
}
