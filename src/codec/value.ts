/**
 * The values that documents hold: IPLD's data model. Each has one encoding, canonical dag-cbor, so equal values have
 * equal bytes and one hash. All values have one order (`cbor/order.ts`), which filters, sorts and indexes share.
 *
 * Most of the database works on the encoded bytes, and decodes only what a caller is given.
 */
import { CID } from 'multiformats/cid'
import { isBytes } from '../base/bytes.js'
import { MAX_DEPTH, nestedTooDeeply } from '../base/limits.js'
import type { Doc, Value } from '../base/value.js'

export type { Doc, Value }

/** Whether `value` is a plain object, from any realm, rather than a list, link or class instance. */
export function isMap(value: unknown): value is Doc {
  if (typeof value !== 'object' || value === null) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null
}

/** `value` as a CID if it is one, from any copy of `multiformats`. A map that only looks like one stays a map. */
export function asLink(value: unknown): CID | undefined {
  if (value instanceof CID) return value as CID
  const cid = typeof value === 'object' && !isMap(value) ? CID.asCID(value) : null
  if (!cid || !isBytes(cid.bytes)) return undefined
  // `multiformats` cannot print a CID whose bytes are from another realm.
  return cid.bytes.constructor === Uint8Array ? cid : CID.decode(new Uint8Array(cid.bytes))
}

/** Reads a field without falling through to `Object.prototype`. */
export function getField(map: Doc, name: string): Value | undefined {
  return Object.hasOwn(map, name) ? map[name] : undefined
}

/** Sets a field; `__proto__` is a name like any other. */
export function setField(map: Doc, name: string, value: Value): void {
  if (name !== '__proto__') map[name] = value
  else Object.defineProperty(map, name, { value, writable: true, enumerable: true, configurable: true })
}

/** A copy of the maps and lists in `value`, with everything else replaced. `replace` must not keep the `path`. */
export function mapLeaves(
  value: unknown,
  replace: (leaf: unknown, path: readonly string[]) => unknown,
  path: string[] = [],
): unknown {
  if (!Array.isArray(value) && !isMap(value)) return replace(value, path)
  const inside = (inner: unknown, name: string | number): unknown => {
    if (path.push(String(name)) > MAX_DEPTH) throw nestedTooDeeply()
    const copy = mapLeaves(inner, replace, path)
    path.pop()
    return copy
  }
  if (Array.isArray(value)) return value.map(inside)
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, inside(inner, name)]))
}

/** Spells the way to a field as a path, with its special characters escaped. */
export function formatPath(names: readonly string[]): string {
  return names
    .map((name) => name.replace(/[.\\]/g, '\\$&'))
    .join('.')
    .replace(/\[\]$/, '\\[]')
}

/** From any realm. */
export function isDate(value: unknown): value is Date {
  return Object.prototype.toString.call(value) === '[object Date]'
}

/**
 * Dates are stored as ISO 8601 UTC text with milliseconds, which sorts by time. Undefined for an invalid date, and for
 * a year outside 0000 to 9999, whose text would not sort.
 */
export function dateText(date: Date): string | undefined {
  const year = date.getUTCFullYear()
  return year >= 0 && year <= 9999 ? date.toISOString() : undefined
}
