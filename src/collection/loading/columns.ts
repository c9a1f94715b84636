/** Matches the fields that a caller names with the columns that a header names. */
import { invalidArgument } from '../../base/errors.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { encodeDocument } from '../../codec/cbor/encode.js'
import { parsePath } from '../../codec/path/field-path.js'
import type { Convert } from './options.js'

/** The name that a field means: the one that it spells, or else the one that differs only in case and outer spaces. */
export function findName(field: string, names: readonly string[]): string | undefined {
  const spelt = parsePath(field).names.join('.')
  if (names.includes(spelt)) return spelt
  const near = names.filter((name) => loosely(name) === loosely(spelt))
  if (near.length < 2) return near[0]
  throw invalidArgument(
    `"${field}" could mean ${near.map((name) => `"${name}"`).join(' or ')}; spell it as one of them`,
  )
}

function loosely(name: string): string {
  return name.trim().normalize().toUpperCase().toLowerCase()
}

/** The name of a field that is not inside another. */
export function topLevelName(field: string): string | undefined {
  const { names } = parsePath(field)
  return names.length === 1 ? names[0] : undefined
}

export function renaming(newNames: ReadonlyMap<string, string>): Convert {
  return (record) => {
    const fields = Object.entries(decodeDocument(record))
    return encodeDocument(Object.fromEntries(fields.map(([name, value]) => [newNames.get(name) ?? name, value])))
  }
}
