import { didYouMean } from '../../base/suggest.js'
import { isMap } from '../../codec/value.js'
import { type ParsedQuery, parseQuery } from '../query.js'
import { type GroupField, invalidGroup, parseGrouping, parseMeasured } from './grouping.js'
import type { GroupQuery } from './types.js'

export const FIGURES = ['sum', 'avg', 'min', 'max'] as const
export const GROUP_OPTIONS = ['filter', 'by', ...FIGURES, 'sort', 'limit', 'fold']

export type Figure = (typeof FIGURES)[number]

/** What is kept for each group. */
export interface Tallied {
  by: readonly GroupField[]
  /** The fields of `sum` and `avg`, each once. */
  summed: readonly GroupField[]
  min: readonly GroupField[]
  max: readonly GroupField[]
  fold: boolean
}

export interface GroupOrder {
  part: 'count' | 'by' | Figure
  name: string
  descending: boolean
}

/** A question about groups that has been checked, and that no longer depends on the caller's objects. */
export interface ParsedGroupQuery extends Tallied, Record<Figure, readonly GroupField[]> {
  /** The filter alone. */
  query: ParsedQuery
  sort: GroupOrder[]
  limit: number
}

export function parseGroupQuery(options: { [Name in keyof GroupQuery]?: unknown }): ParsedGroupQuery {
  const { limit, ...query } = parseQuery(options.filter, { fold: options.fold, limit: options.limit })
  const [sum, avg, min, max] = FIGURES.map((figure) => parseMeasured(figure, options[figure]))
  const fields = { by: parseGrouping(options.by), sum, avg, min, max }
  return {
    ...fields,
    summed: [...sum, ...avg.filter(({ path }) => !sum.some((field) => field.path === path))],
    fold: query.fold,
    query: { ...query, limit: Infinity },
    sort: options.sort === undefined ? [] : parseOrder(options.sort, fields),
    limit,
  }
}

function parseOrder(sort: unknown, fields: Record<'by' | Figure, GroupField[]>): GroupOrder[] {
  const known = new Map<string, Omit<GroupOrder, 'descending'>>()
  for (const { name } of fields.by) known.set(name, { part: 'by', name })
  for (const part of ['by', ...FIGURES] as const) {
    for (const { name } of fields[part]) known.set(`${part}.${name}`, { part, name })
  }
  known.set('count', { part: 'count', name: '' })
  const pairs: unknown[] = Array.isArray(sort) ? sort : isMap(sort) ? Object.entries(sort) : [undefined]
  return Array.from(pairs, (pair) => {
    const [key, direction] = Array.isArray(pair) ? (pair as unknown[]) : []
    if (typeof key !== 'string' || (direction !== 1 && direction !== -1)) {
      throw invalidGroup('sort', 'give each key 1 or -1, as in {"count": -1}')
    }
    const order = known.get(key)
    if (order) return { ...order, descending: direction === -1 }
    const keys = [...known.keys()]
    throw invalidGroup(
      'sort',
      `the groups have no "${key}"${didYouMean(key, keys) || `; they have ${keys.join(', ')}`}`,
    )
  })
}
