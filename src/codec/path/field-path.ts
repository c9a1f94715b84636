/** Field paths: names joined by dots. A backslash makes the next `.`, `\`, `$` or `[` literal. */
import { toUtf8 } from '../../base/text.js'
import { headLength, LIST, MAP, readArgument, skipItem } from '../cbor/item.js'
import { formatPath, getField, isMap, type Value } from '../value.js'

export const MISSING = -1

interface Step {
  /** The name in UTF-8. */
  bytes: Uint8Array
  /** The list position that the name spells, or -1. */
  position: number
}

/** A parsed path that finds its field in encoded or decoded values. */
export class FieldPath {
  readonly names: readonly string[]
  /** The one spelling that equal paths share. */
  readonly text: string
  readonly #steps: Step[]

  constructor(names: readonly string[]) {
    this.names = names
    this.text = formatPath(names)
    this.#steps = names.map((name) => ({ bytes: toUtf8(name), position: isPosition(name) ? +name : -1 }))
  }

  /** The offset of this field inside the encoded value at `at`, or {@link MISSING}. */
  locate(bytes: Uint8Array, at: number): number {
    const steps = this.#steps
    for (let i = 0; i < steps.length && at !== MISSING; i++) {
      const major = bytes[at] >> 5
      if (major === MAP) at = locateInMap(bytes, at, steps[i].bytes)
      else at = major === LIST ? locateInList(bytes, at, steps[i].position) : MISSING
    }
    return at
  }

  /** This field of a decoded value, or undefined. */
  read(root: Value): Value | undefined {
    let value: Value | undefined = root
    for (const [i, name] of this.names.entries()) {
      if (Array.isArray(value)) value = value[this.#steps[i].position]
      else value = isMap(value) ? getField(value, name) : undefined
    }
    return value
  }
}

/** The path of a value from itself. */
export const ITSELF = new FieldPath([])

function locateInMap(bytes: Uint8Array, at: number, name: Uint8Array): number {
  let remaining = readArgument(bytes, at)
  for (at += headLength(bytes[at]); remaining > 0; remaining--) {
    const length = readArgument(bytes, at)
    // Keys are sorted by length, so a longer one ends the search.
    if (length > name.length) break
    at += headLength(bytes[at])
    if (length === name.length) {
      let i = 0
      while (i < length && bytes[at + i] === name[i]) i++
      if (i === length) return at + length
    }
    at = skipItem(bytes, at + length)
  }
  return MISSING
}

/** The offset of element `position` of the list at `at`, or {@link MISSING}. */
function locateInList(bytes: Uint8Array, at: number, position: number): number {
  if (position < 0 || position >= readArgument(bytes, at)) return MISSING
  for (at += headLength(bytes[at]); position > 0; position--) at = skipItem(bytes, at)
  return at
}

const parsed = new Map<string, FieldPath>()

/** What stands between two dots: a name, and how many unescaped `[]` follow it. */
export interface Segment {
  name: string
  lists: number
}

export function splitPath(text: string): Segment[] {
  const segments = [{ name: '', lists: 0 }]
  for (let i = 0, last = segments[0]; i < text.length; i++) {
    if (text[i] === '.') segments.push((last = { name: '', lists: 0 }))
    else if (text.startsWith('[]', i)) {
      last.lists++
      i++
    } else {
      const isEscape = text[i] === '\\' && /[.\\$[]/.test(text.charAt(i + 1))
      last.name += '[]'.repeat(last.lists) + text[isEscape ? ++i : i]
      last.lists = 0
    }
  }
  return segments
}

/** A path to one value, in which `[]` is part of a name. Every string is one; the empty one names the field "". */
export function parsePath(text: string): FieldPath {
  let path = parsed.get(text)
  if (path) return path
  path = new FieldPath(splitPath(text).map(({ name, lists }) => name + '[]'.repeat(lists)))
  if (parsed.size >= 1024) parsed.clear()
  if (text.length <= 256) parsed.set(text, path)
  return path
}

/** The paths of the fields in a value's maps, a few levels down, to suggest in place of one that is not there. */
export function pathsIn(value: Value, above = '', depth = 0): string[] {
  if (Array.isArray(value) && depth < 4) return pathsIn(value[0], `${above}[]`, depth + 1)
  if (!isMap(value) || depth >= 4) return []
  return Object.entries(value).flatMap(([name, inner]) => {
    const path = `${above}${depth > 0 ? '.' : ''}${formatPath([name])}`
    return [path, ...pathsIn(inner, path, depth + 1)]
  })
}

/** Whether a name in a path can also stand for a position in a list. */
export function isPosition(name: string): boolean {
  return /^(0|[1-9]\d*)$/.test(name)
}
