/** Indexes as callers name and see them. */
import { invalidArgument } from '../../base/errors.js'
import { checkFlag } from '../../base/options.js'
import type { TaskOptions } from '../../base/task.js'
import { indexNames, markOf, unmarked } from '../../index/fields.js'
import type { Index } from '../../index/index.js'

/** With its fields, this tells an index from the others. */
export interface IndexKind {
  /** The index ignores case and accents: it serves queries with `fold`, and if unique, takes "É" for "e". */
  fold?: boolean
  /** The index holds the words of its one field, and serves `$text`. */
  text?: boolean
}

/** Options of `createIndex`. */
export interface IndexOptions extends IndexKind, TaskOptions {
  /** No two documents may have the same values, unless one of them is null or missing. */
  unique?: boolean
  /** Hears if no document has one of the fields. */
  onWarning?: (message: string) => void
}

/** An index, with its fields in their stored spelling. */
export interface IndexInfo extends IndexKind {
  /** The indexed fields, in order. */
  fields: string[]
  /** Whether it refuses two documents with the same values. */
  unique: boolean
}

export const INDEX_KIND_OPTIONS = ['fold', 'text']

export function storedNames(fields: unknown, { fold = false, text = false, unique }: IndexOptions): string[] {
  checkFlag('fold', fold)
  checkFlag('text', text)
  if (text && unique) throw invalidArgument('a text index cannot be unique')
  return indexNames(fields, text ? 'text' : fold ? 'fold' : undefined)
}

export function describeIndex({ names, unique }: Index): IndexInfo {
  const mark = markOf(names)
  return { fields: unmarked(names), unique, ...((mark === 'fold' || mark === 'text') && { [mark]: true }) }
}
