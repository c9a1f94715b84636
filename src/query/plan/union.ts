/** An `$or` read through several indexes. Proofs rely on this file as they do on plan.ts. */
import type { Ordering } from '../../index/index.js'
import { allOf, type Condition, conjunctsOf, not } from '../filter/condition.js'
import type { ParsedQuery } from '../query.js'
import { planOver, type UnionChoice, type UnionPlan } from './plan.js'

/** The conditions of which one must hold. */
export function alternativesOf(condition: Condition): Condition[] {
  return condition.kind === 'or' ? condition.parts.flatMap(alternativesOf) : [condition]
}

/** The query with one of its conditions replaced, and without its order. */
export function withConjunct(query: ParsedQuery, conjunct: number, replacement: Condition): ParsedQuery {
  const condition = allOf(conjunctsOf(query.condition).with(conjunct, replacement))
  return { ...query, condition, sort: [], after: undefined }
}

/** Each index is read once, for the documents that meet one of its alternatives and none of an earlier index's. */
export function planUnion(query: ParsedQuery, choice: UnionChoice<Ordering>): UnionPlan {
  const alternatives = alternativesOf(conjunctsOf(query.condition)[choice.conjunct])
  const earlier: Condition[] = []
  const branches = [...new Set(choice.indexes)].map((ordering) => {
    const own: Condition = { kind: 'or', parts: alternatives.filter((_, i) => choice.indexes[i] === ordering) }
    const plan = planOver(ordering, withConjunct(query, choice.conjunct, allOf([own, ...earlier])))
    earlier.push(not(own))
    return plan
  })
  return { ...choice, branches, ordered: false }
}
