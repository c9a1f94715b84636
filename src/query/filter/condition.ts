/** A parsed filter, and its meaning, evaluated on encoded values without decoding them. */
import { headLength, LIST, MAP, NULL_ITEM, payloadOf, readArgument, skipItem, STRING } from '../../codec/cbor/item.js'
import { KIND_OF } from '../../codec/cbor/order.js'
import { folded, isFoldable } from '../../codec/fold/item.js'
import { type FieldPath, MISSING } from '../../codec/path/field-path.js'
import { lengthOfList, type ListPath } from '../../codec/path/list-path.js'
import { contains, type Interval } from './interval.js'

export type Condition =
  | { kind: 'and' | 'or'; parts: Condition[] }
  | { kind: 'not'; part: Condition }
  | Within
  | { kind: 'exists'; path: FieldPath }
  /** The field is a list, and one of its elements meets `part`. With `ofMaps`, that element is a map. */
  | { kind: 'element'; path: FieldPath; part: Condition; ofMaps?: boolean }
  /** One of the values that the path leads to meets `part`. */
  | { kind: 'some'; path: ListPath; part: Condition }
  | { kind: 'size'; path: FieldPath; size: number }
  /** The field is there, and of one of these kinds. */
  | { kind: 'type'; path: FieldPath; kinds: number[] }
  | { kind: 'pattern'; path: FieldPath; pattern: Pattern }

/** The field, or null if it is missing, is in the set. */
export interface Within {
  kind: 'within'
  path: FieldPath
  intervals: Interval[]
  /** Whether the field is folded first. Undefined where that could make no difference. */
  fold?: boolean
}

/** A regular expression, or the operand of `$text`. */
export interface Pattern {
  source: string
  /** Undefined for `$text`. */
  flags?: string
  /** Where it stands in its filter, for errors. */
  place: string
  /** Whether it is found in this UTF-8. `loadPatterns` sets it. */
  test?: (text: Uint8Array) => boolean
  /** For `$text`, what a text index has for every match. `loadPatterns` sets it. */
  terms?: Term[]
}

/** A word as a text index holds it, or the start of one. */
export interface Term {
  word: string
  isPrefix: boolean
  /** Whether a value that has it is sure to meet the part of the search that it stands for. */
  decides: boolean
}

export function allOf(parts: Condition[]): Condition {
  return parts.length === 1 ? parts[0] : { kind: 'and', parts: parts.flatMap(conjunctsOf) }
}

export function anyOf(parts: Condition[]): Condition {
  return parts.length === 1 ? parts[0] : { kind: 'or', parts }
}

export function not(part: Condition): Condition {
  return { kind: 'not', part }
}

/** The conditions that must all hold. None, for a filter that matches everything. */
export function conjunctsOf(condition: Condition): Condition[] {
  return condition.kind === 'and' ? condition.parts : [condition]
}

/** The conditions directly inside this one. */
export function partsOf(condition: Condition): Condition[] {
  return 'parts' in condition ? condition.parts : 'part' in condition ? [condition.part] : []
}

/** `at` is {@link MISSING} for a value that is not there. */
export function matches(condition: Condition, bytes: Uint8Array, at: number): boolean {
  switch (condition.kind) {
    case 'within': {
      const found = condition.path.locate(bytes, at)
      if (found === MISSING) return contains(condition.intervals, NULL_ITEM, 0)
      return condition.fold && isFoldable(bytes, found)
        ? contains(condition.intervals, folded(bytes, found), 0)
        : contains(condition.intervals, bytes, found)
    }
    case 'and':
      for (const part of condition.parts) if (!matches(part, bytes, at)) return false
      return true
    case 'or':
      for (const part of condition.parts) if (matches(part, bytes, at)) return true
      return false
    case 'not':
      return !matches(condition.part, bytes, at)
    case 'some':
      return condition.path
        .locateAll(bytes, at)
        .some((found) => matches(condition.part, bytes, Math.max(found, MISSING)))
    default: {
      const found = condition.path.locate(bytes, at)
      return found !== MISSING && isMetBy(condition, bytes, found)
    }
  }
}

/** For the conditions that a missing field never meets. */
function isMetBy(condition: Condition, bytes: Uint8Array, at: number): boolean {
  switch (condition.kind) {
    case 'size':
      return bytes[at] >> 5 === LIST && readArgument(bytes, at) === condition.size
    case 'type':
      return condition.kinds.includes(KIND_OF[bytes[at]])
    case 'pattern':
      return bytes[at] >> 5 === STRING && condition.pattern.test!(payloadOf(bytes, at))
    case 'element': {
      let remaining = lengthOfList(bytes, at)
      for (at += headLength(bytes[at]); remaining > 0; remaining--, at = skipItem(bytes, at)) {
        if ((!condition.ofMaps || bytes[at] >> 5 === MAP) && matches(condition.part, bytes, at)) return true
      }
      return false
    }
    default:
      return true
  }
}
