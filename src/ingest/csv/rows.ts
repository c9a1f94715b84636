/**
 * UTF-8 to rows of cells. Papa Parse splits them; this adds what it does not tell: lines, which cells were quoted, and
 * where to go on after a bad row. It is given one character for each byte, so that most cells are never decoded.
 */
import Papa from 'papaparse'
import { LimitError, type ProllyError } from '../../base/errors.js'
import { MAX_DOCUMENT_BYTES } from '../../base/limits.js'
import { platform } from '../../base/platform.js'
import { fromBinaryString, fromUtf8, toBinaryString, toUtf8 } from '../../base/text.js'
import { invalidInput } from '../../codec/json/explain.js'
import { Escapes } from './escapes.js'

/** As many as a spreadsheet has. */
export const MAX_COLUMNS = 16_384
const ROWS_AT_ONCE = 16_384
/** It is in no text that has one character for each byte. */
const NO_QUOTE = '\u0100'
const NOT_ASCII = /[\x80-\xff]/

/** How cells are told apart. An empty `quote` or `escape` means that there is none. */
export interface Dialect {
  delimiter: string
  quote: string
  escape: string
}

export interface Row {
  line: number
  /** One character for each byte; see {@link textOf}. */
  cells: string[]
  /** Which cells were in quotes, if any was. */
  quoted?: boolean[]
  /** Why the row cannot be used. It is not yet placed. */
  fault?: ProllyError
}

export function binaryOf(bytes: Uint8Array): string {
  return platform.latin1?.(bytes) ?? toBinaryString(bytes)
}

export function textOf(cell: string): string {
  return NOT_ASCII.test(cell) ? (fromUtf8(fromBinaryString(cell)) ?? '\ufffd') : cell
}

export function isBlank(cell: string): boolean {
  // Ctrl-Z is how DOS tools end a file.
  return cell === '' || (cell.charCodeAt(0) <= 0x20 && (cell.trim() === '' || cell === '\x1a'))
}

/** Splits text as it arrives. Empty lines give no row. */
export class RowSplitter {
  /** The line on which the unread text starts. */
  line = 1
  /** It may change until a cell has opened with it. */
  quote: string
  readonly #delimiter: string
  readonly #escapes: Escapes | undefined
  readonly #notText: string
  #unread = ''
  /** An unfinished row is tried again once the text has doubled, which keeps a long one to linear time. */
  #retryAt = 0

  /** `notText` is the message for a row that is not UTF-8. */
  constructor({ delimiter, quote, escape }: Dialect, notText = '') {
    this.quote = quote
    this.#escapes = escape === '' ? undefined : new Escapes(escape)
    this.#delimiter = toBinaryString(toUtf8(delimiter))
    this.#notText = notText
  }

  /** The text that has given no row yet, from the start of a row. */
  get unread(): string {
    return this.#unread
  }

