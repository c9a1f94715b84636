/** Parses a caller's filter into a {@link Condition}, refusing anything doubtful with its place. */
import { ByteWriter } from '../../base/bytes.js'
import { DocumentError, LimitError, UsageError } from '../../base/errors.js'
import { MAX_DEPTH, MAX_DOCUMENT_BYTES, nestedTooDeeply } from '../../base/limits.js'
import { nearest } from '../../base/suggest.js'
import { encode, kindOf } from '../../codec/cbor/encode.js'
import { payloadOf, STRING, writeHead } from '../../codec/cbor/item.js'
import { Kind } from '../../codec/cbor/order.js'
import { folded, isFoldable } from '../../codec/fold/item.js'
import { type FieldPath, ITSELF, parsePath } from '../../codec/path/field-path.js'
import { ListPath, parseListPath } from '../../codec/path/list-path.js'
import { dateText, isDate, isMap, mapLeaves } from '../../codec/value.js'
import { allOf, anyOf, type Condition, not, type Within } from './condition.js'
import { above, below, compareCuts, complement, type Interval, ofKind, point, points } from './interval.js'
import { anchoredPrefix, isRegExp } from './pattern.js'
import { checkRepeats } from './repeats.js'

const LOGICAL = ['$and', '$or', '$nor', '$not']
const ON_FIELDS =
  '$eq $ne $gt $gte $lt $lte $in $nin $exists $prefix $all $elemMatch $not $regex $options $size $type $text'.split(' ')
/** In the order of {@link Kind}, and then as MongoDB names them. */
const KINDS = 'null boolean number string bytes list map link'.split(' ')
const MONGO_KINDS = ['null', 'bool', 'number', 'string', 'binData', 'array', 'object']
/** What each condition counts towards the size limit, beyond its values. */
const CONDITION_BYTES = 16
const MAX_REPEATS = 250_000

type Path = FieldPath | ListPath

/** With `fold`, comparisons ignore case and accents. */
export function parseFilter(filter: unknown, fold = false): Condition {
  checkRepeats('the filter', filter, MAX_REPEATS)
  return new FilterParser(fold).filter(filter === undefined ? {} : filter)
}

class FilterParser {
  readonly #place: (string | number)[] = []
  readonly #fold: boolean
  #size = 0

  constructor(fold: boolean) {
    this.#fold = fold
  }

