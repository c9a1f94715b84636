/** What the readers of JSON and of delimited text are told. */
import type { ProllyError } from '../../base/errors.js'

export interface ReadOptions {
  /** The name of the input in errors. */
  file?: string
  /** The code page of text that is not Unicode, as `TextDecoder` names it. */
  encoding?: string
  /** The field path of the list of documents inside a wrapper object. */
  path?: string
  /** Receives each bad record, which is then skipped. Without it the first one is thrown. */
  onInvalid?: (error: ProllyError) => void
  /** Called as each piece of text arrives, which may be long before a batch is full. */
  onText?: () => void
  /** `auto`, the default, tells JSON from delimited text by content. */
  format?: 'auto' | 'json' | 'csv'
  csv?: CsvOptions
  /** Whether a JSON integer beyond 64 bits is a float, as some programs write one, rather than a bad record. */
  hasBareFloats?: boolean
  /** Hears of what was read one way and may have been meant another. */
  onWarning?: (message: string) => void
  /** Called once for delimited text, before its first batch. */
  onTable?: (table: DetectedTable) => void
}

/** Settles what a CSV or TSV file leaves open. */
export interface CsvOptions {
  /** The character between cells. It is detected if it is a comma, a semicolon, a tab or a bar. */
  delimiter?: string
  /** The character around a cell, or `''` if there is none. It is `"` unless tabs or bars turn out to have no quoting. */
  quote?: string
  /** The character that escapes the next one, such as the backslash of MySQL's dumps, where `\N` is a missing field. */
  escape?: string
  /** With `true`, a row may leave out its last cells. */
  shortRows?: boolean
  /** The line that holds the columns' names, counted from 1. What is above it is passed over. */
  headerRow?: number
  /** With `false`, every row is data, and the columns are named `column1`, `column2` and so on. */
  header?: boolean
  /**
   * The kinds of columns, or of JSON's top-level fields, by name: `string`, `number`, `decimal-point`, `decimal-comma`, `boolean`, `date`, `dmy`,
   * `mdy` or `ymd`.
   */
  types?: Record<string, string>
}

export const CSV_OPTIONS = ['delimiter', 'quote', 'escape', 'shortRows', 'headerRow', 'header', 'types']

/** How a file of delimited text was read. */
export interface DetectedTable {
  /** The file's name, if it has one. */
  file?: string
  /** The character between its cells. */
  delimiter: string
  /** Its text encoding. */
  encoding: string
  /** The line of the header, if there is one. */
  headerRow: number | undefined
  /** `spelling` says how the file writes the values, where JSON or ISO 8601 would write them otherwise. */
  columns: { name: string; kind: 'string' | 'number' | 'boolean' | 'date' | 'empty'; spelling?: string }[]
}
