import { fromBinaryString, fromUtf8 } from '../../base/text.js'
import { headLength, readNumber, TRUE } from '../../codec/cbor/item.js'
import { KIND_OF } from '../../codec/cbor/order.js'
import { isMap, type Value } from '../../codec/value.js'
import { KIND_NAMES, type KindName, Place } from '../census.js'
import { spellingOf } from './dates.js'

const MAX_EXAMPLES = 64
const MAX_EXAMPLE_LENGTH = 100

/** A number as JSON spells it, but for exponents. */
export const NUMERAL = /^-?(0|[1-9]\d*)(\.\d+)?$/

export function kindName(value: Value): KindName {
  if (value === null) return 'null'
  if (typeof value === 'string') return 'string'
  if (typeof value === 'boolean') return 'boolean'
  if (typeof value !== 'object') return 'number'
  if (Array.isArray(value)) return 'list'
  return isMap(value) ? 'map' : ArrayBuffer.isView(value) ? 'bytes' : 'link'
}

/** A place in a census, with what warnings need to know of its values. */
export class Outline extends Place {
  /** In the order met. Null is left out, since it says nothing of what belongs here. */
  readonly kinds: KindName[] = []
  /** The first few different strings, numbers and booleans. */
  readonly examples = new Set<Value>()
  /** One date in each spelling. Undefined once there has been a string that is no date. */
  dates: Map<string, string> | undefined = new Map()
  /** Whether some string spells a number. */
  hasNumerals = false
  /** This field is named like `tags[]`, and a document has a list `tags` with elements beside it. */
  isHidden = false
  /** The last of its parent's maps, by number, in which it was a list with elements. */
  #filledIn = 0

  /** Whether a name that is not among `fields` is no surprise: they were too many to keep, or are data, such as ids. */
  get isOpen(): boolean {
    const { size } = this.fields
    return this.isTruncated || (size > 32 && size * this.count('map') > 8 * this.entries)
  }

  count(kind: KindName): number {
    return kind === 'null' ? 0 : this.counts[KIND_NAMES.indexOf(kind)]
  }

  see(bytes: Uint8Array, start: number, end: number, parent: this | undefined): void {
    const kind = KIND_NAMES[KIND_OF[bytes[start]] - 1]
    if (kind !== 'null' && !this.kinds.includes(kind)) this.kinds.push(kind)
    if (kind === 'string') this.#addScalar(fromUtf8(bytes, start + headLength(bytes[start]), end) ?? '')
    else if (kind === 'number') this.#addScalar(readNumber(bytes, start))
    else if (kind === 'boolean') this.#addScalar(bytes[start] === TRUE)
    else if (kind === 'list' && parent && end > start + 1) this.#filledIn = parent.count('map')
    if (!parent || !this.name.endsWith('[]')) return
    // A map's shorter names come first, so the list has been seen by now.
    const list = parent.fields.get(fromUtf8(fromBinaryString(this.name.slice(0, -2))) ?? '')
    this.isHidden ||= list !== undefined && list.#filledIn === parent.count('map')
  }

  #addScalar(value: string | number | bigint | boolean): void {
    const isText = typeof value === 'string'
    if (this.examples.size < MAX_EXAMPLES && !(isText && value.length > MAX_EXAMPLE_LENGTH)) this.examples.add(value)
    this.hasNumerals ||= isText && NUMERAL.test(value)
    if (!isText || value === '' || !this.dates) return
    const spelling = spellingOf(value)
    if (spelling === undefined) this.dates = undefined
    else if (!this.dates.has(spelling)) this.dates.set(spelling, value)
  }
}
