/**
 * The order of related documents: by the lookup's sort, then by the bytes of their ids, in the direction of its last
 * field. An index on the foreign field and the sort has that order, so no index changes which of them a limit keeps.
 */
import { compareBytes } from '../../base/bytes.js'
import type { ParsedQuery } from '../query.js'
import type { Row } from '../scan/scan.js'
import { rankOf } from '../scan/sort.js'

export type Stored = Pick<Row, 'id' | 'document'>

/** The first `limit` in that order. */
export function firstInOrder<T extends Stored>(rows: T[], { sort, limit }: ParsedQuery): T[] {
  if (rows.length < 2) return rows.length > limit ? [] : rows
  const keyed = rows.map((row) => ({ row, key: sort.length > 0 ? rankOf(sort, row.document, row.id) : row.id }))
  return keyed
    .sort((a, b) => compareBytes(a.key, b.key))
    .slice(0, limit)
    .map(({ row }) => row)
}

/** Adds a row to some that `firstInOrder` is going to choose from, and now and then drops those that have lost. */
export function addCandidate(rows: Stored[], row: Stored, query: ParsedQuery): Stored[] {
  return rows.push(row) > 2 * query.limit + 16 ? firstInOrder(rows, query) : rows
}

/** The documents of a result's several keys, each once. With no sort, they follow the order of the keys. */
export function combined<T extends Stored>(lists: T[][], query: ParsedQuery): T[] {
  if (lists.length === 1) return lists[0]
  const all = new Set<T>()
  for (const list of lists) for (const row of list) all.add(row)
  return query.sort.length > 0 ? firstInOrder([...all], query) : [...all].slice(0, query.limit)
}
