/** Admits the records of one load one by one, and keeps count of those that it cannot. */
import { ByteWriter, compareRanges } from '../../base/bytes.js'
import { DocumentError, invalidArgument, placed, type ProllyError } from '../../base/errors.js'
import { documentTooLarge, MAX_DOCUMENT_BYTES } from '../../base/limits.js'
import { decodeDocument } from '../../codec/cbor/decode.js'
import { encode } from '../../codec/cbor/encode.js'
import { headLength, MAP, readArgument, skipItem, writeHead, writeNumber } from '../../codec/cbor/item.js'
import { parsePath } from '../../codec/path/field-path.js'
import { formatPath, isMap } from '../../codec/value.js'
import type { DocumentSet } from '../../engine/draft/document-set.js'
import { isRefusal } from '../../engine/write/load.js'
import type { Convert, Settings } from './options.js'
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

  beginFile(file: string | undefined, convert: Convert): void {
    this.#file = file
    this.convert = convert
  }

  add(record: Uint8Array, line: number): void {
    const { destination, rowsBefore = 0 } = this.target
    const admission = this.target.admission()
    const position = this.#documents.size + this.skipped + 1
    if (position === 1 && this.#settings.path === undefined) this.#wrapperAdvice = wrapperAdvice(record)
    try {
      if (this.convert) record = this.convert(record, line)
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
  return list ? `; if the documents are those in ${JSON.stringify(formatPath([list[0]]))}, name it as { path }` : ''
}

/** Gives each record its number, as a field. */
class RowKey {
  readonly #field: string
  readonly #encodedName: Uint8Array
  readonly #out = new ByteWriter()

  constructor(field: string) {
    this.#field = field
    this.#encodedName = encode(parsePath(field).names[0])
  }

  /** The encoded record with the field spliced in. It is valid until the next call. */
  numbered(record: Uint8Array, row: number, file: string | undefined, line: number): Uint8Array {
    const name = this.#encodedName
    const start = headLength(record[0])
    let at = start
    // Encoded names sort bytewise in the canonical order.
    while (at < record.length) {
      const nameEnd = skipItem(record, at)
      const order = compareRanges(record, at, nameEnd, name, 0, name.length)
      if (order > 0) break
      if (order === 0) {
        const message = `the record has a field "${this.#field}" already; give { rowKey } another name`
        throw placed(invalidArgument(message), { file, line })
      }
      at = skipItem(record, nameEnd)
    }
    const out = this.#out
    out.length = 0
    writeHead(out, MAP, readArgument(record, 0) + 1)
    out.range(record, start, at)
    out.append(name)
    writeNumber(out, row)
    out.range(record, at, record.length)
    if (out.length > MAX_DOCUMENT_BYTES) throw documentTooLarge()
    return out.view()
  }
}
