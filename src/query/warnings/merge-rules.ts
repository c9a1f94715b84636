/** Notices merge rules that do nothing, or that let the order of merges choose. */
import { parsePath } from '../../codec/path/field-path.js'
import { formatPath } from '../../codec/value.js'
import { type MergeRules, OTHER_FIELDS } from '../../index/merge-rules.js'
import type { Outline } from './outline.js'

/** A greater number is more likely a name in a map, such as a year. */
const LIKELY_POSITION = /^[1-9]?\d$/

/** Whether only documents can tell if a rule on this path applies. */
export function dependsOnShape(path: string): boolean {
  return path !== OTHER_FIELDS && (path.includes('*') || parsePath(path).names.length > 1)
}

/** Why a rule on this path does nothing, going by the outline of the documents if there is one. */
export function idleRuleWarning(collection: string, path: string, outline: Outline | undefined): string | undefined {
  const { names } = parsePath(path)
  let place = outline
  for (const [depth, name] of names.entries()) {
    const mayBeList = depth > 0 && !place?.count('map') && LIKELY_POSITION.test(name)
    if (mayBeList || place?.count('list')) return ruleThroughList(collection, path, depth)
    place = place?.fields.get(name)
    if (!place && name.includes('*'))
      return (
        `the merge rule for "${path}" in "${collection}" does nothing, since "*" is no wildcard inside a path; ` +
        'give each field its own rule'
      )
  }
  return undefined
}

/** The list is at the path's first `depth` names. */
export function ruleThroughList(collection: string, path: string, depth: number): string {
  const list = formatPath(parsePath(path).names.slice(0, depth))
  return (
    `the merge rule for "${path}" in "${collection}" does nothing where "${list}" is a list, which merges as one ` +
    'value; keep its elements in a collection of their own, or in a map with a rule for each'
  )
}

/** For each time that several fields go by, unless they all did under the rules `before`. */
export function sharedTimeWarnings(collection: string, rules: MergeRules, before: MergeRules): string[] {
  const earlier = pathsByTime(before)
  return [...pathsByTime(rules)].flatMap(([time, paths]) => {
    const isShared = paths.length > 1 || paths[0] === OTHER_FIELDS
    if (!isShared || paths.every((path) => earlier.get(time)?.includes(path))) return []
    const fields = paths.includes(OTHER_FIELDS) ? 'every field with no rule' : `each of "${paths.join('", "')}"`
    return (
      `in "${collection}", ${fields} goes by the latest "${time}", so an edit of one makes the others later too, and ` +
      'among three copies the order of merges can pick the winner; give each field a time of its own'
    )
  })
}

/** A time that goes by itself dates nothing else. */
function pathsByTime(rules: MergeRules): Map<string, string[]> {
  const byTime = new Map<string, string[]>()
  for (const [path, rule] of Object.entries(rules)) {
    if (typeof rule === 'string' || rule.latest === path) continue
    byTime.set(rule.latest, [...(byTime.get(rule.latest) ?? []), path])
  }
  return byTime
}
