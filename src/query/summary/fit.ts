/** Whether a summary can answer a question, and how. Proofs rely on this: it may accept more, but never less. */
import { readArgument, readNumber } from '../../codec/cbor/item.js'
import { Kind, KIND_OF } from '../../codec/cbor/order.js'
import { FieldPath } from '../../codec/path/field-path.js'
import { type Condition, partsOf } from '../filter/condition.js'
import type { Cut } from '../filter/interval.js'
import type { Bucket } from '../group/bucket.js'
import { below, type GroupField, listOf, spellGroupField } from '../group/grouping.js'
import type { ParsedGroupQuery } from '../group/query.js'
import { type IndexPlan, planOver } from '../plan/plan.js'
import type { Summary } from './summary.js'

/** Beyond 64 bits a bucket's start is rounded, and only up to this width is it sure to stay in its bucket. */
const MAX_EXACT_WIDTH = 1024

/** One of the question's `by`, as a path into a group of the summary and the bucket that is left to apply. */
export interface Regrouping {
  path: FieldPath
  bucket?: Bucket
}

export interface SummaryFit {
  summary: Summary
  /** The ranges to read, and what is left to check on a group. */
  plan: IndexPlan
  by: Regrouping[]
  /** For each of the question's `summed`, its position among the summary's. */
  sums: number[]
}

export function fitOf(summary: Summary, query: ParsedGroupQuery): SummaryFit | undefined {
  if (query.min.length > 0 || query.max.length > 0) return undefined
  // A document is in a group for each element of a list, so to join such groups would count it twice.
  const kept = query.fold ? [] : query.by.map(spellGroupField)
  if (summary.by.some((field) => hasList(field) && !kept.includes(spellGroupField(field)))) return undefined
  const sums = query.summed.map(({ path }) => summary.summed.findIndex((field) => field.path === path))
  const by = query.by.flatMap((field) => regrouping(summary, field) ?? [])
  if (sums.includes(-1) || by.length < query.by.length || !treatsGroupsWhole(query.query.condition, summary))
    return undefined
  const plan = planOver(summary, query.query)
  return plan.onDocument ? undefined : { summary, plan, by, sums }
}

function hasList(field: GroupField): boolean {
  return listOf(field).length > 0
}

function regrouping({ by }: Summary, wanted: GroupField): Regrouping | undefined {
  const same = by.findIndex((held) => spellGroupField(held) === spellGroupField(wanted))
  if (same >= 0) return { path: new FieldPath([String(same)]) }
  if (hasList(wanted)) return undefined
  for (const [position, held] of by.entries()) {
    const inner = below(wanted.segments, held.segments)
    if (!inner || (held.bucket && (inner.length > 0 || !isCoarser(wanted.bucket, held.bucket)))) continue
    return { path: new FieldPath([String(position), ...inner.map(({ name }) => name)]), bucket: wanted.bucket }
  }
  return undefined
}

function isCoarser(wanted: Bucket | undefined, held: Bucket): boolean {
  if (wanted?.kind !== held.kind) return false
  return held.kind === 'prefix' ? wanted.size <= held.size : isEdge(wanted.size, held.size)
}

/** Whether a bucket of this width starts exactly at `value`. */
function isEdge(value: number | bigint, width: number): boolean {
  return (
    Number.isInteger(width) && width <= MAX_EXACT_WIDTH && Number.isSafeInteger(value) && Number(value) % width === 0
  )
}

/** False if the condition looks into a list of `by`, or could tell apart two values in one of its buckets. */
function treatsGroupsWhole(condition: Condition, summary: Summary): boolean {
  if (!('path' in condition)) return partsOf(condition).every((part) => treatsGroupsWhole(part, summary))
  if (condition.kind === 'some') return false
  const { names } = condition.path
  return summary.by.every((field, position) => {
    if (!summary.fields[position].path.names.every((name, i) => name === names[i])) return true
    const { bucket } = field
    if (hasList(field)) return false
    if (!bucket) return true
    if (condition.kind !== 'within' || condition.fold || names.length > field.segments.length) return false
    return condition.intervals.every(({ low, high }) => isBetweenBuckets(low, bucket) && isBetweenBuckets(high, bucket))
  })
}

function isBetweenBuckets({ item, after }: Cut, { kind, size }: Bucket): boolean {
  if (KIND_OF[item[0]] !== (kind === 'prefix' ? Kind.STRING : Kind.NUMBER)) return true
  if (kind === 'prefix') return readArgument(item, 0) + Number(after) <= size
  const value = readNumber(item, 0)
  return !after && (value === -Infinity || isEdge(value, size))
}
