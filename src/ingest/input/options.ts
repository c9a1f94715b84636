/** What the readers of JSON and of delimited text are told. */
import type { ProllyError } from '../../base/errors.js'
import type { CsvOptions, DetectedTable } from './csv-options.js'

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
  /** Hears of what was read one way and may have been meant another. */
  onWarning?: (message: string) => void
  /** Called once for delimited text, before its first batch. */
  onTable?: (table: DetectedTable) => void
}
