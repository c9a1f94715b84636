/** Notices merge rules that do nothing, or that let the order of merges choose. */
import { isPosition, parsePath } from '../../codec/path/field-path.js'
import { formatPath } from '../../codec/value.js'
import { type MergeRules, OTHER_FIELDS } from '../../index/merge-rules.js'
import type { Outline } from './outline.js'

/** A greater number is more likely a name in a map, such as a year. */
const LIKELY_POSITION = /^[1-9]?\d$/

/** A path that a rule follows: to the field that it merges, or to the time that it goes by. */
export interface RulePath {
  /** The path that the rule is listed under. */
  rule: string
  names: readonly string[]
  isTime: boolean
}

/** The paths of which only documents can tell whether they lead anywhere. */
export function doubtfulPaths(rules: MergeRules): RulePath[] {
  return Object.entries(rules)
    .flatMap(([rule, how]) => [
      ...(rule === OTHER_FIELDS ? [] : [{ rule, names: parsePath(rule).names, isTime: false }]),
      ...(typeof how === 'string' ? [] : [{ rule, names: parsePath(how.latest).names, isTime: true }]),
    ])
    .filter(({ names }) => names.length > 1 || names[0].includes('*'))
}

/** Why the path's rule does nothing, going by the outline of the documents if there is one. */
export function idleRuleWarning(collection: string, path: RulePath, outline: Outline | undefined): string | undefined {
  let place = outline
  for (const [depth, name] of path.names.entries()) {
    const mayBeList = depth > 0 && !place?.count('map') && LIKELY_POSITION.test(name)
    if (mayBeList || place?.count('list')) return ruleThroughList(collection, path, depth)
    place = place?.fields.get(name)
    if (!place && name.includes('*'))
      return (
        `the merge rule for "${path.rule}" in "${collection}" does nothing, since "*" is no wildcard inside a path; ` +
        (path.isTime ? 'name one field as its time' : 'give each field its own rule')
      )
  }
  return undefined
}

/** The list is at the path's first `depth` names. A time can be read from a position in it, which is no fault. */
export function ruleThroughList(collection: string, path: RulePath, depth: number): string | undefined {
  if (path.isTime && isPosition(path.names[depth])) return undefined
  const list = formatPath(path.names.slice(0, depth))
  const advice = path.isTime
    ? 'has no time of its own; keep the time in a field outside it'
    : 'merges as one value; keep its elements in a collection of their own, or in a map with a rule for each'
  return `the merge rule for "${path.rule}" in "${collection}" does nothing where "${list}" is a list, which ${advice}`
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
