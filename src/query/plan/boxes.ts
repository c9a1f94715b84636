/** What a condition says about the fields of one index: a union of boxes, each an interval for every field. */
import { NULL_ITEM } from '../../codec/cbor/item.js'
import { folded } from '../../codec/fold/item.js'
import { type FieldPath, ITSELF } from '../../codec/path/field-path.js'
import { spellSegments } from '../../codec/path/list-path.js'
import { type Field, parseField } from '../../index/fields.js'
import type { Condition, Within } from '../filter/condition.js'
import { complement, contains, intersect, type Interval, isPoint, point } from '../filter/interval.js'

/** Undefined where the field is free. */
export type Box = (Interval | undefined)[]

/** Every matching document has an entry in one of the boxes. If `exact`, only matching documents have one. */
export interface Cover {
  boxes: Box[]
  exact: boolean
}

/** Two conditions are not multiplied out past this many boxes; the second is then checked entry by entry. */
const MAX_PRODUCT = 4096

const UNKNOWN: Cover = { boxes: [[]], exact: false }

export function coverOf(condition: Condition, fields: readonly Field[]): Cover {
  switch (condition.kind) {
    case 'within':
      return coverWithin(condition, fields)
    case 'and':
      return condition.parts.reduce<Cover>((sum, part) => both(sum, coverOf(part, fields), fields), {
        boxes: [[]],
        exact: true,
      })
    case 'or': {
      const covers = condition.parts.map((part) => coverOf(part, fields))
      return { boxes: covers.flatMap(({ boxes }) => boxes), exact: covers.every(({ exact }) => exact) }
    }
    case 'not': {
      const { part } = condition
      return part.kind === 'within' ? coverOf({ ...part, intervals: complement(part.intervals) }, fields) : UNKNOWN
    }
    case 'element':
    case 'some':
      return coverElements(condition, fields)
    default:
      return UNKNOWN
  }
}

function coverWithin({ path, intervals, fold }: Within, fields: readonly Field[]): Cover {
  const position = fields.findIndex((field) => !field.list && isSamePath(field.path, path))
  if (position < 0) return UNKNOWN
  if (fold === undefined || fold === Boolean(fields[position].fold)) return along(position, intervals, true)
  if (fold || !intervals.every(isPoint)) return UNKNOWN
  // Equal values are equal when folded.
  const foldedPoints = intervals.map(({ low }) => point(folded(low.item, 0)))
  return along(position, foldedPoints, false)
}

function coverElements(condition: Extract<Condition, { kind: 'element' | 'some' }>, fields: readonly Field[]): Cover {
  const position = fields.findIndex(({ list }) => list)
  const field = fields[position]
  const inElement = field && seenFromElement(field, condition)
  if (!inElement) return UNKNOWN
  const { boxes, exact } = coverOf(condition.part, [inElement])
  const intervals = boxes.flatMap(([interval]) => interval ?? [])
  if (intervals.length < boxes.length) return UNKNOWN
  if (condition.kind === 'some' && field.omitsLiteral) intervals.push(point(NULL_ITEM))
  // A document with no elements is indexed as null too.
  const takesNull = intervals.some((interval) => contains([interval], NULL_ITEM, 0))
  // `$elemMatch` passes over the values of a field really named `tags[]`, which a later version's entries include.
  const isSameValues = condition.kind === 'some' || field.omitsLiteral === true
  return along(position, intervals, exact && isSameValues && !takesNull)
}

/** The list field as the inner part of the condition would name it, or undefined if it is about another list. */
function seenFromElement(
  { path, list, fold }: Field,
  condition: Extract<Condition, { kind: 'element' | 'some' }>,
): Field | undefined {
  const itself = { path: ITSELF, fold }
  if (condition.kind === 'some') return condition.path.text === list!.text ? itself : undefined
  const [outermost, ...rest] = list!.segments.slice(path.names.length - 1)
  if (!isSamePath(path, condition.path) || outermost?.lists !== 1) return undefined
  return rest.length === 0 ? itself : parseField(spellSegments(rest), fold === true)
}

function isSamePath(a: FieldPath, b: FieldPath): boolean {
  return a.text === b.text && a.names.length === b.names.length
}

function along(position: number, intervals: Interval[], exact: boolean): Cover {
  const boxes = intervals.map((interval) => {
    const box: Box = []
    for (let i = 0; i <= position; i++) box.push(i === position ? interval : undefined)
    return box
  })
  return { boxes, exact }
}

function both(a: Cover, b: Cover, fields: readonly Field[]): Cover {
  const product = a.boxes.length * b.boxes.length
  if (product > Math.max(MAX_PRODUCT, a.boxes.length, b.boxes.length)) return { boxes: a.boxes, exact: false }
  const cover: Cover = { boxes: [], exact: a.exact && b.exact }
  for (const first of a.boxes) {
    second: for (const second of b.boxes) {
      const box: Box = []
      for (let i = 0; i < Math.max(first.length, second.length); i++) {
        const [x, y] = [first[i], second[i]]
        // Two conditions on a list may be met by different elements, so only the first narrows the entries.
        if (x && y && fields[i].list) cover.exact = false
        box.push(x && y && !fields[i].list ? intersect(x, y) : (x ?? y))
        if (x && !box[i]) continue second
      }
      cover.boxes.push(box)
    }
  }
  return cover
}
