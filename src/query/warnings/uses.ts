/** A query as a flat list of the fields that it names, each with what the query expects to find there. */
import { decode } from '../../codec/cbor/decode.js'
import { FLOOR_OF, Kind, KIND_OF } from '../../codec/cbor/order.js'
import { type FieldPath, parsePath, type Segment } from '../../codec/path/field-path.js'
import { ListPath, parseListPath, spellSegments } from '../../codec/path/list-path.js'
import type { Value } from '../../codec/value.js'
import { KIND_NAMES, type KindName } from '../census.js'
import type { Condition, Within } from '../filter/condition.js'
import type { Interval } from '../filter/interval.js'
import type { GroupField } from '../group/grouping.js'
import type { ParsedQuery } from '../query.js'
import type { Edge } from './dates.js'
import { kindName } from './outline.js'

export interface Step extends Segment {
  /** How many more levels of lists `$all` and `$elemMatch` enter, after those that the path spells. */
  entered?: number
}

export interface Operand {
  value: Value
  kind: KindName
  edge: Edge
}

export interface Use {
  steps: readonly Step[]
  /** `presence` is a test that suits a field which is not there. `output` is `fields` or `distinct`. */
  role: 'comparison' | 'presence' | 'type' | 'list' | 'sort' | 'output' | 'bucket'
  /** Of a comparison: a few of its values of each kind, without nulls. A pattern counts as its source. */
  operands: Operand[]
  /** Of a comparison that is no pattern. */
  within?: Within
  /** Of `$type`, or the one kind that a bucket groups. */
  kinds?: KindName[]
  /** The innermost `$or` that it is in. */
  choice?: Condition
}

/** In the order of {@link Kind}. */

const OPERANDS_PER_KIND = 4

export function usesOf(query: ParsedQuery, distinctField: string | undefined): Use[] {
  const uses: Use[] = []
  addUses(uses, query.condition, [], undefined)
  for (const { path } of query.sort) uses.push({ steps: stepsOf(path), role: 'sort', operands: [] })
  for (const text of distinctField === undefined ? query.fieldNames : [distinctField]) {
    uses.push({ steps: stepsOf(parseListPath(text) ?? parsePath(text)), role: 'output', operands: [] })
  }
  return uses
}

export function bucketUsesOf(by: readonly GroupField[]): Use[] {
  return by.flatMap(({ segments, bucket }): Use[] =>
    bucket
      ? [{ steps: segments, role: 'bucket', operands: [], kinds: [bucket.kind === 'prefix' ? 'string' : 'number'] }]
      : [],
  )
}

export function stepsOf(path: FieldPath | ListPath): readonly Step[] {
  return path instanceof ListPath ? path.segments : path.names.map((name) => ({ name, lists: 0 }))
}

export function spell(steps: readonly Step[]): string {
  return spellSegments(steps.map(({ name, lists, entered = 0 }) => ({ name, lists: lists + entered })))
}

/** Whether two paths are the same, but for their `[]`. */
export function haveSameNames(a: readonly Step[], b: readonly Step[]): boolean {
  return a.length === b.length && a.every(({ name }, i) => name === b[i].name)
}

function addUses(uses: Use[], condition: Condition, above: readonly Step[], choice: Condition | undefined): void {
  if ('parts' in condition) {
    for (const part of condition.parts) addUses(uses, part, above, condition.kind === 'or' ? condition : choice)
    return
  }
  if (condition.kind === 'not') return addUses(uses, condition.part, above, choice)
  const steps = [...above, ...stepsOf(condition.path)]
  const add = (role: Use['role'], operands: Operand[] = [], within?: Within): void =>
    void uses.push({ steps, role, operands, within, choice })
  switch (condition.kind) {
    case 'some':
      return addUses(uses, condition.part, steps, choice)
    case 'element': {
      const last = steps[steps.length - 1]
      return addUses(uses, condition.part, steps.with(-1, { ...last, entered: (last.entered ?? 0) + 1 }), choice)
    }
    case 'within': {
      const operands = operandsOf(condition.intervals)
      return add(operands.length > 0 ? 'comparison' : 'presence', operands, condition)
    }
    case 'pattern':
      return add('comparison', [{ value: condition.pattern.source, kind: 'string', edge: 'pattern' }])
    case 'size':
      return add('list')
    case 'type':
      return void uses.push({
        steps,
        role: 'type',
        operands: [],
        kinds: condition.kinds.map((kind) => KIND_NAMES[kind - 1]),
        choice,
      })
    case 'exists':
      return add('presence')
  }
}

/** Recovers the caller's values from the ends of the intervals. The other ends are those of whole kinds and prefixes. */
function operandsOf(intervals: readonly Interval[]): Operand[] {
  const operands: Operand[] = []
  const taken: number[] = []
  const cuts = intervals.flatMap(({ low, high }) => [low, high])
  for (let i = 0; i < cuts.length; i++) {
    const { item, after } = cuts[i]
    const kind = KIND_OF[item[0]]
    if (kind === Kind.NULL || item === FLOOR_OF[kind]) continue
    const next = cuts[i + 1]?.item
    const isPrefix = next !== undefined && KIND_OF[next[0]] === Kind.STRING && next.length > 1 && next.at(-1) === 0xff
    const edge = next === item ? 'equal' : isPrefix ? 'prefix' : after ? 'after' : 'before'
    if (edge === 'equal' || edge === 'prefix') i++
    if ((taken[kind] = (taken[kind] ?? 0) + 1) > OPERANDS_PER_KIND) continue
    const value = decode(item)
    operands.push({ value, kind: kindName(value), edge })
  }
  return operands
}
