/** Parses a caller's update into a {@link Rewrite}. */
import { invalidArgument } from '../../base/errors.js'
import { decode } from '../../codec/cbor/decode.js'
import { type Doc, formatPath, isMap, setField, type Value } from '../../codec/value.js'
import type { PrimaryKey } from '../../index/index.js'
import { type Condition, conjunctsOf } from '../../query/filter/condition.js'
import { isPoint } from '../../query/filter/interval.js'
import { checkRepeats } from '../../query/filter/repeats.js'
import type { ParsedQuery } from '../../query/query.js'
import { edit } from './edit.js'
import { parseOperations } from './operators.js'
import type { UpdateOperators } from './types.js'
import { copyOf, misplacedOperator, ownValue, type UpdateHooks } from './values.js'

const MAX_REPEATS = 1_000_000

/**
 * Top-level fields to set, where `undefined` removes one; or a function from the document to its replacement.
 * The function may be called more than once, so it should have no other effect.
 */
export type Update<T = Doc> =
  { [K in keyof T]?: T[K] | undefined } | (UpdateOperators<T> & { [K in keyof T]?: undefined }) | ((doc: T) => T)

/** From a document, which it may change, to its replacement. `isNew` is set for the start of one that an upsert makes. */
export interface Rewrite {
  (doc: Doc, isNew?: boolean): unknown
  /** Loads what the rewrite needs. Await it before the first call. */
  prepare?: () => Promise<unknown>
  /** The conditions of its `$pull`s, which can be as mistaken as a filter. */
  queries?: ParsedQuery[]
}

export function parseUpdate(update: unknown, hooks: UpdateHooks = {}): Rewrite {
  if (typeof update === 'function') {
    const { toStored = (value) => value, fromStored = (doc) => doc } = hooks
    return (doc) => toStored((update as Rewrite)(fromStored(doc)), [])
  }
  if (!isMap(update)) {
    throw invalidArgument(
      'an update is a map of operators or of fields to set, or a function that returns the document',
    )
  }
  checkRepeats('the update', update, MAX_REPEATS)
  const hasOperators = Object.keys(update).some((name) => name.startsWith('$'))
  return hasOperators ? byOperators(update, hooks) : byFields(update, hooks)
}

function byOperators(update: Doc, hooks: UpdateHooks): Rewrite {
  const operations = parseOperations(update, hooks)
  const rewrite: Rewrite = (doc, isNew) => {
    for (const { operator, path, change } of operations)
      if (isNew || operator !== '$setOnInsert') edit(doc, path, change, operator)
    return doc
  }
  const preparations = operations.flatMap(({ prepare }) => prepare ?? [])
  if (preparations.length > 0) rewrite.prepare = () => Promise.all(preparations.map((prepare) => prepare()))
  rewrite.queries = operations.flatMap(({ query }) => query ?? [])
  return rewrite
}

function byFields(update: Doc, { warn, toStored = (value) => value }: UpdateHooks): Rewrite {
  const names = Object.keys(update)
  const dotted = names.find((name) => name.includes('.'))
  if (dotted !== undefined) {
    throw invalidArgument(
      `update.${dotted}: a path needs an operator, as in {"$set": {${JSON.stringify(dotted)}: ...}}`,
    )
  }
  const values = ownValue(Object.fromEntries(names.map((name) => [name, toStored(update[name], [name])])), []) as Doc
  const warning = warn && (misplacedOperator(values, []) ?? misplacedBrackets(values))
  if (warning) warn(warning)
  return (doc) => {
    for (const name of names) {
      if (Object.hasOwn(values, name)) setField(doc, name, copyOf(values[name]))
      else delete doc[name]
    }
    return doc
  }
}

function misplacedBrackets(values: Doc): string | undefined {
  const name = Object.keys(values).find((name) => name.endsWith('[]'))
  if (name === undefined) return undefined
  const [field, list, escaped] = [name, name.slice(0, -2), formatPath([name])].map((text) => JSON.stringify(text))
  return `the update sets a field named ${field}; to add to a list, write {"$push": {${list}: ...}}, or if the name is meant, {"$set": {${escaped}: ...}}`
}

/** The fields of the primary key, with the values in `id`. */
export function seedOfId({ fields }: PrimaryKey, id: Uint8Array): Doc {
  const values = decode(id) as Value[]
  return seedOf(fields.map(({ path }, i) => [path.names, values[i]]))
}

/** The fields that must equal one value for the condition to hold. */
export function seedOfCondition(condition: Condition): Doc {
  return seedOf(
    conjunctsOf(condition).flatMap((part): Field[] =>
      part.kind === 'within' && part.intervals.length === 1 && isPoint(part.intervals[0])
        ? [[part.path.names, decode(part.intervals[0].low.item)]]
        : [],
    ),
  )
}

type Field = [path: readonly string[], value: Value]

function seedOf(fields: Field[]): Doc {
  const seed: Doc = {}
  // Outer fields go first, so that they do not replace those inside them.
  fields.sort(([a], [b]) => a.length - b.length)
  for (const [path, value] of fields) edit(seed, path, () => value, 'start a document with')
  return seed
}
