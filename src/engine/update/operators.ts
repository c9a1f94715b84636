/** Parses an update that is written with operators, refusing anything doubtful with its place. */
import { invalidArgument, UsageError } from '../../base/errors.js'
import { MAX_DEPTH, nestedTooDeeply } from '../../base/limits.js'
import { nearest } from '../../base/suggest.js'
import { encode } from '../../codec/cbor/encode.js'
import { parsePath } from '../../codec/path/field-path.js'
import { formatPath, isMap, type Value } from '../../codec/value.js'
import { matches } from '../../query/filter/condition.js'
import { parseFilter } from '../../query/filter/filter.js'
import { loadPatterns } from '../../query/filter/pattern.js'
import { type ParsedQuery, parseQuery } from '../../query/query.js'
import { addToSet, extreme, increment, pull, push, set, unset } from './changes.js'
import { type Change, describeKind } from './edit.js'
import { misplacedOperator, OPERATORS, ownValue, UNSUPPORTED, type UpdateHooks } from './values.js'

const MODIFIERS = ['$each', '$position', '$slice', '$sort']

/** One operator at one path. */
export interface Operation {
  operator: string
  path: readonly string[]
  change: Change
  /** Loads what `change` needs. */
  prepare?: () => Promise<void>
  /** Finds the documents in which a condition on elements holds. */
  query?: ParsedQuery
}

/** The operations in the order of their paths, so that the order in which they were written cannot matter. */
export function parseOperations(update: Record<string, unknown>, hooks: UpdateHooks): Operation[] {
  const operations = Object.entries(update).flatMap(([operator, operands]) => {
    checkOperator(operator)
    if (operands === undefined) return []
    if (!isMap(operands)) {
      throw invalidArgument(`update.${operator}: it takes a map from paths to values, not ${describeKind(operands)}`)
    }
    return Object.entries(operands).map(([text, operand]) => new OperationParser(operator, text, hooks).parse(operand))
  })
  operations.sort((a, b) => comparePaths(a.path, b.path))
  for (let i = 1; i < operations.length; i++) checkApart(operations[i - 1], operations[i])
  return operations
}

function checkOperator(name: string): void {
  if (OPERATORS.includes(name)) return
  if (!name.startsWith('$')) {
    throw invalidArgument(`update.${name}: operators and plain fields cannot be mixed; put the field under $set`)
  }
  const near = UNSUPPORTED.includes(name) ? undefined : nearest(name, OPERATORS)
  const advice = near ? `did you mean ${near}?` : `use ${OPERATORS.join(', ')} or a function`
  throw invalidArgument(`update.${name}: unknown operator ${name}; ${advice}`)
}

/** Shorter names come first, which puts list positions in order. A path comes just before those inside it. */
function comparePaths(a: readonly string[], b: readonly string[]): number {
  const at = a.findIndex((name, i) => name !== b[i])
  if (at < 0 || at === b.length) return a.length - b.length
  return a[at].length - b[at].length || (a[at] < b[at] ? -1 : 1)
}

function checkApart(first: Operation, second: Operation): void {
  if (!first.path.every((name, i) => name === second.path[i])) return
  const [one, other] = [first, second].map(({ operator, path }) => `${operator} of "${formatPath(path)}"`)
  throw invalidArgument(`update: ${one} conflicts with ${other}; change each field once`)
}

class OperationParser {
  readonly #operator: string
  readonly #place: string
  readonly #path: readonly string[]
  readonly #hooks: UpdateHooks

  constructor(operator: string, path: string, hooks: UpdateHooks) {
    this.#operator = operator
    this.#place = `update.${operator}.${path}`
    this.#path = this.#parsePath(path)
    this.#hooks = hooks
  }

