/**
 * The fields of keys and indexes, and the names under which they are stored.
 *
 * Version 1 knows `[]` only at the end of a field, and does not fold. An index that needs more has a mark before its
 * first name. So it is another index than any of version 1, whose `lines[].sku` means a field really named `lines[]`.
 */
import { invalidArgument } from '../base/errors.js'
import { hasLoneSurrogate } from '../base/text.js'
import { type FieldPath, parsePath, splitPath } from '../codec/path/field-path.js'
import { ListPath, parseListPath, spellSegments } from '../codec/path/list-path.js'

export interface Field {
  /** For a field with `list`, the path to the outermost list. */
  path: FieldPath
  /** Set where the field has an entry for each value that this leads to. */
  list?: ListPath
  /** Whether its entries are folded. */
  fold?: boolean
  /** Whether its entries are the words of the values that `list` leads to, which need not go through a list. */
  words?: boolean
  /** Whether, as in version 1, a field really named `tags[]` is filed under null. */
  omitsLiteral?: boolean
}

/** What an index is beyond version 1: it leads through lists, or it is folded or holds words, and may do that too. */
export type IndexMark = 'lists' | 'fold' | 'text'

const MARKED = /^\0(lists|fold|text)\0/
export const MAX_FIELDS = 32

export function markOf(names: readonly string[]): IndexMark | undefined {
  return MARKED.exec(names[0] ?? '')?.[1] as IndexMark | undefined
}

/** Starts the first name of a summary, whose definition and entries lie among those of the indexes. */
export const SUMMARY_MARK = '\0summary\0'

export function namesSummary(names: readonly string[]): boolean {
  return names[0]?.startsWith(SUMMARY_MARK)
}

/** The fields as callers know them. */
export function unmarked(names: readonly string[]): string[] {
  return names.map((name, i) => (i === 0 ? name.replace(MARKED, '') : name))
}

export function parseFields(names: readonly string[]): Field[] {
  const mark = markOf(names)
  if (mark === 'text') return unmarked(names).map(parseTextField)
  return mark ? unmarked(names).map((name) => parseField(name, mark === 'fold')) : names.map(parseVersion1Field)
}

export function parseField(text: string, fold: boolean): Field {
  const list = parseListPath(text)
  const above = list?.segments.slice(0, list.segments.findIndex(({ lists }) => lists > 0) + 1)
  return { path: parsePath(above ? spellSegments(above.map(({ name }) => ({ name, lists: 0 }))) : text), list, fold }
}

function parseTextField(text: string): Field {
  return { ...parseField(text, true), list: new ListPath(splitPath(text)), words: true }
}

function parseVersion1Field(text: string): Field {
  if (!endsInList(text)) return { path: parsePath(text) }
  const path = parsePath(text.slice(0, -2))
  const last = path.names.length - 1
  const segments = path.names.map((name, i) => ({ name, lists: Number(i === last) }))
  return { path, list: new ListPath(segments), omitsLiteral: true }
}

function endsInList(text: string): boolean {
  return /(^|[^\\])(\\\\)*\[\]$/.test(text)
}

/** Checks a caller's list of fields, and gives each its spelling in version 1. */
export function normalizeFields(fields: unknown, of: 'an index' | 'a primary key'): string[] {
  if (!Array.isArray(fields) || fields.some((field) => typeof field !== 'string' || hasLoneSurrogate(field))) {
    throw invalidArgument(`the fields of ${of} must be a list of names, such as ['age']`)
  }
  const parsed = (fields as string[]).map(parseVersion1Field)
  const texts = parsed.map(({ path, list }) => (list ? `${path.text}[]` : path.text))
  const lists = parsed.filter(({ list }) => list).length
  if (of === 'an index' && texts.length === 0) throw invalidArgument('an index needs at least one field')
  if (texts.length > MAX_FIELDS || texts.join('').length > 1024) {
    throw invalidArgument(`${of} is limited to ${MAX_FIELDS} fields, with 1,024 characters in all`)
  }
  if (new Set(texts).size < texts.length) throw invalidArgument(`${of} cannot name a field twice`)
  if (lists > (of === 'an index' ? 1 : 0)) {
    throw invalidArgument(
      of === 'an index' ? 'an index can have only one list field' : `${of} cannot have a list field`,
    )
  }
  if (markOf(texts) || namesSummary(texts))
    throw invalidArgument(`the first field of ${of} has a name that is reserved`)
  return texts
}

/** Checks the fields of an index, and gives the names under which it is stored. */
export function indexNames(fields: unknown, mark?: IndexMark): string[] {
  const inVersion1 = normalizeFields(fields, 'an index')
  if (mark === 'text' && inVersion1.length > 1) throw invalidArgument('a text index has one field')
  const paths = (fields as string[]).map(splitPath)
  const goesThroughList = paths.some((path) => path.some(({ lists }, i) => lists > Number(i === path.length - 1)))
  mark ??= goesThroughList ? 'lists' : undefined
  return mark ? paths.map((path, i) => (i === 0 ? `\0${mark}\0` : '') + spellSegments(path)) : inVersion1
}

/** The index that the same call made in version 1, if that is another. It cannot answer for the elements of a list. */
export function version1Twin(names: readonly string[]): string[] | undefined {
  return markOf(names) === 'lists' ? normalizeFields(unmarked(names), 'an index') : undefined
}

export function sameFields(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((field, i) => field === b[i])
}

/** Fields as messages show them. */
export function describeFields(names: readonly string[]): string {
  const mark = markOf(names)
  return names.length > 0
    ? `(${unmarked(names).join(', ')})${mark === 'fold' || mark === 'text' ? ` with ${mark}` : ''}`
    : 'none'
}
