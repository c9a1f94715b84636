/** The places where two values differ. */
import type { Doc, Value } from '../../node.js'
import { jsonText } from './output.js'

interface Difference {
  path: string[]
  was: Value | undefined
  is: Value | undefined
}

/** It goes into maps, and into lists that keep their length. */
export function* differences(was: Value | undefined, is: Value | undefined, path: string[]): Generator<Difference> {
  if (shown(was) === shown(is)) return
  const areLists = Array.isArray(was) && Array.isArray(is) && was.length === is.length
  if (!areLists && !(isPlainMap(was) && isPlainMap(is))) return void (yield { path, was, is })
  const [old, next] = [new Map(Object.entries(was as Doc)), new Map(Object.entries(is as Doc))]
  for (const name of new Set([...old.keys(), ...next.keys()]))
    yield* differences(old.get(name), next.get(name), [...path, name])
}

export function shown(value: Value | undefined): string {
  return value === undefined ? '(none)' : jsonText(value)
}

export function isPlainMap(value: Value | undefined): boolean {
  return !!value && Object.getPrototypeOf(value) === Object.prototype
}
