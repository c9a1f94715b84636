import { getField, isMap, type Value } from '../../codec/value.js'
import { spellingOf } from './dates.js'

export type KindName = 'null' | 'boolean' | 'number' | 'string' | 'bytes' | 'list' | 'map' | 'link'

/** A collection whose maps are keyed by data has no end of places. */
const MAX_PLACES = 20_000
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

/** What has been seen at one place in some documents: in the document itself, a field, or the elements of a list. */
export class Outline {
  /** How many values of each kind. Null is left out, since it says nothing of what belongs here. */
  readonly kinds = new Map<KindName, number>()
  readonly fields = new Map<string, Outline>()
  elements: Outline | undefined
  /** The first few different strings, numbers and booleans. */
  readonly examples = new Set<Value>()
  /** One date in each spelling. Undefined once there has been a string that is no date. */
  dates: Map<string, string> | undefined = new Map()
  /** Whether some string spells a number. */
  hasNumerals = false
  /** This field is named like `tags[]`, and a document has a list `tags` with elements beside it. */
  isHidden = false
  readonly #room: { places: number }
  #entries = 0
  #lacksFields = false

  constructor(room = { places: MAX_PLACES }) {
    this.#room = room
    room.places--
  }

  /** Whether a name that is not among `fields` is no surprise: they were too many to keep, or are data, such as ids. */
  get isOpen(): boolean {
    const { size } = this.fields
    return this.#lacksFields || (size > 32 && size * this.count('map') > 8 * this.#entries)
  }

  count(kind: KindName): number {
    return this.kinds.get(kind) ?? 0
  }

  add(value: Value): void {
    if (value === null) return
    const kind = kindName(value)
    this.kinds.set(kind, this.count(kind) + 1)
    if (Array.isArray(value)) {
      for (const element of value) (this.elements ??= new Outline(this.#room)).add(element)
    } else if (isMap(value)) {
      for (const name of Object.keys(value)) {
        const field = this.#field(name)
        field?.add(value[name])
        if (field && name.endsWith('[]')) field.isHidden ||= hasElements(getField(value, name.slice(0, -2)))
      }
    } else if (typeof value !== 'object') this.#addScalar(value)
  }

  #field(name: string): Outline | undefined {
    this.#entries++
    let field = this.fields.get(name)
    if (field) return field
    if (this.#room.places > 0) this.fields.set(name, (field = new Outline(this.#room)))
    else this.#lacksFields = true
    return field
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

function hasElements(value: Value | undefined): boolean {
  return Array.isArray(value) && value.length > 0
}
