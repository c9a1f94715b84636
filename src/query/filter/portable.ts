/** Filters without the objects that JSON lacks: a `Date` becomes its text, and each `RegExp` is listed apart. */
import { invalidArgument } from '../../base/errors.js'
import { dateText, isDate, mapLeaves, type Value } from '../../codec/value.js'
import { isRegExp } from './pattern.js'

export interface PortableFilter {
  /** With null in the place of each `RegExp`. */
  filter: unknown
  /** `[steps to the place, source, flags]` for each. Absent if there are none. */
  regexps?: [string[], string, string][]
}

/** The filter must be valid. */
export function toPortable(given: unknown): PortableFilter {
  const regexps: PortableFilter['regexps'] = []
  const filter = mapLeaves(given, (leaf, path) => {
    if (!isRegExp(leaf)) return isDate(leaf) ? dateText(leaf) : leaf
    regexps.push([[...path], leaf.source, leaf.flags])
    return null
  })
  return { filter, regexps: regexps.length > 0 ? regexps : undefined }
}

/** Both come from outside. No `RegExp` is made of them, so the engine's own never sees a stranger's pattern. */
export function fromPortable(filter: Value | undefined, regexps: Value | undefined): unknown {
  if (regexps === undefined) return filter
  const isText = (value: Value): value is string => typeof value === 'string'
  const byPlace = new Map<string, unknown>()
  for (const entry of Array.isArray(regexps) ? regexps : [regexps]) {
    const [path, source, flags] = Array.isArray(entry) ? entry : []
    if (!Array.isArray(path) || !path.every(isText) || !isText(source) || !isText(flags))
      throw invalidArgument('regexps is a list of [path, source, flags]')
    byPlace.set(JSON.stringify(path), new PortableRegExp(source, flags))
  }
  const restored = mapLeaves(filter, (leaf, path) => {
    const place = leaf === null ? JSON.stringify(path) : ''
    const regexp = byPlace.get(place)
    byPlace.delete(place)
    return regexp ?? leaf
  })
  if (byPlace.size > 0) throw invalidArgument('regexps names a place where the filter has no null')
  return restored
}

class PortableRegExp {
  readonly [Symbol.toStringTag] = 'RegExp'
  readonly source: string
  readonly flags: string

  constructor(source: string, flags: string) {
    this.source = source
    this.flags = flags
  }
}
