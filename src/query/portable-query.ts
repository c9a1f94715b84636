/** A query as JSON can carry it to a server: see `filter/portable.ts`. Each of its lookups has the same form. */
import { invalidArgument } from '../base/errors.js'
import type { Value } from '../base/value.js'
import { isMap } from '../codec/value.js'
import { fromPortable, toPortable } from './filter/portable.js'

type Asked = Record<string, unknown>

/** The query must be valid. */
export function toPortableQuery(asked: Asked): Asked {
  const { sort, limit, skip, from, lookup } = asked
  const finite = (value: unknown): unknown => (value === Infinity ? Number.MAX_SAFE_INTEGER : value)
  return {
    ...asked,
    ...toPortable(asked.filter),
    // A map's fields lose their order on the way.
    sort: isMap(sort) ? Object.entries(sort) : sort,
    limit: finite(limit),
    skip: finite(skip),
    from: typeof from === 'object' ? (from as { name: string }).name : from,
    lookup: mapLookups(lookup, toPortableQuery),
  }
}

/** It comes from outside, and has yet to be parsed. */
export function fromPortableQuery({ filter, regexps, lookup, ...rest }: Asked): Asked {
  if (isMap(rest.sort) && Object.keys(rest.sort).length > 1)
    throw invalidArgument('a JSON object has no order, so give sort as a list of pairs: [["age", -1], ["name", 1]]')
  return {
    ...rest,
    filter: fromPortable(filter as Value, regexps as Value),
    ...(lookup !== undefined && { lookup: mapLookups(lookup, fromPortableQuery) }),
  }
}

function mapLookups(lookups: unknown, convert: (asked: Asked) => Asked): unknown {
  if (!isMap(lookups)) return lookups
  return Object.fromEntries(Object.entries(lookups).map(([name, one]) => [name, isMap(one) ? convert(one) : one]))
}
