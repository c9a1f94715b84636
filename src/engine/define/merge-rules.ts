/** Changes to a collection's merge rules. */
import { invalidArgument } from '../../base/errors.js'
import { CollectionSpec } from '../../index/contents.js'
import { type MergeRule, type MergeRules, normalizeMergeRules } from '../../index/merge-rules.js'
import type { Draft } from '../draft/draft.js'
import { defineCollection, ensureCollection } from './define.js'

/** Replaces all the rules, and returns whether that changed any. */
export async function setMergeRules(draft: Draft, name: string, given: MergeRules): Promise<boolean> {
  const { primaryKey, schema, mergeRules: old = {} } = await draft.contents.mustGet(name)
  const rules = normalizeMergeRules(given, primaryKey.names)
  if (rules && primaryKey.names.length === 0)
    throw invalidArgument(`"${name}" has no primary key, so its documents never change and merge rules cannot apply`)
  if (includesRules(old, rules ?? {}) && includesRules(rules ?? {}, old)) return false
  await defineCollection(draft, new CollectionSpec(name, primaryKey.names, schema, rules))
  return true
}

/**
 * Creates the collection unless it is there, and adds the rules that it lacks. None is replaced or removed, or two
 * versions of an application would undo each other's rules at every start.
 */
export async function declareCollection(
  draft: Draft,
  name: string,
  { primaryKey, mergeRules }: { primaryKey: readonly string[] | undefined; mergeRules?: MergeRules },
): Promise<CollectionSpec> {
  const spec = await ensureCollection(draft, name, primaryKey)
  if (!mergeRules) return spec
  checkRulesAgree(spec, mergeRules)
  await setMergeRules(draft, name, { ...spec.mergeRules, ...mergeRules })
  return draft.contents.mustGet(name)
}

/** Throws if the collection has another rule for one of the fields. */
export function checkRulesAgree({ name, mergeRules }: CollectionSpec, wanted: MergeRules): void {
  for (const [path, rule] of Object.entries(mergeRules ?? {})) {
    if (!Object.hasOwn(wanted, path) || ruleText(wanted[path]) === ruleText(rule)) continue
    throw invalidArgument(
      `the merge rule for "${path}" in "${name}" is ${ruleText(rule)}, not ${ruleText(wanted[path])}; to change it, use setMergeRules`,
    )
  }
}

export function includesRules(held: MergeRules, wanted: MergeRules): boolean {
  return Object.entries(wanted).every(
    ([path, rule]) => Object.hasOwn(held, path) && ruleText(held[path]) === ruleText(rule),
  )
}

function ruleText(rule: MergeRule): string {
  return JSON.stringify(rule)
}
