/**
 * How one index answers one query. A proof names only the index, and the verifier derives the rest here.
 * So for proofs to stay valid, a change to this file or to boxes.ts must never make a plan read a block that it did
 * not read before, or change its order; an improvement that does needs a new proof version.
 */
import { ByteWriter } from '../../base/bytes.js'
import { LIST, writeHead } from '../../codec/cbor/item.js'
import { compareItems, FLOOR_OF, Kind } from '../../codec/cbor/order.js'
import { FieldPath } from '../../codec/path/field-path.js'
import type { Field } from '../../index/fields.js'
import { type Ordering, PrimaryKey } from '../../index/index.js'
import { compareKeyIn } from '../../index/key-order.js'
import type { KeyRange } from '../../tree/tree.js'
import { allOf, type Condition, conjunctsOf, not } from '../filter/condition.js'
import { type Cut, isPoint } from '../filter/interval.js'
import type { ParsedQuery, SortField } from '../query.js'
import { type Leap, planSearch } from '../text/plan.js'
import { type Box, coverOf } from './boxes.js'

export interface IndexPlan {
  ordering: Ordering
  /** Sorted and disjoint. */
  ranges: KeyRange[]
  /** Whether the ranges leave out any of the index. */
  narrowed: boolean
  /** How many leading fields every range fixes. */
  equalities: number
  /** Whether reading the ranges, backwards if `reverse`, gives the query's order. */
  ordered: boolean
  reverse: boolean
  /** Whether a document may have several entries in the ranges. */
  repeats: boolean
  /** What is left to check on the index tuple, and then on the document. With neither, the ranges decide. */
  onTuple: Condition | undefined
  onDocument: Condition | undefined
  /** Set where only the entries of documents that have other entries too are wanted. */
  leap?: Leap
}

/** Reads each of several indexes for some of the alternatives of an `$or`. It has no order of its own. */
export interface UnionPlan extends UnionChoice<Ordering> {
  /** No document matches two. */
  branches: IndexPlan[]
  ordered: false
}

/** Which of the filter's conditions is the `$or`, and for each of its alternatives the index to read. */
export interface UnionChoice<Index> {
  conjunct: number
  indexes: Index[]
}

export type Plan = IndexPlan | UnionPlan

/** The plans of the single indexes that a plan reads. */
export function branchesOf(plan: Plan): IndexPlan[] {
  return 'branches' in plan ? plan.branches : [plan]
}

/** `fields` may say that the index is better than its version promises. */
export function planOver(ordering: Ordering, query: ParsedQuery, fields = ordering.fields): IndexPlan {
  if (fields[0]?.words) return planOverWords(ordering, query)
  const { boxes, exact } = coverOf(query.condition, fields)
  let equalities = ordering.fields.length
  let narrowed = true
  let decided = exact
  for (const box of boxes) {
    const fixed = leadingPoints(box)
    equalities = Math.min(equalities, fixed)
    if (!box[0]) narrowed = false
    if (box.length > fixed + 1) decided = false
  }
  const direction = query.after?.order === null ? undefined : directionFor(query.sort, ordering, boxes)
  const plan: IndexPlan = {
    ordering,
    ranges: narrowed ? mergeRanges(boxes.map((box) => rangeOf(ordering, box))) : [ordering.range],
    narrowed,
    equalities,
    ordered: direction !== undefined,
    reverse: direction === 'backward',
    repeats: ordering.fields.some(({ list }, i) => list && !(i < equalities && isConstant(boxes, i))),
    onTuple: undefined,
    onDocument: undefined,
  }
  if (!decided) divideChecks(plan, query.condition)
  return plan
}

function planOverWords(ordering: Ordering, query: ParsedQuery): IndexPlan {
  const { ranges, isWholeWord, onDocument, leap } = planSearch(ordering, query.condition)
  return {
    ordering,
    ranges: ranges ? mergeRanges(ranges) : [ordering.range],
    narrowed: ranges !== undefined,
    equalities: Number(isWholeWord),
    ordered: query.sort.length === 0 && query.after?.order !== null,
    reverse: false,
    repeats: !isWholeWord,
    onTuple: undefined,
    onDocument,
    leap,
  }
}

/** Whether the entries in the ranges alone tell which documents match. */
export function isCovered(plan: IndexPlan): boolean {
  return needsNoDocument(plan) && !plan.leap
}

/** Whether the index tells which documents match, perhaps by leaping. */
export function needsNoDocument(plan: IndexPlan): boolean {
  return !plan.onDocument && !plan.repeats
}

/** Whether each entry in the ranges is one matching document, so that subtree counts count them. */
export function isExact(plan: IndexPlan): boolean {
  return isCovered(plan) && !plan.onTuple
}

function leadingPoints(box: Box): number {
  let count = 0
  for (let interval = box[0]; interval && isPoint(interval);) interval = box[++count]
  return count
}

/** Whether every box fixes this field to the same value. */
export function isConstant(boxes: Box[], position: number): boolean {
  const first = boxes[0]?.[position]
  return boxes.every(
    ({ [position]: own }) => own && isPoint(own) && compareItems(own.low.item, 0, first!.low.item, 0) === 0,
  )
}

