/** How a collection's fields merge, as its metadata records it. */
import { invalidArgument, LimitError } from '../base/errors.js'
import { didYouMean } from '../base/suggest.js'
import { parsePath } from '../codec/path/field-path.js'
import { parseListPath } from '../codec/path/list-path.js'
import { isMap } from '../codec/value.js'

/** How concurrent changes of one field combine. `latest` gives it to the side with the greater value of the field named. */
export type MergeRule = 'counter' | 'set' | 'max' | 'min' | { latest: string }

/** By field path, in its one spelling. `'*'` stands for the fields that have no rule, and takes only `latest`. */
export type MergeRules = Readonly<Record<string, MergeRule>>

export const OTHER_FIELDS = '*'

const MAX_RULES = 256
const MAX_PATH_LENGTH = 1024
const NAMED_RULES = ['counter', 'set', 'max', 'min']

/** Checks rules, and copies them in their stored spelling. No rules at all are undefined. */
export function normalizeMergeRules(given: unknown, primaryKey: readonly string[]): MergeRules | undefined {
  if (!isMap(given)) throw invalidArgument("merge rules must be an object, such as { stock: 'counter' }")
  const entries = Object.entries(given as Record<string, unknown>).filter(([, rule]) => rule !== undefined)
  if (entries.length > MAX_RULES) throw new LimitError(`a collection is limited to ${MAX_RULES} merge rules`)
  const rules = new Map<string, MergeRule>()
  for (const [field, rule] of entries) {
    const path = spell(field)
    if (rules.has(path)) throw refusal(path, 'is given twice')
    rules.set(path, readRule(path, rule))
  }
  for (const [path, rule] of rules) {
    const takesWhole = typeof rule === 'string'
    if (takesWhole && path === OTHER_FIELDS) throw refusal(path, 'must be { latest: field }')
    if (primaryKey.some((key) => isWithin(path, key) || (takesWhole && isWithin(key, path))))
      throw refusal(path, 'covers the primary key, which never changes')
    if (!takesWhole && primaryKey.some((key) => isWithin(rule.latest, key)))
      throw refusal(path, 'goes by the primary key, which never changes')
    const inner = takesWhole && [...rules.keys()].find((other) => other !== path && isWithin(other, path))
    if (inner) throw refusal(path, `takes the whole value, so "${inner}" can have no rule`)
  }
  return rules.size > 0 ? Object.fromEntries(rules) : undefined
}

function readRule(path: string, rule: unknown): MergeRule {
  if (NAMED_RULES.includes(rule as string)) return rule as MergeRule
  if (isMap(rule) && typeof rule.latest === 'string' && Object.keys(rule).length === 1)
    return { latest: spell(rule.latest) }
  const hint = typeof rule === 'string' ? didYouMean(rule, NAMED_RULES) : ''
  throw refusal(path, `must be 'counter', 'set', 'max', 'min' or { latest: field }${hint}`)
}

function spell(field: string): string {
  if (field.length > MAX_PATH_LENGTH)
    throw new LimitError(`a path in a merge rule is limited to ${MAX_PATH_LENGTH} characters`)
  if (field === '' || parseListPath(field))
    throw invalidArgument(`a merge rule takes the path of a field outside any list, not "${field}"`)
  return parsePath(field).text
}

function isWithin(path: string, outer: string): boolean {
  return path === outer || path.startsWith(`${outer}.`)
}

function refusal(path: string, problem: string): Error {
  return invalidArgument(`the merge rule for "${path}" ${problem}`)
}
