/** Admits the records of one load one by one, and keeps count of those that it cannot. */
import { DocumentError, placed, type ProllyError } from '../../base/errors.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { formatPath, isMap } from '../../codec/value.js'
import type { DocumentSet } from '../../engine/draft/document-set.js'
import { isRefusal } from '../../engine/write/load.js'
import type { Convert, Settings } from './options.js'
import { RowKey } from './row-key.js'
import type { Target } from './target.js'

export class Intake {
  readonly target: Target
  skipped = 0
  /** What the records of the present file go through first. */
  convert: Convert | undefined
  readonly #documents: DocumentSet
  readonly #settings: Settings
  readonly #rowKey: RowKey | undefined
  #file: string | undefined
  #wrapperAdvice = ''
  #firstSkipped: ProllyError | undefined
  #firstKeyless: ProllyError | undefined

  constructor(target: Target, documents: DocumentSet, settings: Settings) {
    this.target = target
    this.#documents = documents
    this.#settings = settings
    this.#rowKey = settings.rowKey === undefined ? undefined : new RowKey(settings.rowKey)
  }

  beginFile(file: string | undefined): void {
    this.#file = file
    this.convert = undefined
  }

  add(record: Uint8Array, line: number): void {
    const { destination, rowsBefore = 0 } = this.target
    const admission = this.target.admission()
    const position = this.#documents.size + this.skipped + 1
    if (position === 1 && this.#settings.path === undefined) this.#wrapperAdvice = wrapperAdvice(record)
    try {
      if (this.convert) record = this.convert(record)
      if (this.#rowKey) record = this.#rowKey.numbered(record, rowsBefore + position, this.#file, line)
      else if (destination.keys) record = destination.keys.encodedWithKey(record)
      admission.admitInto(this.#documents, record)
    } catch (error) {
      if (position === 1 && isRefusal(error) && error.code === 'MISSING_KEY') error.message += this.#wrapperAdvice
      this.refuse(error, line)
    }
  }

  /** Skips the record at `line` if `error` is its own fault and skipping is allowed. Otherwise it throws. */
  refuse(error: unknown, line: number): void {
    if (!isRefusal(error)) throw error
    placed(error, { file: this.#file, line })
    if (!this.#settings.onInvalid) throw error
    this.skip(error)
  }

  skip(error: ProllyError): void {
    this.skipped++
    this.#firstSkipped ??= error
    if (error.code === 'MISSING_KEY') this.#firstKeyless ??= error
    this.#settings.onInvalid?.(error)
  }

  /** Judges the input as a whole. */
  finish(): void {
    const { size } = this.#documents
    // If no document has the key, the key is wrong, and a collection would keep it for good.
    if (size === 0 && this.#firstSkipped) throw this.#firstKeyless ?? nothingToLoad(this.#firstSkipped, this.skipped)
    const needsNoKey =
      this.#rowKey ?? this.target.destination.keys ?? this.target.admission().spec.primaryKey.names.length === 0
    if (this.#wrapperAdvice && size === 1 && needsNoKey) {
      this.#settings.onWarning?.(`the input is one document${this.#wrapperAdvice}`)
    }
  }
}

function nothingToLoad(first: ProllyError, skipped: number): ProllyError {
  const message = `every record is bad (${skipped} skipped), so nothing was loaded; the first: ${first.message}`
  const error = new DocumentError('INVALID_INPUT', message, { cause: first })
  if (first.file !== undefined) error.file = first.file
  if (first.line !== undefined) error.line = first.line
  return error
}

/** A clause for a message, if the document looks like a wrapper around a list of others. */
function wrapperAdvice(document: Uint8Array): string {
  const list = Object.entries(decodeDocument(document)).find(([, value]) => Array.isArray(value) && isMap(value[0]))
  return list
    ? `; if the documents are those in ${JSON.stringify(formatPath([list[0]]))}, name it as the path (--path)`
    : ''
}
