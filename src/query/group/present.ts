/** Turns tallies into the groups that a caller gets. */
import { LimitError } from '../../base/errors.js'
import { decode } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import type { Value } from '../../codec/value.js'
import type { ExactSum } from './exact-sum.js'
import type { GroupField } from './grouping.js'
import type { ParsedGroupQuery } from './query.js'
import { compareValues, type Tally } from './tally.js'
import type { Group } from './types.js'

export function groupOf(tally: Tally, { by, summed, sum, avg, min, max }: ParsedGroupQuery): Group {
  const values = decode(tally.key) as Value[]
  const sumOf = ({ path }: GroupField): ExactSum => tally.sums[summed.findIndex((field) => field.path === path)]
  const group: Group = { by: named(by, (_, i) => values[i]), count: tally.count }
  if (sum.length > 0) group.sum = named(sum, (field) => finite(sumOf(field).total(), field))
  if (avg.length > 0) group.avg = named(avg, (field) => sumOf(field).mean())
  if (min.length > 0) group.min = named(min, (_, i) => decode(tally.extremes[i]))
  if (max.length > 0) group.max = named(max, (_, i) => decode(tally.extremes[min.length + i]))
  return group
}

function named<V>(fields: readonly GroupField[], valueOf: (field: GroupField, i: number) => V): Record<string, V> {
  return Object.fromEntries(fields.map((field, i) => [field.name, valueOf(field, i)]))
}

function finite(total: number | bigint, { name }: GroupField): number | bigint {
  if (Number.isFinite(Number(total))) return total
  throw new LimitError(`the sum of "${name}" is beyond the largest number, about 1.8e308`)
}

/** The first groups in the order of `sort`, of those that it is given. It holds at most about twice the limit. */
export class Ranking {
  readonly #query: ParsedGroupQuery
  readonly #ranked: { group: Group; keys: Uint8Array[] }[] = []

  constructor(query: ParsedGroupQuery) {
    this.#query = query
  }

  /** Whether no later group can be among the first. */
  get isSettled(): boolean {
    return this.#query.sort.length === 0 && this.#ranked.length >= this.#query.limit
  }

  add(group: Group): void {
    const keys = this.#query.sort.map(({ part, name }) => encode(part === 'count' ? group.count : group[part]![name]))
    if (this.#ranked.push({ group, keys }) > 2 * this.#query.limit + 64) this.#trim()
  }

  groups(): Group[] {
    this.#trim()
    return this.#ranked.map(({ group }) => group)
  }

  /** The sort is stable, so ties stay in the order that they came in. */
  #trim(): void {
    const { sort, limit, fold } = this.#query
    this.#ranked.sort((a, b) => {
      for (let i = 0; i < sort.length; i++) {
        const order = compareValues(a.keys[i], 0, b.keys[i], fold)
        if (order !== 0) return sort[i].descending ? -order : order
      }
      return 0
    })
    this.#ranked.splice(limit)
  }
}