  parse(operand: unknown): Operation {
    const effect = this.#operator === '$pull' ? this.#pull(operand) : { change: this.#change(operand) }
    return { operator: this.#operator, path: this.#path, ...effect }
  }

  /** Refuses what would make a field that was surely not meant. */
  #parsePath(text: string): readonly string[] {
    const unescaped = text.replace(/\\[.\\$[]/g, '_')
    if (/\[\d*\](\.|$)|\.\$(\[[^.]*\])?(\.|$)/.test(unescaped)) {
      throw this.#invalid(
        'a path in an update names one place; give a position, as in "lines.0.qty", use $push or $pull, or update with a function. A backslash makes "[" or "$" part of a name',
      )
    }
    if (unescaped.startsWith('$')) {
      throw this.#invalid(`operators do not nest; for a field of that name, write ${JSON.stringify(`\\${text}`)}`)
    }
    const { names } = parsePath(text)
    if (names.length > MAX_DEPTH) throw nestedTooDeeply()
    if (names.length > 1 && names.includes('')) throw this.#invalid('the path has an empty name')
    return names
  }

  #change(operand: unknown): Change {
    if (operand === undefined && this.#operator !== '$set') throw this.#invalid('the value is undefined')
    switch (this.#operator) {
      case '$set':
        return operand === undefined ? unset : set(this.#value(operand))
      case '$setOnInsert':
        return set(this.#value(operand))
      case '$unset':
        return unset
      case '$inc':
        if (typeof operand !== 'number' && typeof operand !== 'bigint') {
          throw this.#invalid(`it takes a number, not ${describeKind(operand)}`)
        }
        return increment(ownValue(operand, this.#path) as number | bigint)
      case '$min':
        return extreme(this.#value(operand), -1)
      case '$max':
        return extreme(this.#value(operand), 1)
      case '$push':
        return push(this.#elements(operand))
      default:
        return addToSet(this.#elements(operand))
    }
  }

  #value(operand: unknown): Value {
    return this.#own(this.#toStored(operand, this.#path))
  }

  #elements(operand: unknown): Value[] {
    const isModified = isMap(operand) && MODIFIERS.some((name) => Object.hasOwn(operand, name))
    const other = isModified ? Object.keys(operand).find((name) => name !== '$each') : undefined
    if (other !== undefined) throw this.#invalid(`the only modifier is $each, alone; for ${other}, use a function`)
    const elements = isModified ? operand.$each : [operand]
    if (!Array.isArray(elements)) throw this.#invalid(`$each takes a list, not ${describeKind(elements)}`)
    return this.#own(elements.map((element, i) => this.#toStored(element, [...this.#path, String(i)]))) as Value[]
  }

  #toStored(value: unknown, path: readonly string[]): unknown {
    return this.#hooks.toStored ? this.#hooks.toStored(value, path) : value
  }

  #own(stored: unknown): Value {
    const value = ownValue(stored, this.#path)
    const warning = this.#hooks.warn && misplacedOperator(value, this.#path)
    if (warning) this.#hooks.warn?.(warning)
    return value
  }

  /** Each element is tested as the filter would test the document `{ list: [element] }`. */
  #pull(operand: unknown): Pick<Operation, 'change' | 'prepare' | 'query'> {
    try {
      // An empty filter is met by every map, whereas an empty `$elemMatch` is met by every element.
      const test = isMap(operand) && Object.keys(operand).length === 0 ? { $type: 'map' } : operand
      const condition = parseFilter(isMap(operand) ? { list: { $elemMatch: test } } : { 'list.0': operand })
      return {
        change: pull((element) => matches(condition, encode({ list: [element] }), 0)),
        query: isMap(operand)
          ? parseQuery({ [formatPath(this.#path).replace(/^\$/, '\\$')]: { $elemMatch: operand } })
          : undefined,
        prepare: () => Promise.resolve(loadPatterns(condition)).catch((error) => this.#throwFromFilter(error)),
      }
    } catch (error) {
      this.#throwFromFilter(error)
    }
  }

  #throwFromFilter(error: unknown): never {
    if (error instanceof UsageError) {
      error.message = error.message.replace(/^filter\.list\.(0|\$elemMatch)/, () => this.#place)
    }
    throw error
  }

  #invalid(problem: string): UsageError {
    return invalidArgument(`${this.#place}: ${problem}`)
  }
}
