import { isBytes } from '../../base/bytes.js'
import { toUtf8 } from '../../base/text.js'
import { type Doc, isMap, type Value } from '../value.js'
import { parseBase64, parseLink, printBase64, printLink } from './markers.js'

/**
 * Writes a value as one line of JSON, which `parseJson` and `ingest` read back exactly. Unlike `JSON.stringify`, it
 * handles BigInts, bytes and links. It does not check that the value is one that a document can hold.
 * @throws Nothing.
 * @example stringifyJson({ id: 9007199254740993n }) // => '{"id":9007199254740993}'
 */
export function stringifyJson(value: Value): string {
  return isOrdinary(value) ? JSON.stringify(value) : print(value)
}

/** Whether `JSON.stringify`, which is much faster, prints `value` as we would. */
function isOrdinary(value: Value): boolean {
  if (typeof value === 'number') return !isHugeFloat(value)
  if (typeof value !== 'object' || value === null) return typeof value !== 'bigint'
  if (Array.isArray(value)) return value.every(isOrdinary)
  if (!isMap(value)) return false
  for (const name in value) if (name === '/' || !isOrdinary(value[name])) return false
  return true
}

/** A whole float past 2^53 needs an exponent, since plain digits would be read back as an integer. */
function isHugeFloat(value: number): boolean {
  return Number.isInteger(value) && !Number.isSafeInteger(value)
}

function print(value: Value): string {
  if (typeof value === 'bigint') return String(value)
  if (typeof value === 'number' && isHugeFloat(value)) return value.toExponential()
  if (typeof value !== 'object' || value === null) return JSON.stringify(value)
  if (Array.isArray(value)) return `[${value.map(print).join(',')}]`
  if (isMap(value)) return printMap(value)
  return isBytes(value) ? `{"/":{"bytes":"${printBase64(value)}"}}` : `{"/":"${printLink(value)}"}`
}

function printMap(map: Doc): string {
  const names = namesOf(map)
  if (names.length === 1 && names[0] === '/' && readsAsMarker(map['/'])) return `{"\\u002f":${print(map['/'])}}`
  return `{${names.map((name) => `${JSON.stringify(name)}:${print(map[name])}`).join(',')}}`
}

function namesOf(map: Doc): string[] {
  return Object.keys(map).filter((name) => map[name] !== undefined)
}

/** Whether `{"/": inner}` would be read as a link or as bytes. */
function readsAsMarker(inner: Value): boolean {
  if (typeof inner === 'string') return parseLink(inner) !== undefined
  if (!isMap(inner) || namesOf(inner).length !== 1) return false
  return typeof inner.bytes === 'string' && parseBase64(toUtf8(inner.bytes)) !== undefined
}