function rangeOf(ordering: Ordering, box: Box): KeyRange {
  const fixed = leadingPoints(box)
  const last = box[fixed] ? fixed : fixed - 1
  return { start: keyAt(ordering, box, last, box[last]!.low), end: keyAt(ordering, box, last, box[last]!.high) }
}

const scratch = new ByteWriter()

/** A short tuple sorts before every tuple that it starts; one more item, above all values, puts it after them. */
export function keyAt({ range }: Ordering, box: Box, position: number, cut: Cut): Uint8Array {
  scratch.append(range.start)
  writeHead(scratch, LIST, position + (cut.after ? 2 : 1))
  for (let i = 0; i < position; i++) scratch.append(box[i]!.low.item)
  scratch.append(cut.item)
  if (cut.after) scratch.append(FLOOR_OF[Kind.ABOVE_ALL])
  return scratch.take()
}

export function compareBounds(a: Uint8Array, b: Uint8Array): number {
  return compareKeyIn(a, 0, a.length, b)
}

function mergeRanges(ranges: KeyRange[]): KeyRange[] {
  if (ranges.length < 2) return ranges
  const merged: KeyRange[] = []
  for (const range of ranges.sort((a, b) => compareBounds(a.start, b.start))) {
    const last = merged.at(-1)
    if (!last || compareBounds(last.end, range.start) < 0) merged.push(range)
    else if (compareBounds(last.end, range.end) < 0) last.end = range.end
  }
  return merged
}

/** The way to read the index to get the sort, if there is one. Fields that the filter fixes do not count. */
function directionFor(sort: SortField[], ordering: Ordering, boxes: Box[]): 'forward' | 'backward' | undefined {
  if (sort.length === 0) return 'forward'
  const { fields, listAt } = ordering
  const fixed = fields.map(
    (_, i) => isConstant(boxes, i) && (i !== listAt || boxes.every((box) => leadingPoints(box) > i)),
  )
  const free = fields.filter((_, i) => !fixed[i])
  let wanted = sort.filter((by) => !fields.some((field, i) => fixed[i] && givesOrder(field, by)))
  // A primary key leaves no ties for later sort fields to break.
  if (ordering instanceof PrimaryKey && fields.length > 0) wanted = wanted.slice(0, free.length)
  const fits = wanted.every(
    (by, i) => i < free.length && givesOrder(free[i], by) && by.descending === wanted[0].descending,
  )
  return !fits ? undefined : wanted[0]?.descending ? 'backward' : 'forward'
}

export function givesOrder(field: Field, { path, fold }: SortField): boolean {
  return !field.list && field.path.text === path.text && Boolean(field.fold) === fold
}

function divideChecks(plan: IndexPlan, condition: Condition): void {
  const onTuple: Condition[] = []
  const onDocument: Condition[] = []
  for (const part of conjunctsOf(condition)) {
    const moved = movedToTuple(part, plan.ordering.fields)
    if (moved) onTuple.push(moved)
    else onDocument.push(part)
  }
  if (onTuple.length > 0) plan.onTuple = allOf(onTuple)
  if (onDocument.length > 0) plan.onDocument = allOf(onDocument)
}

/** The same condition with paths into the tuple, if the tuple holds all that it reads. */
function movedToTuple(condition: Condition, fields: readonly Field[]): Condition | undefined {
  if ('parts' in condition) {
    const parts = condition.parts.flatMap((part) => movedToTuple(part, fields) ?? [])
    return parts.length === condition.parts.length ? { kind: condition.kind, parts } : undefined
  }
  if (condition.kind === 'not') {
    const part = movedToTuple(condition.part, fields)
    return part && { kind: 'not', part }
  }
  if (condition.kind === 'some') return undefined
  const { names } = condition.path
  const position = fields.findIndex(({ path, list }) => !list && path.names.every((name, i) => name === names[i]))
  if (position < 0) return undefined
  const inner = names.slice(fields[position].path.names.length)
  // The tuple has null for a missing field.
  if ((condition.kind === 'exists' || condition.kind === 'type') && inner.length === 0) return undefined
  if (fields[position].fold && (condition.kind !== 'within' || condition.fold === false)) return undefined
  return { ...condition, path: new FieldPath([String(position), ...inner]) }
}

/** The conditions of which one must hold. */
export function alternativesOf(condition: Condition): Condition[] {
  return condition.kind === 'or' ? condition.parts.flatMap(alternativesOf) : [condition]
}

/** The query with one of its conditions replaced, and without its order. */
export function withConjunct(query: ParsedQuery, conjunct: number, replacement: Condition): ParsedQuery {
  const condition = allOf(conjunctsOf(query.condition).with(conjunct, replacement))
  return { ...query, condition, sort: [], after: undefined }
}

/** Each index is read once, for the documents that meet one of its alternatives and none of an earlier index's. */
export function planUnion(query: ParsedQuery, choice: UnionChoice<Ordering>): UnionPlan {
  const alternatives = alternativesOf(conjunctsOf(query.condition)[choice.conjunct])
  const earlier: Condition[] = []
  const branches = [...new Set(choice.indexes)].map((ordering) => {
    const own: Condition = { kind: 'or', parts: alternatives.filter((_, i) => choice.indexes[i] === ordering) }
    const plan = planOver(ordering, withConjunct(query, choice.conjunct, allOf([own, ...earlier])))
    earlier.push(not(own))
    return plan
  })
  return { ...choice, branches, ordered: false }
}
