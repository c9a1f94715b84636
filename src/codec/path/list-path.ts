/**
 * Paths through lists, such as `tags[]` and `lines[].sku`, which lead to any number of values.
 *
 * `tags[]` means the elements of `tags` where that is a list with elements. Elsewhere it means the field that is really
 * named `tags[]`, if there is one. The list comes first because an index of version 1 files a document by the list alone.
 */
import { MAX_DEPTH, nestedTooDeeply } from '../../base/limits.js'
import { headLength, LIST, NULL, readArgument, skipItem } from '../cbor/item.js'
import { formatPath } from '../value.js'
import { FieldPath, MISSING, type Segment, splitPath } from './field-path.js'

/** Stands where a list is missing or null. {@link MISSING} is for an element that lacks the field. */
export const NO_LIST = -2

export class ListPath {
  readonly segments: readonly Segment[]
  /** The one spelling that equal paths share. */
  readonly text: string
  /** For each segment, the fields that it may mean: the name alone, then with each `[]` taken as part of it. */
  readonly #readings: FieldPath[][]

  constructor(segments: readonly Segment[]) {
    this.segments = segments
    this.text = spellSegments(segments)
    this.#readings = segments.map(({ name, lists }) =>
      Array.from({ length: lists + 1 }, (_, literal) => new FieldPath([name + '[]'.repeat(literal)])),
    )
  }

  /** The offsets of the values inside the encoded value at `at`, in stored order. Negative ones stand for null. */
  locateAll(bytes: Uint8Array, at: number): number[] {
    const found: number[] = []
    this.#follow(bytes, at, 0, 0, found)
    return found
  }

  /** Enters `lists` levels of lists at `at`, and goes on from segment `next`. */
  #follow(bytes: Uint8Array, at: number, lists: number, next: number, found: number[]): void {
    if (lists > 0) {
      let remaining = lengthOfList(bytes, at)
      for (at += headLength(bytes[at]); remaining > 0; remaining--, at = skipItem(bytes, at)) {
        this.#follow(bytes, at, lists - 1, next, found)
      }
      return
    }
    const readings = this.#readings[next]
    if (!readings) return void found.push(at)
    let isAbsent = true
    for (let literal = 0; literal < readings.length; literal++) {
      const field = readings[literal].locate(bytes, at)
      if (field === MISSING && readings.length > 1) continue
      const left = readings.length - 1 - literal
      if (left === 0 || lengthOfList(bytes, field) > 0) return this.#follow(bytes, field, left, next + 1, found)
      if (bytes[field] !== NULL) isAbsent = false
    }
    if (isAbsent) found.push(NO_LIST)
  }
}

/** Zero for what is no list. */
export function lengthOfList(bytes: Uint8Array, at: number): number {
  return bytes[at] >> 5 === LIST ? readArgument(bytes, at) : 0
}

/** Undefined for a path with no `[]` in it, which leads to one value. */
export function parseListPath(text: string): ListPath | undefined {
  const segments = text.includes('[]') ? splitPath(text) : []
  if (!segments.some(({ lists }) => lists > 0)) return undefined
  if (segments.reduce((depth, { lists }) => depth + 1 + lists, 0) > MAX_DEPTH) throw nestedTooDeeply()
  return new ListPath(segments)
}

export function spellSegments(segments: readonly Segment[]): string {
  return segments.map(({ name, lists }) => formatPath([name]) + '[]'.repeat(lists)).join('.')
}
