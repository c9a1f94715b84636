/** What `ingest` takes and gives. */
import type { ProllyError } from '../../base/errors.js'
import type { TaskOptions } from '../../base/task.js'
import type { LoadSummary } from '../../engine/write/load.js'
import type { CsvOptions, DetectedTable } from '../../ingest/input/options.js'
import type { Access } from '../access/access.js'
import type { KeyGenerator } from '../conversion/generated-key.js'

export const FORMATS = ['auto', 'json', 'ndjson', 'csv', 'tsv', 'mongo', 'nedb'] as const

/** How `ingest` reads its input. */
export interface IngestOptions extends TaskOptions, CsvOptions {
  /** `auto`, the default, tells JSON from delimited text by content. `mongo` and `nedb` read those databases' files. */
  format?: (typeof FORMATS)[number]
  /** A legacy code page, such as "windows-1252". UTF-8, UTF-16 and gzip are detected. */
  encoding?: string
  /** The field of a wrapper object that holds the array of documents. */
  path?: string
  /** A new field that numbers the records and is their primary key: from 1, or on from the collection's highest. */
  rowKey?: string
  /** What to do if records of this load share a key: keep the last and `warn` (the default), `allow` that, or `fail`. */
  repeatedKeys?: 'warn' | 'allow' | 'fail'
  /** Makes the collection equal to the input: documents that the input lacks are removed. Definitions stay. */
  replace?: boolean
  /** Does all the work, and so meets its failures and gives its summary, but saves nothing. */
  dryRun?: boolean
  /**
   * Lets `replace` remove documents although the input is empty or had records skipped. Without it, that is refused.
   * A function is told the doubt, and answers whether to go on.
   */
  confirm?: boolean | ((doubt: string) => boolean | Promise<boolean>)
  /** Given this, a bad record is passed to it and skipped, rather than failing the load. */
  onInvalid?: (error: ProllyError) => void
  /** Hears of what is allowed but probably a mistake, such as an indexed field that no document has. */
  onWarning?: (message: string) => void
}

/** What `ingest` did. */
export interface IngestSummary extends LoadSummary {
  /** With `replace`: the stored documents that the input has in another form. */
  changed?: number
  /** With `replace`: the stored documents that the input lacks. */
  removed?: number
  /** With `replace`: the stored documents that the input has just as they are. */
  unchanged?: number
  /** How each file of delimited text was read. It is left out if there was none. */
  tables?: DetectedTable[]
}

/** The collection to load into, with what to create along with the load. */
export interface Destination {
  access: Access
  collection: string
  keys?: KeyGenerator
  create?: { primaryKey: string[] | undefined; indexes: string[][] }
}

/** The options of one call, checked and copied. */
export interface Settings extends Pick<
  IngestOptions,
  'encoding' | 'path' | 'rowKey' | 'repeatedKeys' | 'onInvalid' | 'onWarning' | 'replace' | 'dryRun' | 'confirm'
> {
  format: 'auto' | 'json' | 'csv' | 'mongo' | 'nedb'
  csv: CsvOptions
}

/** From one encoded document to another. */
export type Convert = (record: Uint8Array, line: number) => Uint8Array
