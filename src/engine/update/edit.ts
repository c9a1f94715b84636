/** Changes the value at one path of a decoded document. */
import { isBytes } from '../../base/bytes.js'
import { DocumentError } from '../../base/errors.js'
import { kindOf } from '../../codec/cbor/encode.js'
import { isPosition } from '../../codec/path/field-path.js'
import { asLink, type Doc, formatPath, getField, isMap, setField, type Value } from '../../codec/value.js'

/** The most nulls that may fill the gap between a list's end and a position past it. */
const MAX_GAP = 10_000

/** From the value at a path to its replacement, which may be the same one, changed. Undefined stands for none. */
export type Change = (old: Value | undefined) => Value | undefined

/** Why a change does not apply to a document. {@link edit} adds the place. */
export class Misfit extends Error {}

/** Applies `change` at `path`, making the maps that lead there if it yields a value. `verb` names it in errors. */
export function edit(doc: Doc, path: readonly string[], change: Change, verb: string): void {
  try {
    edited(doc, path, 0, change)
  } catch (error) {
    if (!(error instanceof Misfit)) throw error
    throw new DocumentError('INVALID_DOCUMENT', `cannot ${verb} "${formatPath(path)}": ${error.message}`)
  }
}

function edited(value: Value | undefined, path: readonly string[], depth: number, change: Change): Value | undefined {
  if (depth === path.length) return change(value)
  const name = path[depth]
  if (isMap(value)) {
    const inner = edited(getField(value, name), path, depth + 1, change)
    if (inner === undefined) delete value[name]
    else setField(value, name, inner)
    return value
  }
  if (Array.isArray(value) && isPosition(name)) {
    setElement(value, Number(name), edited(value[Number(name)], path, depth + 1, change))
    return value
  }
  const inner = edited(undefined, path, depth + 1, change)
  // To remove nothing from a list would pass for having removed the field from each of its elements.
  if (inner === undefined && !(Array.isArray(value) && value.some(isMap))) return value
  if (value === undefined) return { [name]: inner! }
  const above = formatPath(path.slice(0, depth))
  const advice = Array.isArray(value) ? `; give a position, as in "${above}.0"` : ', not a map'
  throw new Misfit(`"${above}" holds ${describeKind(value)}${advice}`)
}

/** A removed element leaves a null, so that the others keep their positions. */
function setElement(list: Value[], position: number, element: Value | undefined): void {
  if (element === undefined && position >= list.length) return
  if (position - list.length > MAX_GAP) {
    throw new Misfit(`the list has length ${list.length}, and the limit for a position is 10,000 past its end`)
  }
  while (list.length < position) list.push(null)
  list[position] = element ?? null
}

export function describeKind(value: unknown): string {
  if (typeof value === 'bigint') return 'a number'
  return isBytes(value) ? 'bytes' : asLink(value) ? 'a link' : kindOf(value)
}
