import { clipped } from '../../base/text.js'
import { stringifyJson } from '../../codec/json/print.js'
import type { Value } from '../../codec/value.js'
import type { KindName } from '../census.js'
import type { Outline } from './outline.js'

/** What looks mistaken, going by the documents seen so far. */
export interface Doubt {
  /** `none` names the documents that it rests on: "no document", or "none of the 48 documents sampled". */
  word: (none: string) => string
  /** Whether it is worth saying when not every document could be read. */
  isLikely: boolean
  /** It rests on values that were seen, so more documents cannot remove it, but a write can. */
  isWitnessed?: boolean
  /** It rests on no document having a field of this name. */
  missingName?: string
  /** It rests on the field never being of these kinds. */
  missingKinds?: KindName[]
}

export function pluralOf(kind: string): string {
  return kind === 'bytes' ? kind : `${kind}s`
}

/** Such as "numbers and strings". */
export function describeKinds(outlines: readonly Outline[]): string {
  return [...new Set(outlines.flatMap(({ kinds }) => kinds))].map(pluralOf).join(' and ')
}

/** A value or a path as messages show it. */
export function quote(value: Value): string {
  return clipped(stringifyJson(value))
}
