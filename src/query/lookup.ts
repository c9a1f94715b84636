/** Checks a query's lookups. `join/` carries them out. */
import { LimitError, UsageError } from '../base/errors.js'
import { checkOptions } from '../base/options.js'
import { type FieldPath, parsePath } from '../codec/path/field-path.js'
import { ListPath, parseListPath } from '../codec/path/list-path.js'
import { isMap } from '../codec/value.js'
import { checkCollectionName } from '../index/keyspace.js'

const MAX_LEVELS = 4
const MAX_LOOKUPS = 32
const OPTIONS = 'from localField foreignField filter sort limit fields fold lookup'.split(' ')

export type KeyPath = FieldPath | ListPath

export interface LookupOf<Query> {
  name: string
  /** Where it stands in its query, for messages. */
  place: string
  /** Its position among all the lookups of its query, by which a proof names its index. */
  number: number
  from: string
  /** The caller's handle on `from`, if it gave one. */
  handle: object | undefined
  local: KeyPath[]
  /** Undefined for the primary key. */
  foreign: KeyPath[] | undefined
  query: Query
}

/** Where a query is among the lookups of another. */
export interface Nesting {
  place: string
  level: number
  counter: { lookups: number }
}

type ParseQuery<Query> = (filter: unknown, options: object, nesting: Nesting) => Query

/** In the order of their names, since a map's own order is lost on the way to a server. */
export function parseLookups<Query>(given: unknown, parseQuery: ParseQuery<Query>, outer?: Nesting): LookupOf<Query>[] {
  const { place: above = '', level = 0, counter = { lookups: 0 } } = outer ?? {}
  if (!isMap(given)) throw invalid(`${above}lookup must be a map from the names of new fields to lookups`)
  const names = Object.keys(given).filter((name) => given[name] !== undefined)
  return names.sort().map((name) => {
    const [place, options, number] = [`${above}lookup.${name}`, given[name], counter.lookups++]
    if (level === MAX_LEVELS || number === MAX_LOOKUPS)
      throw new LimitError(`${place}: a query is limited to ${MAX_LOOKUPS} lookups, in ${MAX_LEVELS} levels`)
    if (!isMap(options)) throw invalid(`${place} must be a map, such as { from: 'people', localField: 'ownerId' }`)
    checkOptions(place, options, OPTIONS)
    const { from, localField, foreignField, filter, ...rest } = options as Record<string, unknown>
    const handle = typeof from === 'object' && from !== null ? (from as { name: unknown }) : undefined
    try {
      const collection = handle ? handle.name : from
      checkCollectionName(collection)
      const local = parsePaths('localField', localField)
      const foreign = foreignField === undefined ? undefined : parsePaths('foreignField', foreignField)
      checkPaths(local, foreign)
      const query = parseQuery(filter, rest, { place: `${place}.`, level: level + 1, counter })
      return { name, place, number, from: collection, handle, local, foreign, query }
    } catch (error) {
      if (error instanceof UsageError && !error.message.startsWith(place)) error.message = `${place}: ${error.message}`
      throw error
    }
  })
}

function parsePaths(option: string, given: unknown): KeyPath[] {
  const texts: unknown[] = Array.isArray(given) ? given : [given]
  if (texts.length === 0 || !texts.every((text) => typeof text === 'string'))
    throw invalid(`${option} must be the name of a field, or a list of names`)
  return texts.map((text) => parseListPath(text) ?? parsePath(text))
}

function checkPaths(local: KeyPath[], foreign: KeyPath[] = []): void {
  const listsIn = (paths: KeyPath[]): string[] =>
    paths.flatMap((path) => (path instanceof ListPath ? path.text.slice(0, path.text.lastIndexOf('[]')) : []))
  if (foreign.length > 0 && foreign.length !== local.length)
    throw invalid('localField and foreignField must name equally many fields')
  if (new Set(listsIn(local)).size > 1) throw invalid('the fields of localField must not go through different lists')
  if (listsIn(foreign).length > 1) throw invalid('only one field of foreignField may go through a list')
}

function invalid(problem: string): UsageError {
  return new UsageError('INVALID_QUERY', problem)
}
