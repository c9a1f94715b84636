/**
 * Decodes a document that is known to be valid, because this database encoded or checked it. It gives what `decode`
 * gives, in less time: it checks nothing, reuses the shapes of maps, and cuts short strings from one long one.
 * That takes up to a fifth off a whole `get`, range or scan, and most of the gain needs the compiled shapes.
 */
import { NO_BYTES } from '../../base/bytes.js'
import { platform } from '../../base/platform.js'
import { fromUtf8 } from '../../base/text.js'
import type { Doc, Value } from '../value.js'
import { decode, listFor } from './decode.js'
import { checkDecodable, SMALL_BYTES } from './footprint.js'
import {
  FLOAT64,
  headLength,
  LIST,
  MAP,
  NEGATIVE,
  NULL,
  readArgument,
  readNumber,
  SIMPLE,
  skipItem,
  STRING,
  TRUE,
  UINT,
} from './item.js'
import { BEFORE_FIRST_NAME, makeMap, MAX_SHAPE_FIELDS, mixHash, nameAfter } from './shapes.js'

/** A string that is cut from another may keep that one alive, so only a small document is made into one. */
const MAX_TEXT_BYTES = 4096

// The state of the one decoding under way. No code of the caller's can run during it.
let bytes: Uint8Array = NO_BYTES
let at = 0
/** The document with one character for each byte, or empty. */
let text = ''
const names: string[] = []
const values: Value[] = []
let top = 0

export function decodeStored(document: Uint8Array): Doc {
  checkDecodable(document)
  bytes = document
  text = document.length <= MAX_TEXT_BYTES ? (platform.latin1?.(document) ?? '') : ''
  at = top = 0
  const decoded = readValue() as Doc
  bytes = NO_BYTES
  if (document.length > SMALL_BYTES) names.length = values.length = 0
  return decoded
}

function readValue(): Value {
  const first = bytes[at]
  const start = at
  let argument = first & 31
  if (argument < 24) at++
  else {
    argument = readArgument(bytes, at)
    at += headLength(first)
  }
  switch (first >> 5) {
    case STRING:
      return readString(argument)
    case MAP:
      return argument <= MAX_SHAPE_FIELDS ? readMap(argument) : readUnusual(start)
    case UINT:
      return first < 27 ? argument : readNumber(bytes, start)
    case LIST: {
      const list = listFor(argument, bytes)
      for (let i = 0; i < argument; i++) list[i] = readValue()
      return list
    }
    case SIMPLE:
      return first === FLOAT64 ? readNumber(bytes, start) : first === NULL ? null : first === TRUE
    case NEGATIVE:
      return readNumber(bytes, start)
    default:
      return readUnusual(start)
  }
}

function readString(length: number): string {
  const start = at
  const end = (at += length)
  if (text.length > 0) {
    let union = 0
    for (let i = start; i < end; i++) union |= bytes[i]
    if (union < 0x80) return text.substring(start, end)
  }
  return fromUtf8(bytes, start, end)!
}

function readMap(size: number): Doc {
  const start = top
  let name = BEFORE_FIRST_NAME[size]
  let hash = name.hash
  for (let i = 0; i < size; i++) {
    name = nameAfter(name, bytes, at)
    at += name.key.length
    hash = mixHash(hash, name.hash)
    const value = readValue()
    names[top] = name.text
    values[top++] = value
  }
  top = start
  return makeMap(hash, names, values, start, start + size)
}

function readUnusual(start: number): Value {
  return decode(bytes.subarray(start, (at = skipItem(bytes, start))))
}
