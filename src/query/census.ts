/**
 * Counts what some documents have at each path, without decoding them. `describe` reports a census, and warnings judge
 * queries by one. Each has its own subclass of `Place`, for what it notes of the values.
 */
import { fromUtf8, toBinaryString } from '../base/text.js'
import { headLength, LIST, MAP, readArgument, skipItem } from '../codec/cbor/item.js'
import { KIND_OF } from '../codec/cbor/order.js'
import { formatPath } from '../codec/value.js'

/** In the order of `Kind`, which starts at 1. */
export const KIND_NAMES = ['null', 'boolean', 'number', 'string', 'bytes', 'list', 'map', 'link'] as const
export type KindName = (typeof KIND_NAMES)[number]

/** Top-level fields and nested ones each have this allowance, so that a dictionary cannot crowd out the top level. */
const MAX_PATHS = 10_000
const MAX_PATHS_IN_MAP = 1000
const MAX_PATH_LENGTH = 1000

/** What has been seen at one path: in the document itself, a field, or the elements of a list. */
export abstract class Place {
  /** As a filter spells it. */
  path = ''
  /** The last name of the path: its UTF-8, one byte a character. */
  name = ''
  /** How many documents have it, and the number of the last. */
  documents = 0
  lastDocument = 0
  /** How many values of each kind, in the order of `KIND_NAMES`. */
  readonly counts = KIND_NAMES.map(() => 0)
  readonly fields = new Map<string, this>()
  /** The fields of the last map here, by position. The next mostly has the same, which saves looking them up. */
  readonly recent: (this | undefined)[] = []
  elements: this | undefined
  /** How many entries its maps have had in all. */
  entries = 0
  /** Whether there was no room for some of the paths inside it. */
  isTruncated = false

  /** Takes note of a value here, after counting it and all inside it. `parent` is the place of its map or list. */
  abstract see(bytes: Uint8Array, start: number, end: number, parent: this | undefined): void

  hasName(bytes: Uint8Array, start: number, end: number): boolean {
    if (end - start !== this.name.length) return false
    for (let at = start; at < end; at++) if (bytes[at] !== this.name.charCodeAt(at - start)) return false
    return true
  }
}

export class Census<P extends Place> {
  readonly top: P
  readonly #newPlace: () => P
  #added = 0
  #nestedPaths = 0

  constructor(newPlace: () => P) {
    this.#newPlace = newPlace
    this.top = newPlace()
  }

  add(document: Uint8Array): void {
    this.#added++
    this.#value(this.top, document, 0)
  }

  /** Like `#map` and `#list`, it returns the offset past the value. */
  #value(place: P | undefined, bytes: Uint8Array, at: number, parent?: P): number {
    if (!place) return skipItem(bytes, at)
    place.counts[KIND_OF[bytes[at]] - 1]++
    if (place.lastDocument !== this.#added) place.documents++
    place.lastDocument = this.#added
    const major = bytes[at] >> 5
    const end =
      major === MAP ? this.#map(place, bytes, at) : major === LIST ? this.#list(place, bytes, at) : skipItem(bytes, at)
    place.see(bytes, at, end, parent)
    return end
  }

  #map(place: P, bytes: Uint8Array, at: number): number {
    const size = readArgument(bytes, at)
    place.entries += size
    at += headLength(bytes[at])
    for (let i = 0; i < size; i++) {
      const start = at + headLength(bytes[at])
      const end = start + readArgument(bytes, at)
      let field: P | undefined = place.recent[i]
      if (!field?.hasName(bytes, start, end)) field = this.#field(place, bytes.subarray(start, end))
      if (i < MAX_PATHS_IN_MAP) place.recent[i] = field
      at = this.#value(field, bytes, end, place)
    }
    return at
  }

  #list(place: P, bytes: Uint8Array, at: number): number {
    let left = readArgument(bytes, at)
    if (left > 0 && !place.elements && this.#admits(place, 2)) place.elements = this.#placeAt(`${place.path}[]`, '')
    for (at += headLength(bytes[at]); left > 0; left--) at = this.#value(place.elements, bytes, at, place)
    return at
  }

  #field(parent: P, utf8: Uint8Array): P | undefined {
    const name = fromUtf8(utf8) ?? '\ufffd'
    if (!parent.fields.has(name) && this.#admits(parent, utf8.length)) {
      const step = formatPath([name])
      // In a filter, a leading `$` would make it an operator.
      const path = parent === this.top ? step.replace(/^\$/, '\\$') : `${parent.path}.${step}`
      parent.fields.set(name, this.#placeAt(path, toBinaryString(utf8)))
    }
    return parent.fields.get(name)
  }

  #placeAt(path: string, name: string): P {
    return Object.assign(this.#newPlace(), { path, name })
  }

  /** Takes room for a new path that is `length` longer than its parent's, or notes that there is none. */
  #admits(parent: P, length: number): boolean {
    const isTop = parent === this.top
    const hasRoom =
      parent.path.length + length <= MAX_PATH_LENGTH &&
      (isTop ? parent.fields.size < MAX_PATHS : parent.fields.size < MAX_PATHS_IN_MAP && this.#nestedPaths < MAX_PATHS)
    if (!hasRoom) parent.isTruncated = true
    else if (!isTop) this.#nestedPaths++
    return hasRoom
  }
}
