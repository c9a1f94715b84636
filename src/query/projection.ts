import { UsageError } from '../base/errors.js'
import { MAX_DEPTH } from '../base/limits.js'
import { splitPath } from '../codec/path/field-path.js'
import { type Doc, isMap, setField, type Value } from '../codec/value.js'

/** Stands for every element of a list. */
const EACH = 0

/** The fields to keep inside a value. */
export type Projection = Map<string | typeof EACH, Wanted>

/** `true` for a whole value. */
type Wanted = Projection | true

export function parseProjection(fields: unknown): Projection {
  if (!Array.isArray(fields) || fields.some((field) => typeof field !== 'string')) {
    throw new UsageError('INVALID_QUERY', "fields must be a list of names, such as ['name', 'address.city']")
  }
  const root: Projection = new Map()
  for (const field of fields as string[]) {
    const steps = splitPath(field).flatMap(({ name, lists }) => [name, ...Array<typeof EACH>(lists).fill(EACH)])
    let level: Wanted = root
    for (let i = 0; i < steps.length && level !== true; i++) {
      const inner: Wanted = i === steps.length - 1 ? true : (level.get(steps[i]) ?? new Map())
      level.set(steps[i], inner)
      level = inner
    }
  }
  return root
}

/** The part of a document that the caller asked for. */
export function present(whole: Doc, projection: Projection | undefined): Doc {
  return projection ? ((project(whole, [projection]) as Doc | undefined) ?? {}) : whole
}

/** What `value` has of the wanted fields, or undefined if it has none. */
function project(value: Value, wanted: Wanted[]): Value | undefined {
  if (wanted.includes(true)) return value
  const isList = Array.isArray(value)
  if (wanted.length === 0 || !(isList || isMap(value))) return undefined
  const each = isList ? inside(wanted, EACH) : []
  const kept = Object.entries(value).flatMap(([name, inner]) => {
    // As in MongoDB, a map in a list keeps its place even if it has none of the fields.
    const empty = each.length > 0 && isMap(inner) ? {} : undefined
    const projected = project(inner, [...each, ...named(wanted, name)])
    return projected === undefined && !empty ? [] : [{ name, projected: projected === undefined ? empty! : projected }]
  })
  if (kept.length === 0 && each.length === 0) return undefined
  if (isList) return kept.map(({ projected }) => projected)
  const map: Doc = {}
  for (const { name, projected } of kept) setField(map, name, projected)
  return map
}

function inside(wanted: Wanted[], step: string | typeof EACH): Wanted[] {
  return wanted.flatMap((level) => (level !== true && level.get(step)) || [])
}

/** The path `tags[]` also finds a field that is really named so. */
function named(wanted: Wanted[], name: string, depth = 0): Wanted[] {
  const literal = name.endsWith('[]') && depth < MAX_DEPTH ? named(wanted, name.slice(0, -2), depth + 1) : []
  return [...inside(wanted, name), ...inside(literal, EACH)]
}
