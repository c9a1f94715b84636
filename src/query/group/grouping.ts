/** The fields that a question groups by or measures: how callers give them, and how they are stored. */
import { UsageError } from '../../base/errors.js'
import { hasLoneSurrogate } from '../../base/text.js'
import { type Segment, splitPath } from '../../codec/path/field-path.js'
import { parseListPath, spellSegments } from '../../codec/path/list-path.js'
import { isMap } from '../../codec/value.js'
import { MAX_FIELDS } from '../../index/fields.js'
import type { Bucket } from './bucket.js'
import type { GroupBy } from './types.js'

export interface GroupField {
  /** As the caller spelt it, which is its name in the results. */
  name: string
  /** The one spelling that equal paths share. */
  path: string
  segments: readonly Segment[]
  bucket?: Bucket
}

export function invalidGroup(place: string, problem: string): UsageError {
  return new UsageError('INVALID_QUERY', `${place}: ${problem}`)
}

/** Checks `by`: a list of paths and buckets. */
export function parseGrouping(by: unknown = []): GroupField[] {
  const fields = parseList('by', by, (given, place) => (isMap(given) ? parseBucket : parseName)(given, place))
  const lists = fields.map(listOf).filter((list) => list.length > 0)
  for (const outer of lists) {
    const inner = lists.find((list) => below(list, outer)?.length)
    if (inner) throw invalidGroup('by', `cannot group by both ${spellSegments(outer)} and a list inside it`)
  }
  return fields
}

/** Checks the list of paths of `sum`, `avg`, `min` or `max`. */
export function parseMeasured(option: string, paths: unknown = []): GroupField[] {
  return parseList(option, paths, parseName)
}

function parseList(option: string, list: unknown, parse: (given: unknown, place: string) => GroupField): GroupField[] {
  if (!Array.isArray(list)) throw invalidGroup(option, "give a list of fields, such as ['price']")
  if (list.length > MAX_FIELDS) throw invalidGroup(option, `is limited to ${MAX_FIELDS} fields`)
  const fields = Array.from(list, (given, i) => parse(given, `${option}[${i}]`))
  const twice = fields.find(({ path }, i) => fields.findIndex((other) => other.path === path) < i)
  if (twice) throw invalidGroup(option, `names "${twice.name}" twice`)
  return fields
}

function parseName(name: unknown, place: string): GroupField {
  if (typeof name !== 'string' || hasLoneSurrogate(name)) throw invalidGroup(place, 'give the name of a field')
  const segments = parseListPath(name)?.segments ?? splitPath(name)
  return { name, path: spellSegments(segments), segments }
}

function parseBucket(given: unknown, place: string): GroupField {
  const { field, ...rule } = given as Record<string, unknown>
  const [[kind, size] = [], ...others] = Object.entries(rule).filter(([, value]) => value !== undefined)
  if ((kind !== 'prefix' && kind !== 'width') || others.length > 0) {
    throw invalidGroup(place, "a bucket is { field: 'date', prefix: 7 } or { field: 'age', width: 10 }")
  }
  if (typeof size !== 'number' || !(size > 0) || !(kind === 'prefix' ? Number.isSafeInteger : Number.isFinite)(size)) {
    throw invalidGroup(`${place}.${kind}`, `give a ${kind === 'prefix' ? 'whole ' : ''}number above zero`)
  }
  return { ...parseName(field, `${place}.field`), bucket: { kind, size } }
}

const SUFFIX = /:(?:(prefix|width)=([^:]*))?$/

/** The one text of a field: `status`, `date:prefix=7`, `age:width=10`. A path that ends like these gains a colon. */
export function spellGroupField({ path, bucket }: GroupField): string {
  return bucket ? `${path}:${bucket.kind}=${bucket.size}` : SUFFIX.test(path) ? `${path}:` : path
}

/** The entry of `by` that {@link spellGroupField} spells so. */
export function groupByOf(text: string): GroupBy {
  const [suffix = '', kind, size] = SUFFIX.exec(text) ?? []
  const field = text.slice(0, text.length - suffix.length)
  return !kind ? field : kind === 'prefix' ? { field, prefix: Number(size) } : { field, width: Number(size) }
}

/** The path to the elements of the field's innermost list. Empty if it goes through none. */
export function listOf({ segments }: GroupField): readonly Segment[] {
  return segments.slice(0, segments.findLastIndex(({ lists }) => lists > 0) + 1)
}

/** What is left of a path after `start`, if it starts so. */
export function below(path: readonly Segment[], start: readonly Segment[]): readonly Segment[] | undefined {
  const starts = start.every(({ name, lists }, i) => name === path[i]?.name && lists === path[i].lists)
  return starts ? path.slice(start.length) : undefined
}