  filter(filter: unknown): Condition {
    if (!isMap(filter)) throw this.#invalid(`a filter must be a map, not ${kindOf(filter)}`)
    return allOf(Object.keys(filter).map((key) => this.#inside(key, () => this.#clause(key, filter[key]))))
  }

  #clause(key: string, operand: unknown): Condition {
    if (!key.startsWith('$')) return this.#field(parseListPath(key) ?? parsePath(key), operand)
    if (key === '$not') return not(this.filter(operand))
    if (LOGICAL.includes(key)) {
      const parts = this.#list(operand, (part) => this.filter(part))
      if (parts.length === 0) throw this.#invalid('it needs at least one filter')
      return key === '$and' ? allOf(parts) : key === '$or' ? { kind: 'or', parts } : allOf(parts.map(not))
    }
    if (ON_FIELDS.includes(key)) throw this.#invalid(`it goes under a field, as in {"age": {"${key}": ...}}`)
    throw this.#unknown(key, LOGICAL, `for a field of that name, write ${JSON.stringify(`\\${key}`)}`)
  }

  #field(path: Path, operand: unknown): Condition {
    if (!hasOperators(operand)) return onValues(path, (own) => this.#like(own, operand))
    return allOf(Object.keys(operand).map((key) => this.#inside(key, () => this.#operator(path, key, operand))))
  }

  /** Through lists, each operator may be met by another element, and a negation means that none meets its opposite. */
  #operator(path: Path, operator: string, operators: Record<string, unknown>): Condition {
    const operand = operators[operator]
    switch (operator) {
      case '$exists': {
        if (typeof operand !== 'boolean') throw this.#invalid(`it takes true or false, not ${kindOf(operand)}`)
        const exists = onValues(path, (own) => ({ kind: 'exists', path: own }))
        return operand ? exists : not(exists)
      }
      case '$not':
        if (!hasOperators(operand) && !isRegExp(operand))
          throw this.#invalid('it takes operators, such as {"$gt": 1}; for a value, use $ne')
        return not(this.#field(path, operand))
      case '$ne':
      case '$nin': {
        const equal = this.#operator(path, operator === '$ne' ? '$eq' : '$in', { $eq: operand, $in: operand })
        return equal.kind === 'within' ? { ...equal, intervals: complement(equal.intervals) } : not(equal)
      }
      case '$all': {
        const parts = this.#list(operand, (value) => holding(path, this.#like(ITSELF, value)))
        // As in MongoDB, an empty list matches nothing.
        return parts.length > 0 ? allOf(parts) : anyOf([])
      }
      case '$options':
        if (operators.$regex === undefined || typeof operand !== 'string')
          throw this.#invalid('it takes flags such as "i", beside $regex')
        return allOf([])
      default:
        return onValues(path, (own) => this.#test(own, operator, operand, operators.$options))
    }
  }

  #test(path: FieldPath, operator: string, operand: unknown, flags: unknown): Condition {
    switch (operator) {
      case '$eq':
        return this.#compare(path, operand, point)
      case '$in': {
        const patterns: Condition[] = []
        const items = this.#list(operand, (value) =>
          isRegExp(value) ? (patterns.push(this.#like(path, value)), []) : [this.#value(value)],
        ).flat()
        return anyOf([this.#within(path, items, points(items)), ...patterns])
      }
      case '$gt':
      case '$gte':
        return this.#compare(path, operand, (item) => above({ item, after: operator === '$gt' }))
      case '$lt':
      case '$lte':
        return this.#compare(path, operand, (item) => below({ item, after: operator === '$lte' }))
      case '$prefix':
        if (typeof operand !== 'string') throw this.#invalid(`it takes a string, not ${kindOf(operand)}`)
        return this.#compare(path, operand, prefixed)
      case '$regex': {
        const given = isRegExp(operand) ? operand : { source: operand, flags: '' }
        if (typeof given.source !== 'string') throw this.#invalid(`it takes a string, not ${kindOf(operand)}`)
        return this.#pattern(path, given.source, given.flags + (typeof flags === 'string' ? flags : ''))
      }
      case '$text':
        if (typeof operand !== 'string') throw this.#invalid(`it takes a string, not ${kindOf(operand)}`)
        return { kind: 'pattern', path, pattern: { source: operand, place: this.#here() } }
      case '$size':
        if (!Number.isInteger(operand) || (operand as number) < 0) throw this.#invalid('it takes a whole number')
        return { kind: 'size', path, size: operand as number }
      case '$type':
        return { kind: 'type', path, kinds: [operand].flat().map((name) => this.#kind(name as string)) }
      case '$elemMatch':
        if (!isMap(operand)) throw this.#invalid(`it takes a filter or operators; for one value, use {"$all": [value]}`)
        return isOnItself(operand)
          ? { kind: 'element', path, part: this.#field(ITSELF, operand) }
          : { kind: 'element', path, part: this.filter(operand), ofMaps: Object.keys(operand).length > 0 }
    }
    if (LOGICAL.includes(operator))
      throw this.#invalid(`it goes around fields, as in {"${operator}": [{"age": 1}, ...]}`)
    if (!operator.startsWith('$'))
      throw this.#invalid('operators and fields cannot be mixed; use a dotted path, or $eq')
    if (operator === '$contains') throw this.#invalid('unknown operator $contains; use $all to look inside a list')
    throw this.#unknown(operator, ON_FIELDS, `to match a map with that key, write {"$eq": {"${operator}": ...}}`)
  }

  /** Equal to a value, or found by a `RegExp`. */
  #like(path: FieldPath, value: unknown): Condition {
    return isRegExp(value) ? this.#pattern(path, value.source, value.flags) : this.#compare(path, value, point)
  }

  #pattern(path: FieldPath, source: string, flags: string): Condition {
    const pattern = { source, flags, place: this.#here() }
    const prefix = anchoredPrefix(pattern)
    const condition: Condition = { kind: 'pattern', path, pattern }
    return prefix ? allOf([this.#compare(path, prefix, prefixed), condition]) : condition
  }

  #compare(path: FieldPath, value: unknown, around: (item: Uint8Array) => Interval): Within {
    const item = this.#value(value)
    const interval = around(item)
    const isEmpty = around !== point && compareCuts(interval.low, interval.high) >= 0
    return this.#within(path, [item], isEmpty ? [] : [interval])
  }

  #within(path: FieldPath, items: Uint8Array[], intervals: Interval[]): Within {
    return { kind: 'within', path, intervals, fold: items.some((item) => isFoldable(item, 0)) ? this.#fold : undefined }
  }

  #kind(name: string): number {
    const kind = KINDS.indexOf(name) + 1 || MONGO_KINDS.indexOf(name) + 1
    if (kind === 0) throw this.#invalid(`it takes one of ${KINDS.join(', ')}`)
    return kind
  }

  #list<T>(operand: unknown, parse: (element: unknown) => T): T[] {
    if (!Array.isArray(operand)) throw this.#invalid(`it takes a list, not ${kindOf(operand)}`)
    return Array.from(operand, (element, i) => this.#inside(i, () => parse(element)))
  }

  #value(value: unknown): Uint8Array {
    if (value === undefined) throw this.#invalid('the value is undefined; use null, or $exists')
    if (isRegExp(value)) throw this.#invalid('it takes no regular expression; use $regex, or $not')
    try {
      const item = encode(typeof value === 'object' ? mapLeaves(value, (leaf) => this.#dateAsText(leaf)) : value)
      this.#size += item.length
      return this.#fold ? folded(item, 0) : item
    } catch (error) {
      throw error instanceof DocumentError ? this.#invalid(error.message) : error
    }
  }

  #dateAsText(leaf: unknown): unknown {
    const text = isDate(leaf) ? dateText(leaf) : leaf
    if (text === undefined && leaf) throw this.#invalid('the Date is invalid, or outside the years 0000 to 9999')
    return text
  }

  #inside<T>(step: string | number, parse: () => T): T {
    if (this.#place.push(step) > MAX_DEPTH) throw nestedTooDeeply()
    const parsed = parse()
    if ((this.#size += CONDITION_BYTES) > MAX_DOCUMENT_BYTES)
      throw new LimitError('the filter is over the limit of 16 MiB')
    this.#place.pop()
    return parsed
  }

  #unknown(operator: string, known: string[], otherwise: string): UsageError {
    const near = nearest(operator, known)
    const advice = near ? `did you mean ${near}? Or ${otherwise}` : otherwise
    return this.#invalid(`unknown operator ${operator}; ${advice}`)
  }

  #invalid(problem: string): UsageError {
    return new UsageError('INVALID_QUERY', `${this.#here()}: ${problem}`)
  }

  #here(): string {
    return `filter${this.#place.map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`)).join('')}`
  }
}

/** A test of one field, or of any of the values that a path through lists leads to. */
function onValues(path: Path, test: (path: FieldPath) => Condition): Condition {
  return path instanceof ListPath ? { kind: 'some', path, part: test(ITSELF) } : test(path)
}

/** One value of `$all`. Through lists it is met by a value, or, as a field really named `tags[]` needs, by a list. */
function holding(path: Path, part: Condition): Condition {
  if (!(path instanceof ListPath)) return { kind: 'element', path, part }
  const isList: Condition = { kind: 'within', path: ITSELF, intervals: [ofKind(Kind.LIST)] }
  return { kind: 'some', path, part: anyOf([part, allOf([isList, holding(ITSELF, part)])]) }
}

function hasOperators(operand: unknown): operand is Record<string, unknown> {
  return isMap(operand) && Object.keys(operand).some((key) => key.startsWith('$'))
}

/** Whether the operand of `$elemMatch` tests the element itself, rather than its fields. */
function isOnItself(operand: unknown, depth = 0): boolean {
  if (!isMap(operand) || depth > MAX_DEPTH) return false
  return Object.keys(operand).some((key) =>
    key === '$not' ? isRegExp(operand[key]) || isOnItself(operand[key], depth + 1) : ON_FIELDS.includes(key),
  )
}

/** The strings that start with this one. No UTF-8 holds the byte 0xFF, so adding it bounds them all. */
function prefixed(item: Uint8Array): Interval {
  const text = payloadOf(item, 0)
  const end = new ByteWriter()
  writeHead(end, STRING, text.length + 1)
  end.append(text)
  end.byte(0xff)
  return { low: { item, after: false }, high: { item: end.view(), after: false } }
}