  /** The rows that `more` completes, some at a time. */
  *split(more: string, isLast: boolean): Generator<Row[]> {
    const text = (this.#unread += isLast ? `${more}\n` : more)
    if (text.length < this.#retryAt && !isLast) return
    // The parser knows one line end. To it a CRLF is then a line end and an empty line, and no offset moves.
    const uniform = (this.#escapes?.masked(text) ?? text).replaceAll('\r', '\n')
    // A last CR waits for its LF.
    const end = uniform.lastIndexOf('\n', text.length - (text.endsWith('\r') ? 2 : 1)) + 1
    let at = 0
    // After a stray quote the parser searches all that it is given, so it is given little until rows are good again.
    for (let reach = end; at < end && text !== '\r';) {
      const stop = at + reach >= end ? end : uniform.indexOf('\n', at + reach) + 1
      const rows: Row[] = []
      const { length, quoteFault } = this.#parse(text.slice(at, stop + 1), uniform.slice(at, stop), rows)
      at += length
      reach = 2 * reach + 1
      if (quoteFault === 'InvalidQuotes' || (quoteFault && isLast && stop === end)) {
        rows.push({ line: this.line, cells: [], fault: badQuote(quoteFault) })
        const next = uniform.indexOf('\n', at) + 1
        this.line += this.#lineBreaks(text, at, next)
        at = next
        reach = 0
      } else if (quoteFault && stop === end) {
        yield rows
        break
      }
      yield rows
    }
    this.#unread = text.slice(at)
    if (isLast && this.#unread !== '') {
      yield [{ line: this.line, cells: [], fault: invalidInput('the text ends in the middle of an escape') }]
    }
    if (this.#unread.length > MAX_DOCUMENT_BYTES) {
      throw new LimitError('the row is longer than the limit of 16 MiB, or a quote in it is never closed')
    }
    this.#retryAt = Math.min(2 * this.#unread.length, MAX_DOCUMENT_BYTES + 1)
  }

  /** Adds the rows before the first fault in quoting. `text` is `uniform` as it was written, and a character more. */
  #parse(text: string, uniform: string, rows: Row[]): { length: number; quoteFault?: string } {
    const delimiter = this.#delimiter
    const escapes = this.#escapes
    const quoteChar = this.quote || NO_QUOTE
    const quoteCode = quoteChar.charCodeAt(0)
    // Rows from `Papa.parse` outlive the young generation, and collecting them costs more than parsing them.
    const parser = new Papa.Parser({ delimiter, quoteChar, newline: '\n', fastMode: false, preview: ROWS_AT_ONCE })
    const { data, errors } = parser.parse(uniform, 0, false) as Papa.ParseResult<string[]>
    const allText = isUtf8(uniform)
    // The last row is unfinished, or is what follows the last line end.
    const count = errors[0]?.row ?? data.length - 1
    let at = 0
    for (let r = 0; r < count; r++) {
      const cells = data[r]
      const start = at
      const { line } = this
      let quoted: boolean[] | undefined
      for (let i = 0; i < cells.length; i++) {
        const cell = cells[i]
        const isLast = i === cells.length - 1
        if (uniform.charCodeAt(at) === quoteCode) {
          const close = at + 1 + cell.length + occurrences(cell, quoteChar)
          if (escapes || cell.includes('\n')) {
            const written = text.slice(at + 1, close)
            cells[i] = escapes ? escapes.read(written, quoteChar) : written.replaceAll(quoteChar + quoteChar, quoteChar)
            this.line += this.#lineBreaks(text, at, close)
          }
          ;(quoted ??= [])[i] = true
          at = uniform.indexOf(isLast ? '\n' : delimiter, close + 1)
        } else {
          if (escapes) {
            cells[i] = escapes.read(text.slice(at, at + cell.length))
            this.line += this.#lineBreaks(text, at, at + cell.length)
          }
          at += cell.length
        }
        at += isLast ? 1 : delimiter.length
      }
      this.line += this.#lineBreaks(text, at - 1, at)
      if (at - start === 1) continue
      let fault: ProllyError | undefined
      if (cells.length > MAX_COLUMNS) fault = new LimitError(`the row has more than the limit of ${MAX_COLUMNS} cells`)
      else if (!allText && !isUtf8(uniform.slice(start, at))) fault = invalidInput(this.#notText)
      rows.push({ line, cells, quoted, fault })
    }
    return { length: at, quoteFault: errors[0]?.code }
  }

  /** A CRLF counts at its LF. Where there are escapes, a lone CR is text. */
  #lineBreaks(text: string, start: number, end: number): number {
    let count = 0
    for (let at = start; at < end; at++) {
      const code = text.charCodeAt(at)
      if (code === 0x0a || (code === 0x0d && !this.#escapes && text.charCodeAt(at + 1) !== 0x0a)) count++
    }
    return count
  }
}

/** The first `limit` rows of `text` from line `from` on, other than those of blank cells. */
export function firstRows(text: string, isWhole: boolean, dialect: Dialect, limit: number, from = 1): Row[] {
  const rows: Row[] = []
  for (const some of new RowSplitter(dialect).split(text, isWhole)) {
    for (const row of some) {
      if (row.line < from || (row.cells.length > 0 && row.cells.every(isBlank))) continue
      if (rows.push(row) === limit) return rows
    }
  }
  return rows
}

function badQuote(code: string): ProllyError {
  const cause = code === 'MissingQuotes' ? 'is never closed' : 'is not closed where the cell ends'
  return invalidInput(
    `the quote that opens a cell ${cause}; write a quote inside a cell twice, check { delimiter } and { escape }, ` +
      'read quotes as text with { quote: "" }, or skip such rows with { onInvalid }',
  )
}

function isUtf8(binary: string): boolean {
  return !NOT_ASCII.test(binary) || fromUtf8(fromBinaryString(binary)) !== undefined
}

function occurrences(text: string, character: string): number {
  let count = 0
  for (let at = text.indexOf(character); at >= 0; at = text.indexOf(character, at + 1)) count++
  return count
}
