/** Reduces a condition to the equalities and ranges that a document must be within to meet it. */
import { NULL_ITEM } from '../../codec/cbor/item.js'
import { folded, isFoldable } from '../../codec/fold/item.js'
import type { FieldPath } from '../../codec/path/field-path.js'
import { ListPath } from '../../codec/path/list-path.js'
import type { Condition, Within } from '../../query/filter/condition.js'
import { intersect, type Interval, isPoint } from '../../query/filter/interval.js'

/** A field, as a condition reads it. */
export class Axis {
  /** The same for axes that read the same values. */
  readonly name: string
  readonly path: FieldPath | ListPath
  readonly #fold: boolean

  constructor(path: FieldPath | ListPath, fold = false) {
    this.name = `${path instanceof ListPath ? 'each' : 'one'} ${fold} ${path.text}`
    this.path = path
    this.#fold = fold
  }

  /** Visits each of the document's values, as an encoded item. */
  read(document: Uint8Array, visit: (bytes: Uint8Array, at: number) => void): void {
    const { path } = this
    for (const at of path instanceof ListPath ? path.locateAll(document, 0) : [path.locate(document, 0)]) {
      if (at < 0) visit(NULL_ITEM, 0)
      else if (this.#fold && isFoldable(document, at)) visit(folded(document, at), 0)
      else visit(document, at)
    }
  }
}

/** One of the axis's values is in the interval. */
export interface Bound {
  axis: Axis
  interval: Interval
}

/** Past this many alternatives, a condition's further lists of values are left out rather than multiplied in. */
const MAX_ALTERNATIVES = 256
const MAX_BOUNDS = 8

/**
 * A document that meets the condition is within every bound of at least one alternative. Bounds are in one order for
 * all conditions, equalities first, so that those which are alike share their beginnings.
 */
export function boundsOf(condition: Condition): Bound[][] {
  const rank = ({ axis, interval }: Bound): string => `${isPoint(interval) ? 0 : 1} ${axis.name}`
  return alternativesOf(condition).map((bounds) => bounds.sort((a, b) => (rank(a) < rank(b) ? -1 : 1)))
}

function alternativesOf(condition: Condition): Bound[][] {
  switch (condition.kind) {
    case 'within':
      return alternativesWithin(condition.path, condition)
    case 'some': {
      const { path, part } = condition
      return part.kind === 'within' && part.path.names.length === 0 ? alternativesWithin(path, part) : [[]]
    }
    case 'or':
      return condition.parts.flatMap(alternativesOf)
    case 'and':
      return condition.parts.map(alternativesOf).reduce(combine, [[]])
    default:
      return [[]]
  }
}

function alternativesWithin(path: FieldPath | ListPath, { intervals, fold }: Within): Bound[][] {
  const axis = new Axis(path, fold)
  return intervals.map((interval) => [{ axis, interval }])
}

function combine(left: Bound[][], right: Bound[][]): Bound[][] {
  if (left.length * right.length > Math.max(MAX_ALTERNATIVES, left.length, right.length)) return left
  return left.flatMap((some) => right.map((more) => narrow(some, more)).filter((bounds) => bounds !== undefined))
}

/** Undefined if no document is within both. */
function narrow(some: Bound[], more: Bound[]): Bound[] | undefined {
  const bounds = [...some]
  for (const bound of more) {
    const { axis } = bound
    // In a list, each bound may be met by another element.
    const at = axis.path instanceof ListPath ? -1 : bounds.findIndex((other) => other.axis.name === axis.name)
    if (at >= 0) {
      const interval = intersect(bounds[at].interval, bound.interval)
      if (!interval) return undefined
      bounds[at] = { axis, interval }
    } else if (bounds.length < MAX_BOUNDS) bounds.push(bound)
  }
  return bounds
}
