/**
 * A query is parsed once, into a condition and a window, and then no longer depends on the caller's objects. `plan/`
 * turns the condition into ranges of an index, and `scan/` reads them and judges what is left on encoded bytes.
 *
 * The plan decides the cost, never which documents match. One executor serves plain reads, proofs and verification, so
 * the blocks that it reads for a given plan are part of the proof format.
 */
import { UsageError } from '../base/errors.js'
import type { Task } from '../base/task.js'
import { FieldPath, parsePath, splitPath } from '../codec/path/field-path.js'
import { isMap } from '../codec/value.js'
import type { CollectionView } from '../index/view.js'
import { type Bookmark, decodeBookmark } from './bookmark.js'
import type { Condition } from './filter/condition.js'
import { parseFilter } from './filter/filter.js'
import { type LookupOf, type Nesting, parseLookups } from './lookup.js'
import { parseProjection, type Projection } from './projection.js'
import type { FindOptions } from './types/types.js'

export interface SortField {
  path: FieldPath
  descending: boolean
  fold: boolean
}

/** A query that has been checked, and that no longer depends on the caller's objects. */
export interface ParsedQuery {
  condition: Condition
  sort: SortField[]
  limit: number
  skip: number
  after: Bookmark | undefined
  projection: Projection | undefined
  /** The paths that `projection` was made from. */
  fieldNames: readonly string[]
  fold: boolean
  /** Undefined if there are none. */
  lookups: readonly ParsedLookup[] | undefined
}

export type ParsedLookup = LookupOf<ParsedQuery>

export const FIND_OPTIONS = ['sort', 'limit', 'skip', 'after', 'fields', 'fold', 'lookup']

export function parseQuery(
  filter: unknown,
  options: { [Name in keyof FindOptions]?: unknown } = {},
  nesting?: Nesting,
): ParsedQuery {
  const { fold = false } = options
  if (typeof fold !== 'boolean') throw new UsageError('INVALID_QUERY', 'fold must be true or false')
  const sort = options.sort === undefined ? [] : parseSort(options.sort, fold)
  const query: ParsedQuery = {
    condition: parseFilter(filter, fold),
    sort,
    limit: wholeNumber('limit', options.limit ?? Infinity),
    skip: wholeNumber('skip', options.skip ?? 0),
    after: options.after === undefined ? undefined : decodeBookmark(options.after, describeSort(sort)),
    projection: options.fields === undefined ? undefined : parseProjection(options.fields),
    fieldNames: options.fields === undefined ? [] : [...(options.fields as string[])],
    fold,
    lookups: undefined,
  }
  return options.lookup === undefined ? query : withLookups(query, parseLookups(options.lookup, parseQuery, nesting))
}

/** `fields` may reach into what a lookup adds, and otherwise leaves it whole. */
function withLookups(query: ParsedQuery, lookups: ParsedLookup[]): ParsedQuery {
  const { projection } = query
  for (const { name } of lookups) if (projection?.has(name) === false) projection.set(name, true)
  const fieldNames = query.fieldNames.filter((text) => !lookups.some(({ name }) => name === splitPath(text)[0].name))
  return lookups.length > 0 ? { ...query, fieldNames, lookups } : query
}

export function describeSort(sort: readonly SortField[]): string {
  return sort.map(({ path, descending, fold }) => `${fold ? '~' : ''}${descending ? '-' : '+'}${path.text}`).join(',')
}

function wholeNumber(name: string, value: unknown): number {
  if (typeof value === 'number' && value >= 0 && Math.floor(value) === value) return value
  throw new UsageError('INVALID_QUERY', `${name} must be a whole number, zero or more`)
}

function parseSort(sort: unknown, fold: boolean): SortField[] {
  const pairs: unknown[] = Array.isArray(sort) ? sort : isMap(sort) ? Object.entries(sort) : [undefined]
  return pairs.map((pair) => {
    const [field, direction] = Array.isArray(pair) ? (pair as unknown[]) : []
    if (typeof field === 'string' && (direction === 1 || direction === -1)) {
      return { path: parsePath(field), descending: direction === -1, fold }
    }
    const place = typeof field === 'string' ? `sort.${field}` : 'sort'
    throw new UsageError('INVALID_QUERY', `${place}: give each field 1 or -1, as in {"age": -1}`)
  })
}

/** What a plan runs on. */
export interface QueryContext {
  view: CollectionView
  task?: Task
}
