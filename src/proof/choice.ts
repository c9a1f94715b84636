import { ProofError } from '../base/errors.js'
import type { UnionChoice } from '../query/plan/plan.js'

/** What a proof says of how its answer was read. Any choice that can be used gives a true answer. */
export interface Choice {
  /** The stored names of the index to read, or none for the primary key. */
  index: string[]
  /** Several indexes, in place of that one. */
  union?: UnionChoice<string[]>
}

export function badPlan(problem: string): ProofError {
  return new ProofError('PROOF_BAD_PLAN', `the proof's plan cannot be used: ${problem}`)
}
